"""A first selection that obeys the rows."""

import numpy as np

from qkpbound.heuristics.weighted import WeightedSearch
from qkpbound.model.problem import FREE, Problem
from qkpbound.support import highs
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints

_ROUNDS = 4
# HiGHS gets this many nodes, and this share of the time that is left.
_MILP_NODES, _MILP_SHARE = 2000, 0.25


def feasible_selection(
    problem: Problem, state: Ints, stop: Stop, ranks: Floats | None = None
) -> Bools | None:
    """One with this state: no further item, or the weighted search's, or else HiGHS's."""
    if problem.allows(state == 1):
        return state == 1
    state = problem.implied(state)
    x, free, part = state == 1, state == FREE, problem.restricted(state)
    if problem.allows(x):
        return x
    if part.capacity < 0 or not part.n:
        return None
    ranks = np.full(part.n, 0.5 * part.level) if ranks is None else ranks[free]
    search = WeightedSearch(part, ranks, np.random.default_rng(0))
    found = any(search.round() for done in range(_ROUNDS) if not (done and stop))
    x[free] = search.best if found or stop else _by_milp(part, ranks, stop)
    return x if problem.allows(x) else None


def _by_milp(problem: Problem, ranks: Floats, stop: Stop) -> Bools:
    """HiGHS's first selection, leaning to the ranks. Its word on infeasibility is no proof."""
    rows, n = problem.all_rows, problem.n
    limits = {"mip_max_improving_sols": 1, "mip_max_nodes": _MILP_NODES}
    model = highs.new_model(0.5 - ranks, np.ones(n), **limits)
    model.changeColsIntegrality(n, np.arange(n, dtype=np.int32), np.ones(n, dtype=np.uint8))
    units = np.maximum(rows.totals(np.abs(rows.values)) * 1e-6, 1.0)
    highs.add_rows(model, rows.matrix(n) / units[:, None], rows.high / units, rows.low / units)
    solved = highs.run(model, stop.within(_MILP_SHARE * stop.remaining()), integer=True)
    values = np.array(model.getSolution().col_value if solved else [])
    return values > 0.5 if len(values) == n else np.zeros(n, dtype=bool)

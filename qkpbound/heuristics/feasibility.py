"""A first selection that obeys the rows."""

import numpy as np

from qkpbound.heuristics.chain_annealing import ChainAnnealing
from qkpbound.heuristics.local import decisive_values, flip, gains_at
from qkpbound.heuristics.milp import best_selection
from qkpbound.model.problem import FREE, Adjacency, Problem
from qkpbound.model.rows import Columns, Rows
from qkpbound.support.jit import kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints

# A repair's work for each item and coefficient, and its most in all.
_WORK_PER_ENTRY, _MOST_WORK = 60, 2e6
# The preparation repairs so many times longer. HiGHS then gets these nodes and share of the time.
_PATIENCE, _MILP_NODES, _MILP_SHARE = 16, 2000, 0.25


def rounded(problem: Problem, point: Floats) -> Bools:
    """Give items their decisive values, those nearest first, wherever that makes no row worse.

    One that is under halfway there must also gain, or help a broken row. Rows may be left broken.
    """
    rows, decisive = problem.all_rows, decisive_values(problem)
    x, nearness = ~decisive, np.where(decisive, point, 1 - point)
    uses, order = rows.totals(rows.values * x[rows.items]), np.argsort(-nearness, kind="stable")
    lists, columns = problem.adjacency, rows.by_item(problem.n)
    _fill(lists, rows, columns, order, nearness >= 0.5, uses, x, gains_at(problem, x))
    return x


@kernel
def _fill(
    lists: Adjacency,
    rows: Rows,
    columns: Columns,
    order: Ints,
    wanted: Bools,
    uses: Floats,
    x: Bools,
    gains: Floats,
) -> None:
    for item in order:
        sign, entries = 1.0 - 2.0 * x[item], range(columns.starts[item], columns.starts[item + 1])
        good, fits = wanted[item] or sign * gains[item] >= 0.0, True
        for k in entries:
            r, change = columns.rows[k], sign * columns.values[k]
            fits &= (
                uses[r] + change <= rows.high[r] if change > 0 else uses[r] + change >= rows.low[r]
            )
            good |= uses[r] < rows.low[r] or uses[r] > rows.high[r]
        if good and fits:
            flip(lists, item, x, gains)
            for k in entries:
                uses[columns.rows[k]] += sign * columns.values[k]


def repaired(
    problem: Problem, x: Bools, random: np.random.Generator, stop: Stop, effort: float = 1
) -> Bools | None:
    """The best feasible selection of a short walk from one that may break the rows."""
    search = ChainAnnealing(problem, random, mending=True)
    search.start(x)
    work = min(_WORK_PER_ENTRY * (problem.n + len(problem.all_rows.items) + 300), _MOST_WORK)
    for _ in range(int(effort)):
        sum(search.mend(work))
        if search.value > -np.inf or stop:
            break
    return search.best if search.value > -np.inf else None


def feasible_selection(problem: Problem, state: Ints, stop: Stop) -> Bools | None:
    """One with this state: no further item, or a rounded and repaired one, or else HiGHS's."""
    if problem.allows(state == 1):
        return state == 1
    state = problem.implied(state)
    x, free, part = state == 1, state == FREE, problem.restricted(state)
    if problem.allows(x):
        return x
    if part.capacity < 0 or not part.n:
        return None
    ranks = np.full(part.n, 0.5 * part.level)
    start, random = rounded(part, ranks), np.random.default_rng(0)
    found = start if part.allows(start) else repaired(part, start, random, stop, _PATIENCE)
    if found is None and not stop:
        stop = stop.within(_MILP_SHARE * stop.remaining())
        found = best_selection(part, stop, _MILP_NODES, point=ranks).x
    x[free] = False if found is None else found
    return x if problem.allows(x) else None

"""The separation problems of Fampa et al., as MILPs over the binary choice of a cover."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from qkpbound.cuts.family import MIN_VIOLATION, Settings
from qkpbound.cuts.protocol import Point
from qkpbound.support import highs
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints

# The cover row is scaled down to this size, and tiny weights are raised so HiGHS keeps them.
_LARGEST_WEIGHT = 1e4
_SMALLEST_WEIGHT = 1e-6
_OPTIONS = {
    "mip_rel_gap": 0.0,
    # On models this small, presolve, cuts and sub-MILP heuristics cost as much as they save.
    "presolve": "off",
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def cheapest_covers(
    costs: Floats, budget: float, point: Point, settings: Settings, stop: Stop
) -> Iterator[Bools]:
    """Covers that cost less than `budget`, cheapest first: the knapsack problem (27)."""
    model = _model(costs, budget, point.weights, point.capacity)
    return _solutions(model, point.weights, point.capacity, settings, stop)


def densest_covers(point: Point, settings: Settings, stop: Stop) -> Iterator[Bools]:
    """The covers of violated CILS, most violated first: MIQP1.

    A cover C violates its CILS by |C| - 1 - sum(d_ij for i < j in C), where d = 1 - X. One
    continuous variable for each item, t_i >= sum(d_ij a_j) - sum(d_ij) (1 - a_i) with both sums
    over j < i, makes this linear in the choice a.
    """
    n = len(point.x)
    deficits = np.tril(1 - np.clip(point.X, 0, 1), -1)
    totals = deficits.sum(axis=1)
    model = _model(np.repeat([-1.0, 1.0], n), -1.0, point.weights, point.capacity)
    highs.add_rows(model, np.hstack([deficits + np.diag(totals), -np.eye(n)]), totals)
    return _solutions(model, point.weights, point.capacity, settings, stop)


def cheapest_blocks(point: Point, settings: Settings, stop: Stop) -> Iterator[tuple[Ints, Ints]]:
    """The blocks of violated SCILS, most violated first: MILP2.

    Blocks are disjoint pairs (i, j) and at most one singleton (i, i), whose items form a cover.
    The cut is violated when their costs, 1 - X each, add up to less than 1.
    """
    first, second = np.nonzero(np.triu(point.X > MIN_VIOLATION))
    pair = first != second
    blocks = np.arange(len(first))
    holds = sp.csr_array(
        (
            np.ones(len(first) + pair.sum()),
            (np.r_[first, second[pair]], np.r_[blocks, blocks[pair]]),
        ),
        shape=(len(point.x), len(first)),
    )
    weights = point.weights @ holds
    if weights.sum() <= point.capacity:
        return
    model = _model(1 - point.X[first, second], 1.0, weights, point.capacity)
    highs.add_rows(model, sp.vstack([holds, sp.csr_array(~pair[None], dtype=float)]), 1.0)
    for chosen in _solutions(model, weights, point.capacity, settings, stop):
        yield first[chosen], second[chosen]


def _model(costs: Floats, budget: float, weights: Floats, capacity: float) -> Any:
    """Minimise costs'v below `budget`. The first variables are binary and choose a cover."""
    count = len(weights)
    upper = np.r_[np.ones(count), np.full(len(costs) - count, np.inf)]
    model = highs.new_model(costs, upper, **_OPTIONS)
    model.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.ones(count, np.uint8))
    scale = min(1.0, _LARGEST_WEIGHT / (capacity + 1))
    scaled = np.zeros(len(costs))
    scaled[:count] = np.maximum(np.minimum(weights, capacity + 1) * scale, _SMALLEST_WEIGHT)
    limits = [-(capacity + 1) * scale, budget - MIN_VIOLATION]
    highs.add_rows(model, np.array([-scaled, costs]), limits)
    return model


def _solutions(
    model: Any, weights: Floats, capacity: float, settings: Settings, stop: Stop
) -> Iterator[Bools]:
    """Solve up to `max_cuts` times, with a no-good cut against each cover found.

    In mixed mode one cut is enough: it moves the point, and the heuristics may then find more.
    """
    for _ in range(1 if settings.mode == "mixed" else settings.max_cuts):
        chosen = _true_cover(model, weights, capacity, stop.within(settings.milp_seconds))
        if chosen is None:
            return
        yield chosen
        highs.add_rows(model, chosen[None], chosen.sum() - 1)


def _true_cover(model: Any, weights: Floats, capacity: float, stop: Stop) -> Bools | None:
    """The best solution found that is a cover exactly, not just within HiGHS's tolerance."""
    while not stop and highs.run(model, stop, integer=True):
        solution = model.getSolution()
        if not solution.value_valid:
            break
        chosen = np.array(solution.col_value[: len(weights)]) > 0.5
        if weights[chosen].sum() > capacity:
            return chosen
        highs.add_rows(model, -1.0 * ~chosen[None], -1.0)
    return None

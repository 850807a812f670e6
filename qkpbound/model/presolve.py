"""Take out huge profits that cannot matter.

They would swamp the first-order solvers, and the margin for rounding error. No feasible selection
is worth less afterwards, so every bound still holds.
"""

import numpy as np

from qkpbound.model.pairs import Pairs
from qkpbound.model.problem import Problem
from qkpbound.support.types import Ints

# A penalty of more than any item can earn already rules its pair out.
_PROHIBITIVE = 2.0


def without_misfits(whole: Problem) -> Problem:
    """Zero the profits of items, and of pairs, that exceed the capacity."""
    weights, (first, second, profits) = whole.weights, whole.pairs
    if 2 * weights.max(initial=0.0) <= whole.capacity:
        return whole
    fits = weights[first] + weights[second] <= whole.capacity
    linear = np.where(weights <= whole.capacity, whole.linear, 0.0)
    return whole.with_profits(linear, Pairs(first, second, np.where(fits, profits, 0.0)))


def with_milder_penalties(whole: Problem) -> Problem:
    """Cut penalties down to size. With no rows an item can always go, so the best pay none."""
    first, second, profits = whole.pairs
    worst = min(whole.linear.min(initial=0.0), profits.min(initial=0.0))
    best = max(whole.linear.max(initial=0.0), profits.max(initial=0.0))
    if whole.rows.size or worst >= -_PROHIBITIVE * best:
        return whole
    earnings = np.maximum(whole.linear, 0.0)
    for end in (first, second):
        earnings += np.bincount(end, np.maximum(profits, 0.0), whole.n)
    floor = -_PROHIBITIVE * earnings.max()
    if not worst < floor < 0:
        return whole
    milder = Pairs(first, second, np.maximum(profits, floor))
    return whole.with_profits(np.maximum(whole.linear, floor), milder)


def with_fixings_paid(whole: Problem, state: Ints) -> Problem:
    """The same items, valued by what they add to those that are fixed at 1."""
    part = whole.objective_only().restricted(state)
    linear = np.zeros(whole.n)
    # Whole profits have whole sums, whatever rounding up has added.
    is_whole = whole.granularity >= 1 and whole.granularity % 1 == 0 and not whole.noise
    linear[part.items] = np.floor(part.linear) if is_whole else part.linear
    first, second = (part.items[end].astype(np.int32) for end in part.pairs[:2])
    return whole.with_profits(linear, Pairs(first, second, part.pairs.profits))

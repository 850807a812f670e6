"""Take out huge profits that cannot matter, such as the penalties that stand for conflicts.

They would swamp the first-order solvers, and the margin for rounding error. No feasible selection
is worth less afterwards, so every bound still holds, and the best ones are worth the same.
"""

from dataclasses import replace

import numpy as np

from qkpbound.model.grain import grain_and_noise
from qkpbound.model.problem import Pairs, Problem
from qkpbound.support.types import Floats, Ints

# A penalty of more than any item can earn already rules its pair out.
_PROHIBITIVE = 2.0


def presolved(whole: Problem, state: Ints) -> Problem:
    """The whole problem, for a run in which the items have this state."""
    return _with_milder_penalties(_without_misfits(whole), state)


def _without_misfits(whole: Problem) -> Problem:
    """Zero the profits of items, and of pairs, that exceed the capacity."""
    weights, (first, second, profits) = whole.weights, whole.pairs
    if 2 * weights.max(initial=0.0) <= whole.capacity:
        return whole
    fits = weights[first] + weights[second] <= whole.capacity
    linear = np.where(weights <= whole.capacity, whole.linear, 0.0)
    return _with_profits(whole, linear, np.where(fits, profits, 0.0))


def _with_milder_penalties(whole: Problem, state: Ints) -> Problem:
    first, second, profits = whole.pairs
    worst = min(whole.linear.min(initial=0.0), profits.min(initial=0.0))
    if worst >= -_PROHIBITIVE * max(whole.linear.max(initial=0.0), profits.max(initial=0.0)):
        return whole
    earnings = np.maximum(whole.linear, 0.0)
    for end in (first, second):
        earnings += np.bincount(end, np.maximum(profits, 0.0), whole.n)
    floor = -_PROHIBITIVE * earnings.max()
    if not worst < floor < 0:
        return whole
    taken = state == 1  # what the user has fixed is paid in full
    linear = np.where(taken, whole.linear, np.maximum(whole.linear, floor))
    milder = np.where(taken[first] & taken[second], profits, np.maximum(profits, floor))
    return _with_profits(whole, linear, milder)


def _with_profits(whole: Problem, linear: Floats, profits: Floats) -> Problem:
    grain, noise = grain_and_noise(linear, profits)
    pairs = Pairs(whole.pairs.first, whole.pairs.second, profits)
    return replace(whole, linear=linear, pairs=pairs, grain=grain, noise=noise)

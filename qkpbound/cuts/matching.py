"""Searches for disjoint pairs of items that are high in X."""

import numpy as np

from qkpbound.cuts.family import MIN_VIOLATION
from qkpbound.cuts.protocol import Point
from qkpbound.support.jit import kernel
from qkpbound.support.types import Bools, Floats, Ints

# An exchange must gain more than rounding could, or the search might never end.
_LEAST_GAIN = 1e-9
_STARTS = 24


def covers_of_pairs(point: Point) -> Bools:
    """Covers made greedily of disjoint pairs of low cost 1 - X, each from another first pair."""
    first, second = np.nonzero(np.triu(point.X > MIN_VIOLATION, 1))
    costs = np.maximum(1 - point.X[first, second], 0) + MIN_VIOLATION
    order = np.argsort(costs / np.maximum(point.weights[first] + point.weights[second], 0.5))
    covers = np.zeros((min(_STARTS, len(order)), len(point.x)), dtype=bool)
    _take_pairs(first[order], second[order], costs[order], point.weights, point.capacity, covers)
    return covers


def heavy_blocks(items: Ints, X: Floats, singleton_share: float) -> tuple[Ints, Ints]:
    """Pair up the items greedily, then exchange partners while the sum of X grows.

    From an odd number one item is left, as the block (i, i), and counts `singleton_share` * X_ii.
    """
    count = len(items)
    size = count + count % 2
    gains = np.zeros((size, size))
    gains[:count, :count] = X[np.ix_(items, items)]
    if count % 2:
        gains[count, :count] = gains[:count, count] = singleton_share * X[items, items]
    order = np.argsort(-gains.sum(axis=1), kind="stable")
    _pair_up(gains, order)
    first, second = np.sort(order.reshape(-1, 2), axis=1).T
    return items[first], items[np.where(second == count, first, second)]


@kernel
def _take_pairs(
    first: Ints, second: Ints, costs: Floats, weights: Floats, capacity: float, covers: Bools
) -> None:
    """Take pairs in order while they fit, and end with the cheapest one that does not."""
    for start in range(len(covers)):
        taken, load, last = covers[start], 0.0, -1
        for step in range(-1, len(costs)):
            pair = start if step < 0 else step
            i, j = first[pair], second[pair]
            if taken[i] or taken[j]:
                continue
            if load + weights[i] + weights[j] > capacity:
                last = pair if last < 0 or costs[pair] < costs[last] else last
            elif last < 0:
                taken[i] = taken[j] = True
                load += weights[i] + weights[j]
        if last >= 0:
            taken[first[last]] = taken[second[last]] = True
        else:
            for item in range(len(taken)):
                taken[item] = False


@kernel
def _pair_up(gains: Floats, order: Ints) -> None:
    """Rearrange `order` so that places 2k and 2k + 1 hold partners."""
    size = len(order)
    for place in range(0, size, 2):
        for other in range(place + 2, size):
            if gains[order[place], order[other]] > gains[order[place], order[place + 1]]:
                order[place + 1], order[other] = order[other], order[place + 1]
    for _ in range(size):
        improved = False
        for place in range(0, size, 2):
            for other in range(place + 2, size):
                a, b, c, d = order[place], order[place + 1], order[other], order[other ^ 1]
                if gains[a, c] + gains[b, d] > gains[a, b] + gains[c, d] + _LEAST_GAIN:
                    order[place + 1], order[other] = c, b
                    improved = True
        if not improved:
            break

"""Greedy searches for covers: sets of items that weigh more than the capacity."""

import numpy as np

from qkpbound.cuts.protocol import Point
from qkpbound.support.jit import kernel
from qkpbound.support.types import Bools, Floats, Ints

# Among items that cost nothing, this makes the heavy ones come first.
_TIE_BREAK = 1e-9


def cheap_covers(costs: Floats, point: Point) -> Bools:
    """For each row of costs, a cover of low cost, or an empty row if all the items fit."""
    order = np.argsort((costs + _TIE_BREAK) / np.maximum(point.weights, _TIE_BREAK), axis=1)
    covers = _covers_in_order(costs, order, point)
    # An item of negative cost belongs to the cheapest cover even where it is not needed.
    return covers | ((costs < -_TIE_BREAK) & covers.any(axis=1, keepdims=True))


def minimal_covers(values: Floats, point: Point) -> Bools:
    """Distinct minimal covers of items with high `values`, by two greedy rules on each row."""
    costs = 1 - np.atleast_2d(values)
    weights = np.maximum(point.weights, _TIE_BREAK)
    order = np.argsort(np.vstack([(costs + _TIE_BREAK) / weights, costs]), axis=1)
    return distinct(_covers_in_order(np.vstack([costs, costs]), order, point))


def made_minimal(cover: Bools, values: Floats, point: Point) -> Bools:
    """A minimal cover inside `cover`, which keeps the items with high `values`."""
    order = np.lexsort((-values, ~cover))
    return _covers_in_order(-values[None], order[None], point)[0]


def distinct(covers: Bools) -> Bools:
    """The rows that are not empty, each once."""
    places = {row.tobytes(): place for place, row in enumerate(covers) if row.any()}
    return covers[list(places.values())]


def _covers_in_order(costs: Floats, order: Ints, point: Point) -> Bools:
    covers = np.zeros(costs.shape, dtype=bool)
    _fill_and_trim(np.ascontiguousarray(costs), order, point.weights, point.capacity, covers)
    return covers


@kernel
def _fill_and_trim(
    costs: Floats, order: Ints, weights: Floats, capacity: float, covers: Bools
) -> None:
    """Row by row, take items in order until they overflow, then drop the dearest spare ones."""
    for row in range(len(costs)):
        load, taken = 0.0, 0
        while load <= capacity and taken < len(weights):
            load += weights[order[row, taken]]
            taken += 1
        if load <= capacity:
            continue
        for place in range(taken):
            covers[row, order[row, place]] = True
        while True:
            dearest = -1
            for place in range(taken):
                item = order[row, place]
                spare = covers[row, item] and load - weights[item] > capacity
                if spare and (dearest < 0 or costs[row, item] > costs[row, dearest]):
                    dearest = item
            if dearest < 0:
                break
            covers[row, dearest] = False
            load -= weights[dearest]

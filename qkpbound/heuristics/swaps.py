"""Tabu search by swaps and flips in a window of items, for a few rows that hold many items.

A swap keeps a count or a group as it is, and trades one item's use of every budget for another's.
"""

from typing import NamedTuple

import numpy as np

from qkpbound.support.jit import vector_kernel
from qkpbound.support.types import Floats, Ints

# A broken row's weight grows by this factor at each move, and a kept one's fades by the other.
_GROWTH, _FADE = 1.15, 0.93
# A move's score and its item share one integer, because integer maxima vectorise.
_ITEM_BITS, _SCORE_RANGE, _LOWEST = 10, 2.0**20, -(1 << 62)


class Window(NamedTuple):
    """The last item is a blank, with which a swap is a flip. Profits are in units near a gain.

    `signs` is 1 for the items left out and -1 for the taken. `above` and `below` are each row's
    room to its two limits.
    """

    pairs: Floats
    gains: Floats
    signs: Floats
    rows: Floats
    above: Floats
    below: Floats
    weights: Floats


@vector_kernel
def swap_walk(window: Window, tenures: Ints, record: float, best: Floats) -> float:
    """Make the best move, with a weight on each row's violation, and return the best feasible gain.

    `best` gets the signs of any selection that beats the record.
    """
    pairs, gains, signs, rows, above, below, weights = window
    size, value = len(gains), 0.0
    banned, costs = np.zeros(size, dtype=np.int64), np.empty(size)
    for move in range(len(tenures)):
        top, drop, take = _LOWEST, size - 1, size - 1
        for i in range(size):
            if i < size - 1 and signs[i] > 0.0:
                continue
            costs[:] = 0.0
            for r in range(len(rows)):
                up, down, weight = above[r] + rows[r, i], below[r] - rows[r, i], weights[r]
                for j in range(size):
                    costs[j] += weight * max(max(rows[r, j] - up, -rows[r, j] - down), 0.0)
            key, free = _LOWEST, banned[i] <= move
            for j in range(size):
                change = gains[j] - gains[i] - pairs[i, j]
                wins = (costs[j] == 0.0) & (value + change > record + 1e-9)
                score = min(max(change - costs[j], -1e6), 1e6) + (1e7 if wins else 0.0)
                allowed = (signs[j] > 0.0) & (j != i) & (wins | (free & (banned[j] <= move)))
                key = max(key, int(score * _SCORE_RANGE) << _ITEM_BITS | j if allowed else _LOWEST)
            if key > top:
                top, drop, take = key, i, key & ((1 << _ITEM_BITS) - 1)
        value += gains[take] - gains[drop] - pairs[drop, take]
        for j in range(size):
            gains[j] += pairs[take, j] - pairs[drop, j]
        signs[drop], signs[take], signs[size - 1] = 1.0, -1.0, 1.0
        banned[drop], banned[take] = move + 2 + tenures[move], move + 2 + tenures[move] // 2
        banned[size - 1], feasible = 0, True
        for r in range(len(rows)):
            above[r] -= rows[r, take] - rows[r, drop]
            below[r] += rows[r, take] - rows[r, drop]
            broken = min(above[r], below[r]) < 0.0
            weights[r] = min(max(weights[r] * (_GROWTH if broken else _FADE), 1e-3), 1e3)
            feasible &= not broken
        if feasible and value > record + 1e-9:
            record = value
            best[:] = signs
    return record

"""Splitting a set of items into pairs that are high in X."""

import numpy as np

from qkpbound._jit import kernel
from qkpbound._types import Floats, Ints

# An exchange must gain more than rounding could, or the search might never end.
_LEAST_GAIN = 1e-9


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

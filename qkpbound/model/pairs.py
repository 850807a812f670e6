"""Lists of pair profits, and the compiled passes over them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound.support.jit import kernel
from qkpbound.support.types import Bools, Floats, Ints, Matrix

FREE = -1


class Pairs(NamedTuple):
    """Each pair with a profit, once, with first < second."""

    first: Ints
    second: Ints
    profits: Floats


class Adjacency(NamedTuple):
    """Item i shares `profits[k]` with `neighbours[k]`, for k from `starts[i]` to `starts[i+1]`."""

    starts: Ints
    neighbours: Ints
    profits: Floats


def listed_pairs(Q: Matrix, factor: float) -> Pairs:
    """The entries above the diagonal, times a factor."""
    if sp.issparse(Q):
        entries = Q.tocoo()
        above = entries.row < entries.col
        first, second = (end[above].astype(np.int32) for end in (entries.row, entries.col))
        return Pairs(first, second, entries.data[above] * factor)
    # Room for every pair costs nothing until it is written to.
    most, frozen = len(Q) * (len(Q) - 1) // 2, Q.view()
    frozen.flags.writeable = False  # an unpickled array is writable, and would compile again
    pairs = Pairs(np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most))
    count = _copy_pairs(frozen, factor, pairs)
    return Pairs(pairs.first[:count], pairs.second[:count], pairs.profits[:count])


@kernel
def _copy_pairs(Q: Floats, factor: float, pairs: Pairs) -> int:
    count = 0
    for i in range(len(Q)):
        for j in range(i + 1, len(Q)):
            pairs.first[count], pairs.second[count], pairs.profits[count] = i, j, factor * Q[i, j]
            count += Q[i, j] != 0.0
    return count


@kernel
def add_up_pairs(pairs: Pairs, totals: Floats) -> None:
    """Count each item's pairs in row 0, and add their absolute profits in row 1."""
    for k in range(len(pairs.profits)):
        for item in (pairs.first[k], pairs.second[k]):
            totals[0, item] += 1.0
            totals[1, item] += abs(pairs.profits[k])


@kernel
def spread_pairs(pairs: Pairs, matrix: Floats) -> None:
    """Write each profit in both of its places."""
    for k in range(len(pairs.profits)):
        i, j = pairs.first[k], pairs.second[k]
        matrix[i, j] = matrix[j, i] = pairs.profits[k]


@kernel
def fill_adjacency(pairs: Pairs, cursor: Ints, lists: Adjacency) -> None:
    """List each pair under both of its items, from their `cursor` on."""
    for k in range(len(pairs.profits)):
        i, j = pairs.first[k], pairs.second[k]
        lists.neighbours[cursor[i]] = j
        lists.neighbours[cursor[j]] = i
        lists.profits[cursor[i]] = lists.profits[cursor[j]] = pairs.profits[k]
        cursor[i] += 1
        cursor[j] += 1


@kernel
def absorb_pairs(pairs: Pairs, state: Ints, gains: Floats, inside: Floats, kept: Bools) -> None:
    """Move each pair with a chosen end into the other end's gain, or `inside` if both are."""
    for k in range(len(pairs.profits)):
        i, j, profit = pairs.first[k], pairs.second[k], pairs.profits[k]
        kept[k] = (state[i] == FREE) & (state[j] == FREE)
        gains[i] += profit * (state[j] == 1)
        gains[j] += profit * (state[i] == 1)
        inside[i] += profit * (state[j] == 1)

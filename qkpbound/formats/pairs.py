"""Between a matrix Q and lists or triangles of pairs, with no pair doubled or dropped."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from qkpbound._types import Floats, Ints, Matrix
from qkpbound.errors import FormatError
from qkpbound.formats.numerals import spelled

ONCE = "a pair's profit counts once"
_ADVICE = "give --repeated-pairs once if they are the same profit, or sum to add them"


def from_entries(
    n: int,
    ends: tuple[Ints, Ints],
    profits: Floats,
    rule: str | None,
    place: Callable[[int], str],
    names: Sequence[object] | None = None,
) -> tuple[Matrix, str]:
    """A sparse triangle with each entry's profit once, and how repeats were counted, in words.

    `rule` is the option `repeated_pairs`, and `place` says where an entry is in the file.
    """
    low, high = np.minimum(*ends).astype(np.int64), np.maximum(*ends).astype(np.int64)
    codes = low * n + high
    order = np.argsort(codes, kind="stable")
    repeats = np.flatnonzero(np.diff(codes[order]) == 0)
    earlier, later = order[repeats], order[repeats + 1]
    refused = np.flatnonzero((profits[earlier] != profits[later]) | (rule is None))
    if rule != "sum" and len(refused):
        k = refused[np.argmin(later[refused])]
        i, j = (end[later[k]] if names is None else names[end[later[k]]] for end in ends)
        values = profits[earlier[k]], profits[later[k]]
        advice = _ADVICE if values[0] == values[1] else "give --repeated-pairs sum to add them"
        raise FormatError(
            f"{place(later[k])}: the pair ({i}, {j}) is listed twice, here with "
            f"{spelled(values[1])} and at {place(earlier[k])} with {spelled(values[0])}; {advice}"
        )
    counting = ONCE
    if len(later):
        counting += f"; {len(later)} repeated listing(s) {'added' if rule == 'sum' else 'ignored'}"
    if rule == "once":
        profits = profits.copy()
        profits[later] = 0
    return sp.csr_array((profits, (low, high)), shape=(n, n)), counting


def item_indices(values: Floats, n: int, first: int, place: Callable[[int], str]) -> Ints:
    """Check rows of item numbers that start at `first`, and make them start at 0."""
    bad = (values != np.floor(values)) | (values < first) | (values >= n + first)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise FormatError(
            f"{place(row)}: there is no item {spelled(values[row, column])}; "
            f"the {n} items are numbered from {first} to {n - 1 + first}"
        )
    return values.astype(np.int64) - first


def later_pairs(Q: Matrix) -> Iterator[tuple[int, Ints, Floats]]:
    """For each item, the later items that it has a profit with, and each profit counted once."""
    for item in range(Q.shape[0]):
        if sp.issparse(Q):
            row = slice(Q.indptr[item], Q.indptr[item + 1])
            later = Q.indices[row] > item
            yield item, Q.indices[row][later], 2 * Q.data[row][later]
        else:
            partners = item + 1 + np.flatnonzero(Q[item, item + 1 :])
            yield item, partners, 2 * Q[item, partners]


def count_pairs(Q: Matrix) -> int:
    """The number of pairs with a profit."""
    entries = Q.nnz if sp.issparse(Q) else np.count_nonzero(Q)
    return int(entries - np.count_nonzero(Q.diagonal())) // 2

"""The default simplex projection of a long vector: one read of y, and one write of x.

The threshold of any subset of the entries is at most the true one, so an entry below it is zero.
The pass lists the others, and solves on the list whenever it has doubled, to raise the bar.
Threads filter a chunk each.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from qkpbound.cqk import bracket as br
from qkpbound.cqk import columns as col
from qkpbound.cqk import parallel, simd
from qkpbound.cqk.simd import WIDTH, bits
from qkpbound.cqk.simplex import threshold
from qkpbound.cqk.simplex.threshold import Row
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats, Ints

MIN_SIZE = 16_000  # below it, Newton passes over the whole vector cost less
_WORD = 64
_ROOM = 4  # the list may hold one entry in so many; a denser solution is left to the plain passes
_GAVE_UP = -1


class Support(NamedTuple):
    """The entries that may be nonzero, and their values."""

    indices: Ints
    values: Floats


@kernel
def _gather(row: Row, values: Floats, weights: Floats, indices: Ints) -> int:
    """List the entries that may be nonzero. Returns their number, or _GAVE_UP."""
    bar = 0.0 if row.ball else -br.HUGE
    count, limit = types.int64(0), _WORD
    for start in range(0, row.size, _WORD):
        above = 0
        for i in range(start, min(start + _WORD, row.size), WIDTH):
            y, w = threshold.entries(row, i)
            above |= bits(~(y <= bar * w)) << (i - start)  # so NaN is listed, and found later
        if not above:
            continue
        if count + _WORD > indices.size:
            return _GAVE_UP
        while above:
            lane, above = simd.pop_lowest(above)
            i = start + lane
            values[count], weights[count] = col.get(row.y, i), col.get(row.weights, i)
            indices[count] = i
            count += 1
        if count >= limit:
            listed = threshold.sublist(row, col.column_of(values), col.column_of(weights), count)
            base = threshold.threshold(listed, bar)[0]
            if math.isnan(base):
                return _GAVE_UP
            bar = max(bar, threshold.safely_below(base))
            count = _drop(values, weights, indices, count, bar, row.ball)
            limit = 2 * count + _WORD
    return count


@kernel
def _drop(
    values: Floats, weights: Floats, indices: Ints, count: int, bar: float, ball: bool
) -> int:
    kept = 0
    for k in range(count):
        y, w = values[k], weights[k]
        values[kept], weights[kept], indices[kept] = y, w, indices[k]
        kept += (abs(y) if ball else y) > bar * w
    return kept


def part(row: Row, start: int, stop: int) -> Row:
    y, weights = col.tail(row.y, start), col.tail(row.weights, start)
    return Row(y, weights, stop - start, row.radius, row.ball)


def support(row: Row, parts: list[tuple[int, int]]) -> Support | None:
    """The projection in sparse form, or None if it is too dense or does not exist."""

    def gather(start: int, stop: int) -> tuple[Floats, Floats, Ints] | None:
        room = (stop - start) // _ROOM
        values, weights, indices = np.empty(room), np.empty(room), np.empty(room, np.int64)
        count = _gather(part(row, start, stop), values, weights, indices)
        if count == _GAVE_UP:
            return None
        return (
            values[:count],
            weights[:count],
            indices[:count] + start if start else indices[:count],
        )

    lists = [found for found in parallel.run(gather, parts) if found]
    if len(lists) < len(parts):
        return None
    values, weights, indices = (
        lists[0] if len(lists) == 1 else map(np.concatenate, zip(*lists, strict=True))
    )
    listed = threshold.sublist(row, col.column(values), col.column(weights), values.size)
    base, offset = threshold.threshold(listed, math.nan)
    if not math.isfinite(base):
        return None
    threshold.write(listed, base, offset, listed.y)
    return Support(indices, values)


def project(row: Row, start: float, x: Floats, threads: int | None) -> bool:
    """Write the projection in x. Returns False if there is none."""
    parts = parallel.chunks(row.size, x.itemsize, threads)
    if found := support(row, parts):
        parallel.run(lambda first, stop: x[first:stop].view(np.uint8).fill(0), parts)
        x[found.indices] = found.values
        return True
    base, offset = threshold.threshold(row, start)
    if math.isfinite(base):
        target = col.column(x)
        parallel.run(
            lambda first, stop: threshold.write(
                part(row, first, stop), base, offset, col.tail(target, first)
            ),
            parts,
        )
    return math.isfinite(base)

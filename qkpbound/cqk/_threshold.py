"""The threshold t of a simplex projection: x = max(y - t*w, 0), with w'x equal to the radius.

For an l1 ball |y| takes the place of y, and t stays at or above zero. The threshold is carried as
base + offset, so that it keeps its digits when y is far larger than the radius.
"""

import math
from typing import NamedTuple

from numba import types

from qkpbound._jit import kernel
from qkpbound._types import Floats
from qkpbound.cqk import _bracket as br
from qkpbound.cqk import _columns as col
from qkpbound.cqk import _passes as passes
from qkpbound.cqk import _simd as simd
from qkpbound.cqk._columns import Column
from qkpbound.cqk._simd import WIDTH, Lanes, bits, fma, maximum, splat, where

# Each Newton step cuts the product of residual and slope by four, so floats run out well before.
_MAX_STEPS = 1100


class Row(NamedTuple):
    y: Column
    weights: Column
    size: int
    radius: float
    ball: bool


@br.shared
def nth(first: Row, index: int) -> Row:
    """A row of the batch that begins with `first`."""
    y = col.tail(first.y, index * first.size)
    return Row(y, first.weights, first.size, first.radius, first.ball)


@simd.inlined
def entries(row: Row, i: int) -> tuple[Lanes, Lanes]:
    """y, or |y| for a ball, and the weights. Lanes past the end weigh nothing."""
    y = col.load(row.y, i, row.size, 0.0)
    return abs(y) if row.ball else y, col.load(row.weights, i, row.size, 0.0)


@simd.inlined
def excess(y: Lanes, weights: Lanes, base: float, offset: float) -> Lanes:
    return fma(-offset, weights, fma(-base, weights, y))


@kernel
def peak(row: Row) -> tuple[float, float]:
    """The greatest y/w, and the threshold at which one entry alone fills the radius.

    The true threshold lies between the two. They are NaN if an entry is NaN or too large, and
    -inf if no entry can be positive.
    """
    top = floor = splat(-math.inf)
    faults = 0
    unit = row.weights.step == 0 and col.get(row.weights, 0) == 1
    for i in range(0, row.size, WIDTH):
        y, weights = entries(row, i)
        faults |= bits(~(y < math.inf))
        if not unit:
            y = y / weights
            floor = where(weights > 0.0, maximum(y - row.radius / weights / weights, floor), floor)
        top = where(weights > 0.0, maximum(y, top), top)
    if faults:
        return math.nan, math.nan
    greatest = simd.greatest(top)
    return greatest, greatest - row.radius if unit else simd.greatest(floor)


@simd.inlined
def _sums(row: Row, base: float, offset: float) -> tuple[float, float]:
    """w'x, and the sum of w*w over the entries at or above the threshold."""
    total = mass = splat(0.0)
    for start in range(0, row.size, passes.BLOCK):
        block = splat(0.0)
        for i in range(start, min(start + passes.BLOCK, row.size), WIDTH):
            y, weights = entries(row, i)
            x = excess(y, weights, base, offset)
            block = where(x >= 0.0, fma(weights, x, block), block)
            mass = where(x >= 0.0, fma(weights, weights, mass), mass)
        total += block
    return simd.total(total), simd.total(mass)


@kernel
def threshold(row: Row, start: float) -> tuple[float, float]:
    """The threshold, by Newton's method. The base is NaN or -inf where `peak` gives those.

    The total is convex in the threshold, so after one step the iterates rise to the root.
    """
    top, base = peak(row)
    if math.isnan(top) or (row.ball and (top <= 0 or row.radius == math.inf)):
        return (top if math.isnan(top) else 0.0), 0.0
    if row.radius == 0 or top == -math.inf:
        return (br.HUGE if row.radius == 0 else top), 0.0
    lowest = 0.0 if row.ball else -br.HUGE
    base, offset = max(start if base < start < top else base, lowest), 0.0
    allowed = br.tolerance(row.size) * row.radius
    last_mass, last_residual = 0.0, math.inf
    for _ in range(_MAX_STEPS):
        total, mass = _sums(row, base, offset)
        residual = total - row.radius
        if mass == 0:  # rounding has put the threshold above every entry
            base, offset = min(top, base - 2 * br.EPSILON * abs(base)), 0.0
            continue
        if residual <= 0 and base == lowest and offset == 0:
            break
        base, offset = br.exact_sum(base, offset + residual / mass)
        if base < lowest:
            base, offset = lowest, 0.0
        if abs(residual) <= allowed or (mass == last_mass and 2 * abs(residual) > last_residual):
            break
        last_mass, last_residual = mass, abs(residual)
    return base, offset


@br.shared
def safely_below(value: float) -> float:
    """A threshold lowered by more than its rounding errors."""
    return max(value - 8 * br.EPSILON * abs(value), -br.HUGE)


@kernel
def below(row: Row, start: float) -> float:
    """A lower bound on the threshold, close if `start` is. NaN or -inf where `peak` gives those."""
    top, floor = peak(row)
    if floor < start < top:
        total, mass = _sums(row, start, 0.0)
        # The margin covers the rounding of a long step down from above the root.
        step = (total - row.radius) / mass
        floor = max(floor, start + step - br.tolerance(row.size) * abs(step))
    if not math.isfinite(top):
        return top
    return max(safely_below(floor), 0.0) if row.ball else safely_below(floor)


@kernel
def write(row: Row, base: float, offset: float, x: Column) -> None:
    for i in range(0, row.size, WIDTH):
        y, weights = entries(row, i)
        value = maximum(excess(y, weights, base, offset), 0.0)
        if row.ball:
            value = simd.copysign(value, col.load(row.y, i, row.size, 0.0)) + 0.0  # no -0.0
        col.store(x, i, row.size, value)


@kernel
def project_rows(first: Row, count: int, starts: Column, x: Column) -> bool:
    """Project consecutive rows, each from its own start. False if one has no projection."""
    for index in range(count):
        row = nth(first, index)
        base, offset = threshold(row, col.get(starts, index))
        if not math.isfinite(base):
            return False
        write(row, base, offset, col.tail(x, index * row.size))
    return True


@kernel
def face_thresholds(first: Row, count: int, points: Column, starts: Floats) -> None:
    """For each row, the threshold that is right if x has the support of the row's point."""
    for index in range(count):
        row, point = nth(first, index), col.tail(points, index * first.size)
        total = mass = splat(0.0)
        for i in range(0, row.size, WIDTH):
            y, weights = entries(row, i)
            support = abs(col.load(point, i, row.size, 0.0)) > 0.0
            total = where(support, fma(weights, y, total), total)
            mass = where(support, fma(weights, weights, mass), mass)
        starts[index] = (simd.total(total) - row.radius) / simd.total(mass)


@kernel
def _project_array(y: Floats, x: Floats, radius: float, ball: bool) -> bool:
    row = Row(col.column_of(y), col.column_of(1.0), y.size, radius, ball)
    return project_rows(row, types.int64(1), col.column_of(math.nan), col.column_of(x))


project_array = col.entry_point(_project_array, col.VECTOR, col.VECTOR, types.float64, types.bool_)

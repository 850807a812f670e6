"""The threshold t of a simplex projection: x = max(y - t*w, 0), with w'x equal to the radius.

For an l1 ball |y| takes the place of y, and t stays at or above zero. The threshold is carried as
base + offset, so that it keeps its digits when y is far larger than the radius.
"""

import math
from typing import NamedTuple

from numba import types

from qkpbound.cqk import bracket as br
from qkpbound.cqk import columns as col
from qkpbound.cqk import passes, simd
from qkpbound.cqk.columns import Column
from qkpbound.cqk.simd import WIDTH, Lanes, bits, fma, maximum, splat, where
from qkpbound.support.jit import kernel
from qkpbound.support.rounding import two_sum
from qkpbound.support.types import Floats

# Each Newton step cuts the product of residual and slope by four, so floats run out well before.
_MAX_STEPS = 1100
_TRUSTED_RESIDUAL = 16.0  # in radii: a longer last step loses digits, and is checked by one more


class Row(NamedTuple):
    y: Column
    weights: Column
    size: int
    radius: float
    ball: bool


@br.shared
def sublist(row: Row, y: Column, weights: Column, count: int) -> Row:
    """The row made of some of its entries, which have been copied with their weights."""
    return Row(y, weights if row.weights.step else row.weights, count, row.radius, row.ball)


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


@br.shared
def _is_unweighted(row: Row) -> bool:
    return row.weights.step == 0 and col.get(row.weights, 0) == 1


@simd.inlined
def _peak(row: Row) -> tuple[float, float, float]:
    """The greatest y/w, the threshold at which one entry alone fills the radius, and a guess.

    The true threshold lies between the first two. They are NaN if an entry is NaN or too large,
    and -inf if no entry can be positive.
    """
    top = floor = splat(-math.inf)
    faults = 0
    unweighted = _is_unweighted(row)
    for i in range(0, row.size, WIDTH):
        y, weights = entries(row, i)
        faults |= bits(~(y < math.inf))
        y = where(weights > 0.0, y, -math.inf)
        if not unweighted:
            y = y / weights
            floor = maximum(y - row.radius / weights / weights, floor)
        top = maximum(y, top)
    if faults:
        return math.nan, math.nan, math.nan
    greatest = simd.greatest(top)
    if not unweighted:
        return greatest, simd.greatest(floor), math.nan
    # The lanes' maxima are eight large entries, whose own threshold is seldom far off.
    return greatest, greatest - row.radius, (simd.total(top) - row.radius) / WIDTH


@simd.inlined
def _sums(row: Row, base: float, offset: float) -> tuple[float, float, float]:
    """Over the entries at or above the threshold: w'x, w'w and the least x."""
    total = mass = splat(0.0)
    least = splat(math.inf)
    for start in range(0, row.size, passes.BLOCK):
        block = splat(0.0)
        for i in range(start, min(start + passes.BLOCK, row.size), WIDTH):
            y, weights = entries(row, i)
            x = excess(y, weights, base, offset)
            above = (x >= 0.0) & (weights > 0.0)
            block = where(above, fma(weights, x, block), block)
            mass = where(above, fma(weights, weights, mass), mass)
            least = where(above, simd.minimum(x, least), least)
        total += block
    return simd.total(total), simd.total(mass), simd.least(least)


@kernel
def threshold(row: Row, start: float) -> tuple[float, float]:
    """The threshold, by Newton's method. It is NaN or -inf if the row has no projection.

    The total is convex in the threshold, so after one step the iterates rise to the root.
    """
    top, base, guess = _peak(row)
    if math.isnan(top) or (row.ball and (top <= 0 or row.radius == math.inf)):
        return (top if math.isnan(top) else 0.0), 0.0
    if row.radius == 0 or top == -math.inf:
        return (br.HUGE if row.radius == 0 else top), 0.0
    for candidate in (guess, start):
        base = candidate if base < candidate < top else base
    lowest = 0.0 if row.ball else -br.HUGE
    base, offset = max(base, lowest), 0.0
    allowed = br.tolerance(row.size) * row.radius
    trusted = _TRUSTED_RESIDUAL * row.radius if _is_unweighted(row) else 0.0
    last_mass, last_residual = 0.0, math.inf
    for _ in range(_MAX_STEPS):
        total, mass, least = _sums(row, base, offset)
        residual = total - row.radius
        if mass == 0:  # rounding has put the threshold above every entry
            base, offset = min(top, base - 2 * br.EPSILON * abs(base)), 0.0
            continue
        if residual <= 0 and base == lowest and offset == 0:
            break
        step = residual / mass
        base, offset = two_sum(base, offset + step)
        if base < lowest:
            base, offset = lowest, 0.0
        exact = 0 < step <= least and residual < trusted  # the step passed no entry
        stalled = mass == last_mass and 2 * abs(residual) > last_residual
        if exact or stalled or abs(residual) <= allowed:
            break
        last_mass, last_residual = mass, abs(residual)
    return base, offset


@br.shared
def safely_below(value: float) -> float:
    """A threshold lowered by more than its rounding errors."""
    return max(value - 8 * br.EPSILON * abs(value), -br.HUGE)


@kernel
def below(row: Row, start: float) -> float:
    """A lower bound on the threshold, close if `start` is. NaN or -inf as in `threshold`."""
    top, floor, _ = _peak(row)
    if floor < start < top:
        total, mass, _ = _sums(row, start, 0.0)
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


@simd.inlined
def project(row: Row, start: float, x: Column) -> float:
    """Write the projection in x and return its threshold, which is not finite if there is none."""
    base, offset = threshold(row, start)
    if math.isfinite(base):
        write(row, base, offset, x)
    return base


@kernel
def project_rows(first: Row, count: int, starts: Column, x: Column) -> bool:
    """Project consecutive rows, each from its own start. False if one has no projection."""
    for index in range(count):
        base = project(nth(first, index), col.get(starts, index), col.tail(x, index * first.size))
        if not math.isfinite(base):
            return False
    return True


@simd.inlined
def _face_threshold(row: Row, point: Column) -> float:
    """The threshold that is right if x has the support of the point."""
    total = mass = splat(0.0)
    for i in range(0, row.size, WIDTH):
        y, weights = entries(row, i)
        support = abs(col.load(point, i, row.size, 0.0)) > 0.0
        total = where(support, fma(weights, y, total), total)
        mass = where(support, fma(weights, weights, mass), mass)
    return (simd.total(total) - row.radius) / simd.total(mass)


@kernel
def face_thresholds(first: Row, count: int, points: Column, starts: Floats) -> None:
    for index in range(count):
        starts[index] = _face_threshold(nth(first, index), col.tail(points, index * first.size))


@kernel
def _project_array(
    y: Floats, weights: Floats, x: Floats, point: Floats, start: float, radius: float, ball: bool
) -> bool:
    for weight in weights:
        if not 0 <= weight < math.inf:
            return False
    row = Row(col.column_of(y), col.column_of(weights), y.size, radius, ball)
    if point.size:
        start = _face_threshold(row, col.column_of(point))
    return math.isfinite(project(row, start, col.column_of(x)))


project_array = col.entry_point(
    _project_array, *[col.VECTOR] * 4, types.float64, types.float64, types.bool_
)

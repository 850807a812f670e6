"""Compiled kernels to call from your own numba code.

They raise nothing and allocate nothing. Arrays are contiguous vectors of float32 or float64.
"""

import math

from qkpbound.cqk import bracket as br
from qkpbound.cqk import columns as col
from qkpbound.cqk import passes, simd
from qkpbound.cqk.knapsack import direct
from qkpbound.cqk.simd import WIDTH, fma, maximum, minimum, splat, where
from qkpbound.cqk.simplex import threshold
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats

__all__ = ["box_multiplier", "box_pass", "l1_ball_into", "simplex_into", "solve_into"]

_RESIDUAL = 1e-14  # of the sum of |a*x|: a few dozen roundings
_NEWTON_STEPS = 8  # after these, every other step bisects, so that the bracket must shrink
_MAX_STEPS = 300


@kernel
def box_pass(
    y: Floats, a: Floats, lower: float, upper: float, multiplier: float
) -> tuple[float, float, float, float, float]:
    """One branch-free pass over x = clip(y - multiplier*a, lower, upper), with nothing checked.

    Returns the sum of a*x, the sum of a*a over the free entries, and three sums over the entries
    at the upper bound: of a, of y - multiplier*a - upper, and of 1.
    """
    floor, cap = splat(lower), splat(upper)
    total = slope = capped_weight = excess = capped = splat(0.0)
    for i in range(0, y.size, WIDTH):
        # Lanes past the end are NaN, which is neither free nor at the upper bound.
        weight = col.load(col.column_of(a), i, y.size, 0.0)
        free = fma(splat(-multiplier), weight, col.load(col.column_of(y), i, y.size, math.nan))
        at_upper = free >= cap
        total = where(free == free, fma(weight, minimum(maximum(free, floor), cap), total), total)
        slope = where((free > floor) & (free < cap), fma(weight, weight, slope), slope)
        capped_weight = where(at_upper, capped_weight + weight, capped_weight)
        excess = where(at_upper, excess + (free - cap), excess)
        capped = where(at_upper, capped + 1.0, capped)
    at_cap = simd.total(capped_weight), simd.total(excess), simd.total(capped)
    return simd.total(total), simd.total(slope), *at_cap


@simd.inlined
def _box_sums(
    y: Floats, a: Floats, lower: float, upper: float, multiplier: float
) -> tuple[float, float, float]:
    total = slope = size = splat(0.0)
    for i in range(0, y.size, WIDTH):
        weight = col.load(col.column_of(a), i, y.size, 0.0)
        free = fma(splat(-multiplier), weight, col.load(col.column_of(y), i, y.size, 0.0))
        x = minimum(maximum(free, splat(lower)), splat(upper))
        total, size = total + weight * x, size + abs(weight * x)
        slope = where(x == free, fma(weight, weight, slope), slope)
    return simd.total(total), simd.total(slope), simd.total(size)


@kernel
def _step_off_flat(
    y: Floats, a: Floats, lower: float, upper: float, multiplier: float, residual: float
) -> float:
    """The Newton step from the far end of a flat piece, or `multiplier` if the piece has no end."""
    sign, bound = (1.0, upper) if residual > 0 else (-1.0, lower)
    nearest, weight = math.inf, 0.0
    for i in range(y.size):
        distance = sign * (y[i] - multiplier * a[i] - bound)
        if a[i] > 0 and 0 < distance < nearest * a[i]:
            nearest, weight = distance / a[i], a[i]
    if weight == 0:
        return multiplier
    return multiplier + sign * nearest + min(abs(residual) / weight, upper - lower) * sign / weight


@kernel
def box_multiplier(
    y: Floats, a: Floats, b: float, lower: float, upper: float, start: float
) -> float:
    """The multiplier m with sum(a * clip(y - m*a, lower, upper)) = b, for a >= 0.

    A safeguarded semismooth Newton method from `start`. If b is out of reach, the result is a
    finite multiplier at which the sum is nearest to b. Nothing is checked.
    """
    multiplier = start if math.isfinite(start) else 0.0
    left, right = -math.inf, math.inf
    left_residual = right_residual = 0.0
    for step in range(_MAX_STEPS):
        total, slope, size = _box_sums(y, a, lower, upper, multiplier)
        residual = total - b
        if not abs(residual) > _RESIDUAL * size:
            break
        if residual > 0:
            left, left_residual = multiplier, residual
        else:
            right, right_residual = multiplier, residual
        closed = right - left < math.inf
        if slope > 0 or closed:
            trial = multiplier + residual / slope
        else:
            trial = _step_off_flat(y, a, lower, upper, multiplier, residual)
        if trial == multiplier:
            break
        if closed and not left < trial < right:
            trial = left + (right - left) * left_residual / (left_residual - right_residual)
        if closed and step >= _NEWTON_STEPS and step % 2 == 0:
            trial = 0.5 * (left + right)
        if not left < trial < right:
            return trial if math.isfinite(trial) else multiplier
        multiplier = trial
    return multiplier


@simd.inlined
def _fits(value: Floats | float, n: int) -> bool:
    return col.length_of(value) in (col.SCALAR, n)


@kernel
def solve_into(
    d: Floats | float,
    y: Floats,
    a: Floats | float,
    b: float,
    lower: Floats | float,
    upper: Floats | float,
    start: float,
    out: Floats,
) -> float:
    """`qkpbound.cqk.solve` for an equality: write x in `out` and return the multiplier.

    `start` is a multiplier, or NaN for none. `out` must not overlap an input. The result is NaN
    where `solve` would raise.
    """
    n = out.size
    fit = _fits(d, n) and y.size == n and _fits(a, n) and _fits(lower, n) and _fits(upper, n)
    if not (fit and math.isfinite(b)):
        return math.nan
    bounds = col.column_of(lower), col.column_of(upper)
    problem = passes.Problem(col.column_of(d), col.column_of(y), col.column_of(a), *bounds, n)
    target = br.Target(float(b), float(b))
    status, multiplier, _ = direct.solve(problem, target, float(start), col.column_of(out))
    return multiplier if status == br.SOLVED else math.nan


@simd.inlined
def _shrink_into(y: Floats, radius: float, ball: bool, start: float, out: Floats) -> float:
    if y.size != out.size or not (0 <= radius < math.inf or (ball and radius >= 0)):
        return math.nan
    row = threshold.Row(col.column_of(y), col.column_of(1.0), y.size, float(radius), bool(ball))
    level = threshold.project(row, float(start), col.column_of(out))
    return level if math.isfinite(level) else math.nan


@kernel
def simplex_into(y: Floats, radius: float, start: float, out: Floats) -> float:
    """Write the projection on the simplex in `out`, and return the t in x = max(y - t, 0).

    `start` is a guess of t, or NaN for none. `out` may be y. The result is NaN where
    `qkpbound.cqk.project_simplex` would raise.
    """
    return _shrink_into(y, radius, False, start, out)


@kernel
def l1_ball_into(y: Floats, radius: float, start: float, out: Floats) -> float:
    """As `simplex_into`, for the l1 ball: |x| = max(|y| - t, 0), and t is 0 if y is inside."""
    return _shrink_into(y, radius, True, start, out)

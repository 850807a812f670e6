"""Compiled kernels to call from your own numba code.

They check nothing, raise nothing and allocate nothing. Arrays are one-dimensional, and fastest
when contiguous.
"""

import math

from qkpbound._jit import kernel, vector_kernel
from qkpbound._types import Floats

__all__ = ["box_multiplier", "box_pass"]

_RESIDUAL = 1e-14  # of the sum of |a*x|: a few dozen roundings
_NEWTON_STEPS = 8  # after these, every other step bisects, so that the bracket must shrink
_MAX_STEPS = 300


@vector_kernel
def box_pass(
    y: Floats, a: Floats, lower: float, upper: float, multiplier: float
) -> tuple[float, float, float, float, float]:
    """One branch-free pass over x = clip(y - multiplier*a, lower, upper).

    Returns the sum of a*x, the sum of a*a over the free entries, and three sums over the entries
    at the upper bound: of a, of y - multiplier*a - upper, and of 1.
    """
    total = slope = capped_weight = excess = capped = 0.0
    for i in range(y.size):
        weight = a[i]
        free = y[i] - multiplier * weight
        x = free if free > lower else lower
        at_upper = free >= upper
        total += weight * (upper if at_upper else x)
        slope += weight * weight if (free > lower) & (free < upper) else 0.0
        capped_weight += weight if at_upper else 0.0
        excess += free - upper if at_upper else 0.0
        capped += 1.0 if at_upper else 0.0
    return total, slope, capped_weight, excess, capped


@vector_kernel
def _box_sums(
    y: Floats, a: Floats, lower: float, upper: float, multiplier: float
) -> tuple[float, float, float]:
    total = slope = size = 0.0
    for i in range(y.size):
        weight = a[i]
        free = y[i] - multiplier * weight
        x = free if free > lower else lower
        x = x if x < upper else upper
        total += weight * x
        size += abs(weight * x)
        slope += weight * weight if x == free else 0.0
    return total, slope, size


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
    finite multiplier at which the sum is nearest to b.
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

"""The Jacobi Newton method for simplices and l1 balls, on the array API.

All the vectors of a batch take their steps together, in the precision of y.
"""

import math
from typing import Any

import numpy as np

from qkpbound.cqk import inputs
from qkpbound.cqk.array_api import derivatives
from qkpbound.cqk.array_api.device import Device
from qkpbound.cqk.shape import Shape, along, axis_of, check_entries, checked_weights

_MAX_STEPS = 1100


def project(y: Any, radius: Any, shape: Shape, method: str, start: Any, out: Any) -> Any:
    """`radius` is the shape's as the caller gave it, perhaps with a derivative to take."""
    tracked = [value for value in (y, radius, shape.weights) if inputs.is_tracked(value)]
    home = Device([y, *tracked], method)
    x = _project(home, home.constant("y", y), shape, start)
    if tracked:
        weights = home.array("weights", 1.0 if shape.weights is None else shape.weights)
        live = home.array("y", y), weights, home.array("radius", radius)
        x = derivatives.of_shape(home, x, shape, *live)
    return home.deliver(x, out)


def _project(home: Device, y: Any, shape: Shape, start: Any) -> Any:
    xp = home.xp
    axis = axis_of(shape.axis, y.ndim)
    weights = xp.broadcast_to(xp.ones(1, dtype=y.dtype, device=home.place), (y.shape[axis],))
    if shape.weights is not None:
        given = checked_weights(xp, home.constant("weights", shape.weights), y.shape[axis])
        weights = xp.astype(given, y.dtype, copy=False)
    check_entries(xp, y, shape, weights)
    weights, values = along(xp, weights, axis, y.ndim), xp.abs(y) if shape.ball else y
    with np.errstate(all="ignore"):
        if inputs.is_number(start):
            support = ~(values <= inputs.start_multiplier(start) * weights)
        else:
            support = home.start_point(start, tuple(y.shape)) != 0
        if math.prod(y.shape) == 0 or shape.radius in (0, math.inf):
            x = xp.zeros_like(y) if shape.radius == 0 else values
        else:
            x = _shrink(xp, values, weights, support, shape.radius, axis)
        untouched = weights == 0
        if shape.ball:
            untouched = untouched | (
                xp.sum(weights * values, axis=axis, keepdims=True) <= shape.radius
            )
        x = xp.where(untouched, values, x)
        x = xp.where(x <= 0, 0.0, x)
    if not xp.all(xp.isfinite(x)):
        inputs.refuse_overflow()
    if shape.ball:
        x = xp.copysign(x, y)
        x += 0.0  # no negative zeros
    return x


def _shrink(xp: Any, values: Any, weights: Any, support: Any, radius: float, axis: int) -> Any:
    """max(values - t*weights, 0) with weighted sum `radius`, from a guess of its support."""

    def gaps_above(origin: Any) -> tuple[Any, Any]:
        """Each ratio less the origin, and which entries count. The others hold zero."""
        gaps = values / weights
        gaps -= origin
        usable = (weights > 0) & (gaps > -math.inf)
        return xp.where(usable, gaps, 0.0), usable

    def step(gaps: Any, chosen: Any) -> Any:
        """The threshold at which the chosen entries sum to the radius: never above the true one."""
        terms = xp.where(chosen, weights, 0.0)  # updated in place, to need one temporary
        terms *= weights
        mass = xp.sum(terms, axis=axis, keepdims=True)
        terms *= gaps
        return (xp.sum(terms, axis=axis, keepdims=True) - radius) / mass

    # Measured from the greatest ratio, the entries that matter keep their digits.
    top = xp.max(xp.where(weights > 0, values / weights, -math.inf), axis=axis, keepdims=True)
    gaps, chosen = gaps_above(top)
    tops = chosen & (gaps == 0)
    level = xp.maximum(step(gaps, tops), step(gaps, tops | (support & chosen)))
    chosen &= gaps >= level
    for _ in range(_MAX_STEPS):
        level = step(gaps, chosen)
        chosen, before = chosen & ((gaps >= level) | tops), chosen
        if xp.all(chosen == before):
            break
    # One more step, from the root itself, removes the rounding of the long first ones.
    del gaps
    gaps, _ = gaps_above(top + level)
    gaps -= step(gaps, chosen)
    gaps *= weights
    return xp.where(chosen & (gaps > 0), gaps, 0.0)

"""A simplex or an l1 ball as the caller describes it, and what can be wrong with a projection."""

import math
from numbers import Integral
from typing import Any, NamedTuple

from qkpbound.cqk.inputs import first_place, real_number, refuse_entries
from qkpbound.errors import InfeasibleError, InputError


class Shape(NamedTuple):
    radius: float
    ball: bool
    axis: int
    weights: Any


def radius_of(value: Any, ball: bool) -> float:
    radius = real_number("radius", value)
    if radius < 0:
        raise InfeasibleError(f"radius is {radius}: the set is empty")
    if radius == math.inf and not ball:
        raise InputError("radius is inf: a simplex needs a finite one")
    return radius


def axis_of(axis: Any, dimensions: int) -> int:
    if (
        not (type(axis) is int or isinstance(axis, Integral))
        or not -dimensions <= int(axis) < dimensions
    ):
        raise InputError(f"y has {dimensions} dimensions, so it has no axis {axis!r}")
    return int(axis) % dimensions


def checked_weights(xp: Any, weights: Any, n: int) -> Any:
    """A vector of n valid weights."""
    if tuple(weights.shape) not in ((), (n,)):
        raise InputError(f"weights has shape {tuple(weights.shape)}, but the axis has length {n}")
    weights = xp.broadcast_to(weights, (n,))
    if n and not 0 <= float(xp.min(weights)) <= float(xp.max(weights)) < math.inf:
        faulty = ~xp.isfinite(weights) | (weights < 0)
        refuse_entries(xp, "weights", weights, faulty, "it must be finite and not negative")
    return weights


def along(xp: Any, weights: Any, axis: int, dimensions: int) -> Any:
    """The weights, shaped to broadcast along one axis."""
    return xp.reshape(
        weights, tuple(weights.shape[0] if k == axis else 1 for k in range(dimensions))
    )


def check_entries(xp: Any, y: Any, shape: Shape, weights: Any) -> None:
    """Raise if some vector of y has no projection."""
    finite = xp.isfinite(y)
    axis = axis_of(shape.axis, y.ndim)
    if not xp.all(finite):
        if shape.ball:
            refuse_entries(xp, "y", y, ~finite, "it must be finite")
        refuse_entries(xp, "y", y, ~(y < math.inf), "it must be finite, or -inf to mask it")
    elif weights is None and y.shape[axis]:
        return
    if shape.ball or shape.radius == 0:
        return
    usable = finite if weights is None else finite & (along(xp, weights, axis, y.ndim) > 0)
    if place := first_place(xp, "y", ~xp.any(usable, axis=axis, keepdims=True)):
        index = ", ".join(":" if k == axis else str(i) for k, i in enumerate(place[1]))
        raise InfeasibleError(
            f"y[{index}] has no entry above -inf with a positive weight, "
            f"so it cannot sum to {shape.radius}"
        )

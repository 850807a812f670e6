"""Derivatives of a solution, from its optimality conditions and not from the search for it.

On the face where x lies the conditions are linear in x and the multiplier. Their solution for a
change in the data is added to x. That change is zero in value, so x stays as it is, and it carries
the data's derivatives, so the library's own differentiation does the rest.
"""

from typing import Any, NamedTuple

from qkpbound.cqk import bracket as br
from qkpbound.cqk.array_api.device import Device
from qkpbound.cqk.inputs import untracked
from qkpbound.cqk.shape import Shape


class _Face(NamedTuple):
    """Each row of x lies along the last axis."""

    free: Any  # the entries between their bounds
    held: Any  # the bound of each of the others, and zero for these
    binds: Any  # whether the row's constraint is an equality here
    b: Any  # its right-hand side, and zero where it is not
    multiplier: Any


def of_knapsack(home: Device, x: Any, multiplier: Any, vectors: list[Any], ends: list[Any]) -> Any:
    """x, as a function of d, y, a, lower, upper and the two ends of the range."""
    xp = home.xp
    d, y, a, lower, upper, low, high = (xp.astype(v, home.widest) for v in (*vectors, *ends))
    # A float32 x is at a bound when it is at the bound's rounded value.
    at_lower, at_upper = x <= xp.astype(lower, x.dtype), x >= xp.astype(upper, x.dtype)
    at_upper = at_upper & (~at_lower | (y - multiplier * a > d * x))
    held = xp.where(at_upper, upper, xp.where(at_lower, lower, 0.0))
    binds = (multiplier != 0) | (low == high)
    b = xp.where(binds, xp.where(multiplier > 0, high, low), 0.0)
    return _on_face(xp, x, d, y, a, _Face(~(at_lower | at_upper), held, binds, b, multiplier))


def of_shape(home: Device, x: Any, shape: Shape, y: Any, weights: Any, radius: Any) -> Any:
    """A projection on a simplex or an l1 ball, as a function of y, the weights and the radius."""
    xp = home.xp
    # Like the projection, this keeps to y's precision, which may be all that the device has.
    x, y = (xp.moveaxis(v, shape.axis, -1) for v in (x, y))
    a, radius = xp.astype(weights, x.dtype), xp.astype(radius, x.dtype)
    free, binds = x != 0, xp.ones(1, dtype=xp.bool, device=home.place)
    if shape.ball:
        binds = _sum(xp, a * xp.abs(y)) >= radius
        free, a = free | ~binds | (a == 0), a * xp.sign(untracked(y))
    slope = _sum(xp, a * a, free)
    multiplier = untracked(_ratio(xp, _sum(xp, a * (y - x), free), slope, binds & (slope > 0)))
    face = _Face(free, xp.zeros_like(x), binds, xp.where(binds, radius, 0.0), multiplier)
    return xp.moveaxis(_on_face(xp, x, xp.ones_like(radius), y, a, face), -1, shape.axis)


def _on_face(xp: Any, x: Any, d: Any, y: Any, a: Any, face: _Face) -> Any:
    """Solve d*dx + a*dm = force on the free entries, with a'dx = -excess if the row binds."""
    free = face.free
    force = _change(xp.where(free, y, 0.0)) - face.multiplier * _change(a) - x * _change(d)
    moved = _change(face.held)
    excess = _sum(xp, x * _change(a) + a * moved) - _change(face.b)
    curved = free & (d >= br.TINY) & (d > 0)
    inverse = _ratio(xp, 1.0, d, curved)
    slope = _sum(xp, a * inverse * a)
    shift = _ratio(xp, _sum(xp, a * inverse * force) + excess, slope, face.binds & (slope > 0))
    # A free entry with d = 0 pins the multiplier, and takes up what the others leave of b.
    linear = free & ~curved & face.binds
    mass = _sum(xp, a * a, linear)
    shift = xp.where(mass > 0, _ratio(xp, _sum(xp, a * force, linear), mass, mass > 0), shift)
    step = (force - shift * a) * inverse
    taken = _ratio(xp, excess + _sum(xp, a * step), mass, mass > 0)
    return x + xp.astype(moved + xp.where(linear, -taken * a, step), x.dtype)


def _change(value: Any) -> Any:
    """Zero, with the derivatives of a finite value."""
    return value - untracked(value)


def _sum(xp: Any, values: Any, mask: Any = None) -> Any:
    return xp.sum(values if mask is None else xp.where(mask, values, 0.0), axis=-1, keepdims=True)


def _ratio(xp: Any, top: Any, bottom: Any, defined: Any) -> Any:
    """Zero where it is not defined. A division by zero there would spoil the derivative."""
    return xp.where(defined, top / xp.where(defined, bottom, 1.0), 0.0)

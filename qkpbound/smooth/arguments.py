"""From the caller's arguments, in our spelling or SciPy's, to a start and a feasible set."""

import math
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from qkpbound.errors import InfeasibleError, InputError
from qkpbound.smooth.linear import Constraints
from qkpbound.smooth.sets import Ball, FeasibleSet, Knapsack
from qkpbound.support.types import Floats


def start_of(x0: Any) -> Floats:
    """A copy of x0 as a vector."""
    x = np.array(np.atleast_1d(_real("x0", x0)))
    if x.ndim != 1 or x.size == 0:
        raise InputError(f"x0 must be a vector with at least one entry, not of shape {x.shape}")
    _check_entries("x0", x, np.isfinite(x))
    return x


def feasible_set(x0: Floats, **arguments: Any) -> tuple[FeasibleSet, Constraints | None]:
    """The set that the arguments of `minimize` describe, and SciPy's constraints if given.

    Arguments that were left out are None.
    """
    n = len(x0)
    given = {name: value for name, value in arguments.items() if value is not None}
    if isinstance(given.get("constraints"), list | tuple) and not given["constraints"]:
        del given["constraints"]
    for name, others in [
        ("simplex", set(arguments) - {"simplex"}),
        ("l1_ball", set(arguments) - {"l1_ball"}),
        ("bounds", {"lower", "upper"}),
        ("constraints", {"a", "b"}),
    ]:
        if name in given and (clash := others & given.keys()):
            raise InputError(f"give either {name} or {min(clash)}, not both")
    if "l1_ball" in given:
        return Ball(non_negative("l1_ball", given["l1_ball"])), None
    if "simplex" in given:
        given = {"b": non_negative("simplex", given["simplex"]), "lower": 0.0}
    if "bounds" in given:
        given["lower"], given["upper"] = _scipy_bounds(given["bounds"])
    lower, upper = _box(n, given.get("lower", -math.inf), given.get("upper", math.inf))
    if "constraints" in given:
        constraints = Constraints(given["constraints"], x0, lower, upper)
        a, low, high, lower, upper = constraints.merged()
        return Knapsack(a, float(low), float(high), *_box(n, lower, upper)), constraints
    if "b" not in given:
        if "a" in given:
            raise InputError("a needs b: a number, or a range (low, high)")
        return Knapsack(None, -math.inf, math.inf, lower, upper), None
    a = _column("a", given.get("a", 1.0), n)
    _check_entries("a", a, np.isfinite(a))
    return Knapsack(a if a.ndim else np.full(n, a), *_range(given["b"]), lower, upper), None


def non_negative(name: str, value: Any) -> float:
    """One finite number that is at least zero."""
    number = _real(name, value)
    if number.ndim or not 0 <= number < math.inf:
        raise InputError(f"{name} must be one finite number that is not negative, not {value!r}")
    return float(number)


def _box(n: int, lower: Any, upper: Any) -> tuple[Floats, Floats]:
    lower, upper = _column("lower", lower, n), _column("upper", upper, n)
    _check_entries("lower", lower, lower < math.inf)
    _check_entries("upper", upper, upper > -math.inf)
    if (crossed := lower > upper).any():
        raise InfeasibleError(f"lower is above upper at index {np.argmax(crossed)}")
    return lower, upper


def _range(b: Any) -> tuple[float, float]:
    if isinstance(b, tuple | list) and len(b) == 2:
        b = _with_open_ends(*b)
    ends = _real("b", b).reshape(-1)
    if len(ends) not in (1, 2) or np.isnan(ends).any():
        raise InputError(f"b must be a number or a range (low, high), not {b!r}")
    return float(ends[0]), float(ends[-1])


def _with_open_ends(low: Any, high: Any) -> tuple[Any, Any]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _scipy_bounds(bounds: Any) -> tuple[Any, Any]:
    if isinstance(bounds, Bounds):
        return bounds.lb, bounds.ub
    try:
        lower, upper = zip(*(_with_open_ends(*pair) for pair in bounds), strict=True)
    except (TypeError, ValueError):
        raise InputError("bounds must be a Bounds, or a (low, high) for each variable") from None
    return lower, upper


def _column(name: str, values: Any, n: int) -> Floats:
    """A contiguous vector of length n, or one number with no dimension."""
    array = _real(name, values)
    if array.size == 1 or (array.shape == (n,) and array.strides == (0,)):
        return np.array(array.flat[0])
    if array.shape != (n,):
        raise InputError(f"{name} has shape {array.shape} for {n} variables")
    return np.ascontiguousarray(array)


def _real(name: str, values: Any) -> Floats:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must hold real numbers")


def _check_entries(name: str, values: Floats, sound: Any) -> None:
    if not sound.all():
        first = int(np.argmin(sound))
        place = f"[{first}]" if values.ndim else ""
        raise InputError(f"{name}{place} cannot be {values.flat[first]}")

"""The errors of a knapsack problem. A pass only finds that there is one; this finds where."""

import math
from collections.abc import Callable
from typing import Any, NoReturn

from qkpbound.cqk import bracket as br
from qkpbound.cqk.bracket import Survey, Target
from qkpbound.cqk.inputs import first_place, is_number, real_number, refuse_entries, refuse_overflow
from qkpbound.errors import InfeasibleError, InputError, UnboundedError

NAMES = ("d", "y", "a", "lower", "upper")


def target_of(b: Any) -> Target:
    """The range of a'x, from a number or a pair."""
    if is_number(b):
        low = high = real_number("b", b)
    elif (b.shape[0] if hasattr(b, "shape") else len(b)) == 2:
        low, high = real_number("b[0]", b[0]), real_number("b[1]", b[1])
    else:
        raise InputError("b must be a number or a pair (low, high)")
    if low > high:
        raise InfeasibleError(f"the range b = ({low}, {high}) is empty")
    if low == math.inf or high == -math.inf:
        raise InputError(f"a'x cannot be {low}: only the outer side of a range may be infinite")
    return Target(low, high)


def common_length(vectors: list[Any]) -> int:
    """The length of the vectors among the five inputs, or 1 if all are scalars."""
    leader, length = "", 1
    for name, vector in zip(NAMES, vectors, strict=True):
        if vector.ndim > 1:
            shape = tuple(vector.shape)
            raise InputError(f"{name} must be a number or a vector, but has shape {shape}")
        if vector.ndim == 1 and not leader:
            leader, length = name, vector.shape[0]
        elif vector.ndim == 1 and vector.shape[0] != length:
            raise InputError(f"{name} has {vector.shape[0]} entries, but {leader} has {length}")
    return length


def arrays_of(convert: Callable[[str, Any], Any], values: list[Any]) -> list[Any]:
    """The five inputs, each converted under its name."""
    return [convert(name, value) for name, value in zip(NAMES, values, strict=True)]


def is_single(xp: Any, vectors: list[Any]) -> bool:
    """Whether the solution is float32."""
    return {v.dtype == xp.float32 for v in vectors if v.ndim} == {True}


def check_entries(xp: Any, vectors: list[Any]) -> None:
    check_values(xp, vectors)
    check_order(xp, *vectors[3:])


def check_values(xp: Any, vectors: list[Any]) -> None:
    d, y, a, lower, upper = vectors
    refuse_entries(xp, "d", d, ~xp.isfinite(d) | (d < 0), "it must be finite and not negative")
    refuse_entries(xp, "y", y, ~xp.isfinite(y), "it must be finite")
    refuse_entries(xp, "a", a, ~xp.isfinite(a), "it must be finite")
    refuse_entries(xp, "lower", lower, ~(lower < math.inf), "it must be finite or -inf")
    refuse_entries(xp, "upper", upper, ~(upper > -math.inf), "it must be finite or inf")


def check_order(xp: Any, lower: Any, upper: Any) -> None:
    if place := first_place(xp, "x", lower > upper):
        low, high = (float(bound[place[1]]) for bound in xp.broadcast_arrays(lower, upper))
        raise InfeasibleError(f"the bounds of {place[0]} cross: lower is {low}, upper is {high}")


def refuse(xp: Any, status: int, vectors: list[Any], survey: Survey, target: Target) -> NoReturn:
    """Raise the error that a status other than SOLVED stands for."""
    check_entries(xp, vectors)
    if status == br.INFEASIBLE:
        wanted = f"{target.low}" if target.low == target.high else f"in {list(target)}"
        raise InfeasibleError(
            f"a'x must be {wanted}, but the bounds keep it in {list(survey.reach)}"
        )
    if status == br.UNBOUNDED:
        raise UnboundedError(f"the objective is unbounded: {_direction(xp, vectors)}")
    refuse_overflow()


def _direction(xp: Any, vectors: list[Any]) -> str:
    d, y, a, lower, upper = xp.broadcast_arrays(*(xp.reshape(v, (-1,)) for v in vectors))
    escapes = (d < br.TINY) | (d == 0)
    escapes &= ((y > 0) & (upper == math.inf)) | ((y < 0) & (lower == -math.inf))
    place = first_place(xp, "x", escapes & (a == 0)) or first_place(xp, "x", escapes)
    entry = f"entries such as {place[0]}" if place else "some entries"
    return f"{entry} have d = 0 and an infinite bound, and the constraint does not hold them"

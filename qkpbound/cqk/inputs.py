"""Turn the caller's arguments into what the kernels take, and say what is wrong with them."""

import math
import sys
from collections.abc import Collection
from numbers import Integral
from typing import Any, NoReturn

import numpy as np

from qkpbound.errors import InputError
from qkpbound.support.types import Floats

FLOAT64, FLOAT32 = np.dtype(np.float64), np.dtype(np.float32)
NUMBERS = (float, int, np.float64)
PLAIN_THREADS = (None, 1)  # values of `threads` that a short call need not check
EMPTY = np.empty(0)
COLD = (EMPTY, math.nan)
_SHORT = 2000  # up to this length, a converted copy costs less than the general path
_SEQUENCES = (list, tuple)
_NATIVE = (np.ndarray, float, int, np.generic, *_SEQUENCES)


def is_foreign(value: Any) -> bool:
    """Whether this is an array of another array-API library, such as torch or CuPy."""
    if isinstance(value, _NATIVE):
        return False
    from array_api_compat import is_array_api_obj

    return bool(is_array_api_obj(value))


def is_tracked(value: Any) -> bool:
    """Whether torch or jax is taking a derivative with respect to this, or to an end of a pair."""
    if isinstance(value, _NATIVE):
        return isinstance(value, _SEQUENCES) and len(value) == 2 and any(map(is_tracked, value))
    if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
        tangent = torch.autograd.forward_ad.unpack_dual(value).tangent
        return value.requires_grad or tangent is not None
    return (jax := sys.modules.get("jax")) is not None and isinstance(value, jax.core.Tracer)


def untracked(value: Any) -> Any:
    """The same array, as a constant."""
    if isinstance(value, _NATIVE) or not is_tracked(value):
        return value
    if hasattr(value, "detach"):
        return value.detach()
    return sys.modules["jax"].lax.stop_gradient(value)


def needs_array_api(values: list[Any], b: Any, method: str) -> bool:
    """Whether a knapsack problem is not for the compiled kernels."""
    return method == "jacobi" or any(map(is_foreign, values)) or is_tracked(b)


def real_array(name: str, value: Any) -> Floats:
    """The value as a float32 or float64 array, with no copy if it is one."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO" or value is None:
            raise TypeError
        return array if array.dtype == FLOAT32 else array.astype(FLOAT64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a real number or an array of real numbers") from None


def quick_vector(value: Any, n: int) -> Floats:
    """The value as a contiguous float64 vector of length n if that is cheap, else an empty one."""
    if type(value) is not np.ndarray:
        return EMPTY
    if value.dtype is FLOAT64 and value.strides == (8,) and len(value) == n:
        return value
    if n <= _SHORT and value.shape == (n,) and value.dtype.kind in "biuf":
        return np.ascontiguousarray(value, FLOAT64)
    return EMPTY


def quick_start(start: Any, n: int) -> tuple[Floats, float] | None:
    """A start as a point, which may be empty, and a multiplier, which may be NaN; or None."""
    if type(start) in NUMBERS:
        return (EMPTY, start) if math.isfinite(start) else None
    point = quick_vector(start, n)
    return (point, math.nan) if point.size else None


def real_number(name: str, value: Any) -> float:
    """The value as a float that is not NaN."""
    try:
        if type(value) in NUMBERS:
            number = float(value)
        elif isinstance(value, str | bytes | np.complexfloating) or not is_number(value):
            raise TypeError
        else:
            number = float(untracked(value))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a real number, not {type(value).__name__}") from None
    if math.isnan(number):
        raise InputError(f"{name} is NaN")
    return number


def is_number(value: Any) -> bool:
    """Whether this is one value, as opposed to a sequence or an array of them."""
    return getattr(value, "ndim", 0) == 0 and not isinstance(value, list | tuple)


def start_multiplier(start: Any) -> float:
    """A finite multiplier to start from, or NaN for none."""
    if start is None:
        return math.nan
    number = real_number("start", start)
    if math.isinf(number):
        raise InputError(f"start must be finite, not {number}")
    return number


def check_shape(name: str, array: Any, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise InputError(
            f"{name} has shape {tuple(array.shape)}, but the solution has shape {shape}"
        )


def start_point(start: Any, shape: tuple[int, ...]) -> Floats:
    point = real_array("start", start)
    check_shape("start", point, shape)
    return point


def check_options(method: Any, methods: Collection[str], threads: Any) -> None:
    if not isinstance(method, str) or method not in methods:
        raise InputError(f"unknown method {method!r}: choose one of {', '.join(methods)}")
    if threads is not None and not (isinstance(threads, Integral) and int(threads) > 0):
        raise InputError(f"threads must be a positive integer or None, not {threads!r}")


def check_out(out: Any, shape: tuple[int, ...]) -> None:
    if not isinstance(out, np.ndarray) or out.dtype not in (FLOAT64, FLOAT32):
        raise InputError("out must be a NumPy array of float32 or float64")
    check_shape("out", out, shape)
    if not out.flags.writeable:
        raise InputError("out is read-only")


def output(out: Any, shape: tuple[int, ...], dtype: Any, read: Collection[Floats]) -> Floats:
    """The array for kernels to write in: `out` itself if that is safe while they read `read`."""
    if out is None:
        return np.empty(shape, dtype)
    check_out(out, shape)
    if out.flags.c_contiguous and not any(np.may_share_memory(out, array) for array in read):
        return out
    return np.empty(shape, out.dtype)


def float64_output(out: Any, n: int, read: Collection[Floats]) -> Floats:
    """As `output`, for a kernel that writes only float64 vectors."""
    x = output(out, (n,), FLOAT64, read)
    return x if x.dtype is FLOAT64 else np.empty(n)


def deliver(x: Floats, out: Any) -> Floats:
    """The result, in `out` if the caller gave one."""
    if out is None or out is x:
        return x
    check_out(out, x.shape)
    out[...] = x
    return out


def first_place(xp: Any, name: str, faulty: Any) -> tuple[str, tuple[int, ...]] | None:
    """The first true entry of a mask, as text like `y[2, 0]` and as an index."""
    if not xp.any(faulty):
        return None
    if faulty.ndim == 0:
        return name, ()
    index = tuple(int(axis[0]) for axis in xp.nonzero(faulty))
    return f"{name}[{', '.join(map(str, index))}]", index


def refuse_entries(xp: Any, name: str, values: Any, faulty: Any, rule: str) -> None:
    """Raise for the first faulty entry, if there is one."""
    if place := first_place(xp, name, faulty):
        raise InputError(f"{place[0]} is {float(values[place[1]])}: {rule}")


def refuse_overflow() -> NoReturn:
    raise InputError("the solution or its multiplier overflows: rescale the data")

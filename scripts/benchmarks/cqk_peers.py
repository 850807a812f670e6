"""Calls of other people's C codes, from shared libraries that the user has built.

Each function prepares a call that writes the solution in x, so that only the C code is timed.
"""

import ctypes
from collections.abc import Callable
from ctypes import POINTER, c_double, c_int, c_uint, c_void_p

import numpy as np
from cqk_problems import Knapsack

from qkpbound.support.types import Floats

Call = Callable[[], object]


def _fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


class _NapheapOptions(ctypes.Structure):
    """The leading fields of NAPHEAP 3.0's options."""

    _fields_ = _fields(
        c_int,
        "print_status print_statistics print_options reuse keep has_lower has_upper has_row "
        "d_positive d_zero d_one",
    )


class _NapheapProblem(ctypes.Structure):
    """The leading fields of NAPHEAP 3.0's problem, built with its default int and double."""

    _fields_ = (
        ("x", c_void_p),
        ("multiplier", c_double),
        ("n", c_int),
        *_fields(c_void_p, "y d a"),
        *_fields(c_double, "low high"),
        *_fields(c_void_p, "lower upper statistics"),
        ("options", POINTER(_NapheapOptions)),
        *_fields(c_void_p, "float_work int_work"),
    )


class _CmsProblem(ctypes.Structure):
    _fields_ = (
        ("n", c_uint),
        *_fields(c_void_p, "d y a"),
        ("b", c_double),
        *_fields(c_void_p, "lower upper"),
    )


def napheap(path: str, problem: Knapsack, x: Floats) -> Call:
    """NAPHEAP, told of unit diagonals and absent bounds, and given its work arrays."""
    library = ctypes.CDLL(path)
    library.napheap_setup.restype = POINTER(_NapheapProblem)
    handle = library.napheap_setup()
    data, options = handle.contents, handle.contents.options.contents
    options.print_status = False
    options.d_one = bool((problem.d == 1).all())
    options.has_upper = bool(np.isfinite(problem.upper).any())
    work = np.empty(5 * x.size), np.empty(4 * x.size + 1, np.intc)
    data.n, data.low, data.high, data.x = x.size, problem.b, problem.b, x.ctypes.data
    data.d, data.y, data.a, data.lower, data.upper = (v.ctypes.data for v in problem.vectors)

    def call() -> object:
        data.float_work, data.int_work = (array.ctypes.data for array in work)
        data.multiplier = np.inf  # no warm start from the previous call
        return library.napheap(handle)

    return call


def positive_weights(problem: Knapsack) -> tuple[Knapsack, Floats]:
    """The same problem with a > 0, and the signs that turn its solution back."""
    d, y, a, b, lower, upper = problem
    sign = np.where(a < 0, -1.0, 1.0)
    lower, upper = np.where(a < 0, -upper, lower), np.where(a < 0, -lower, upper)
    return Knapsack(d, sign * y, sign * a, b, lower, upper), sign


def cms(path: str, problem: Knapsack, x: Floats) -> Call:
    """The Newton code of Cominetti, Mascarenhas and Silva, which needs a > 0."""
    newton = ctypes.CDLL(path).newton
    d, y, a, lower, upper = (v.ctypes.data for v in problem.vectors)
    data = _CmsProblem(x.size, d, y, a, problem.b, lower, upper)
    return lambda: newton(ctypes.byref(data), None, c_void_p(x.ctypes.data))


def condat(path: str, y: Floats, x: Floats) -> Call:
    """Condat's projection on the unit simplex."""
    project = ctypes.CDLL(path).simplexproj_Condat
    arguments = c_void_p(y.ctypes.data), c_void_p(x.ctypes.data), c_uint(y.size), c_double(1)
    return lambda: project(*arguments)

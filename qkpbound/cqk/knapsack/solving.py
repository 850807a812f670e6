"""The public functions for the continuous quadratic knapsack problem."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from qkpbound.cqk import bracket as br
from qkpbound.cqk import columns as col
from qkpbound.cqk import faults, inputs, passes
from qkpbound.cqk.bracket import Target
from qkpbound.cqk.columns import Column
from qkpbound.cqk.inputs import FLOAT32, FLOAT64, NUMBERS
from qkpbound.cqk.knapsack import batch, direct, methods, sampled
from qkpbound.cqk.passes import Problem
from qkpbound.cqk.rows import Layout
from qkpbound.cqk.shape import axis_of
from qkpbound.support.types import Floats

METHODS = ("auto", *methods.METHODS, "jacobi")


class Solution(NamedTuple):
    """The solution of a continuous quadratic knapsack problem.

    Attributes
    ----------
    x
        The minimiser. Where d > 0 it is ``clip((y - multiplier * a) / d, lower, upper)``.
    multiplier
        The multiplier of the constraint: positive at the top of a range, negative at its bottom.
    iterations
        How many multipliers were tried.
    """

    x: Any
    multiplier: float
    iterations: int


def solve(
    d: Any,
    y: Any,
    a: Any,
    b: Any,
    lower: Any,
    upper: Any,
    method: str = "auto",
    *,
    start: Any = None,
    out: Any = None,
    threads: int | None = None,
) -> Solution:
    """Minimise ``sum(d * x**2) / 2 - y @ x`` subject to ``a @ x = b`` and ``lower <= x <= upper``.

    Parameters
    ----------
    d, y, a, lower, upper
        Vectors of one length, or scalars. d is not negative and may be zero, a has any sign, and
        the bounds may be infinite. The result is float32 if all the vectors are.
    b
        A number, or a range ``(low, high)`` for ``a @ x``, whose ends may be infinite.
    method
        "auto", "brent", "brucker", "fixing", "napheap", "newton" or "jacobi". Arrays of other
        array-API libraries are solved on their device by "jacobi".
    start
        The multiplier or the x of a nearby problem. It changes only the time taken.
    out
        A float array to write x in. It may be one of the inputs.
    threads
        The most threads to use. By default, the available cores up to eight, on long vectors.

    Raises
    ------
    InfeasibleError, UnboundedError, InputError
        From `qkpbound.errors`. The first two are subclasses of the third.

    Examples
    --------
    >>> from qkpbound import cqk
    >>> solution = cqk.solve([1, 1, 2], [3, 1, 2], 1, 2.75, 0, 1.5)
    >>> solution.x, round(solution.multiplier, 12)
    (array([1.5 , 0.5 , 0.75]), 0.5)
    """
    if (
        method == "auto"
        and threads in inputs.PLAIN_THREADS
        and (quick := _quick(d, y, a, b, lower, upper, start, out))
    ):
        return Solution(*quick)
    return _general([d, y, a, lower, upper], b, method, start, out, threads)


def project(
    y: Any,
    a: Any,
    b: Any,
    lower: Any,
    upper: Any,
    *,
    axis: int = -1,
    method: str = "auto",
    start: Any = None,
    out: Any = None,
    threads: int | None = None,
) -> Any:
    """The point nearest to y with ``a @ x = b`` and ``lower <= x <= upper``.

    This is the x of `solve` with d = 1, and takes the same options.

    If y has several dimensions, each vector along `axis` is projected on its own. Then `a`,
    `lower` and `upper` may also have y's shape, and `b`, or each end of a tuple ``(low, high)``,
    may be an array with one entry for each vector.

    Examples
    --------
    >>> from qkpbound import cqk
    >>> cqk.project([0.5, 2.0, 1.0], 1, 2, 0, 1)
    array([0.25, 1.  , 0.75])
    >>> cqk.project([[0.5, 2.0, 1.0], [3.0, 0.0, 0.0]], 1, 2, 0, 1)
    array([[0.25, 1.  , 0.75],
           [1.  , 0.5 , 0.5 ]])
    """
    if (
        method == "auto"
        and axis == -1
        and threads in inputs.PLAIN_THREADS
        and (quick := _quick(1.0, y, a, b, lower, upper, start, out))
    ):
        return quick[0]
    y = y if inputs.is_foreign(y) else inputs.real_array("y", y)
    axis = axis_of(axis, max(y.ndim, 1))
    values = [1.0, y, a, lower, upper]
    if y.ndim < 2:
        return _general(values, b, method, start, out, threads).x
    inputs.check_options(method, METHODS, threads)
    alone = partial(_general, method=method, start=None, out=None, threads=threads)
    layout = Layout(tuple(y.shape), axis)
    if inputs.needs_array_api(values, b, method):
        from qkpbound.cqk.array_api import fixing_rows

        return fixing_rows.project(values, b, layout, method, start, out, alone)
    return batch.project(values, b, layout, method, start, out, threads, alone)


def _quick(
    d: Any, y: Any, a: Any, b: Any, lower: Any, upper: Any, start: Any, out: Any
) -> tuple[Floats, float, int] | None:
    """The usual short call, with the least Python. Anything else, errors too, gives None."""
    if type(y) is not ndarray or y.ndim != 1 or not 0 < (n := len(y)) < sampled.MIN_SIZE:
        return None
    vectors = []
    for v in (d, y, a, lower, upper):
        if type(v) is ndarray and v.dtype is FLOAT64 and v.strides == (8,) and len(v) == n:
            vectors.append(v)
        elif type(v) in NUMBERS:
            vectors.append(col.constant(float(v)))
        elif (converted := inputs.quick_vector(v, n)).size:
            vectors.append(converted)
        else:
            return None
    if type(b) in NUMBERS and -br.HUGE < b < br.HUGE:
        low = high = float(b)
    elif inputs.is_tracked(b):
        return None
    else:
        low, high = faults.target_of(b)
    if (warm := inputs.COLD if start is None else inputs.quick_start(start, n)) is None:
        return None
    x = np.empty(n) if out is None else inputs.float64_output(out, n, vectors)
    status, multiplier, steps = direct.solve_arrays()(*vectors, x, *warm, low, high)
    if status != br.SOLVED:
        return None
    if out is not None:
        x = inputs.deliver(x, out)
    elif y.dtype is FLOAT32:
        x = x.astype(_result_type([v for v in (d, y, a, lower, upper) if type(v) is ndarray]))
    return x, multiplier, steps


def _general(
    values: list[Any], b: Any, method: str, start: Any, out: Any, threads: int | None
) -> Solution:
    inputs.check_options(method, METHODS, threads)
    if inputs.needs_array_api(values, b, method):
        from qkpbound.cqk.array_api import jacobi

        return Solution(*jacobi.solve(values, b, method, start, out))
    target = faults.target_of(b)
    vectors = faults.arrays_of(inputs.real_array, values)
    n = faults.common_length(vectors)
    arrays = [np.ascontiguousarray(v) if v.ndim else col.constant(float(v)) for v in vectors]
    problem = Problem._make([*map(col.column, arrays), n])
    x = inputs.output(out, (n,), _result_type(vectors), arrays)
    multiplier = _start(problem, target, start)
    status, multiplier, steps = _run(method, problem, target, multiplier, col.column(x), threads)
    if status != br.SOLVED:
        faults.refuse(np, status, vectors, passes.survey(problem), target)
    return Solution(inputs.deliver(x, out), multiplier, steps)


def _result_type(vectors: list[Floats]) -> np.dtype[Any]:
    return FLOAT32 if faults.is_single(np, vectors) else FLOAT64


def _start(problem: Problem, target: Target, start: Any) -> float:
    if inputs.is_number(start):
        return inputs.start_multiplier(start)
    point = np.ascontiguousarray(inputs.start_point(start, (problem.size,)))
    multiplier = passes.face_multiplier(problem, target, col.column(point))
    return multiplier if math.isfinite(multiplier) else math.nan


def _run(
    method: str, problem: Problem, target: Target, start: float, x: Column, threads: int | None
) -> tuple[int, float, int]:
    if method != "auto":
        status, search = methods.narrowed(method, problem, target, start, x, threads)
        return search.finish(math.nan, x) if status == br.SOLVED else (status, math.nan, 0)
    if problem.size < sampled.MIN_SIZE:
        return direct.solve(problem, target, start, x)
    return sampled.solve(problem, target, start, x, threads)

"""Projections of many NumPy rows, in one compiled call for each thread."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qkpbound.cqk import bracket as br
from qkpbound.cqk import columns as col
from qkpbound.cqk import faults, inputs, parallel, passes
from qkpbound.cqk.bracket import Target
from qkpbound.cqk.columns import Column
from qkpbound.cqk.knapsack import direct, sampled
from qkpbound.cqk.passes import Problem
from qkpbound.cqk.rows import Layout, Rows, ends_of
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats

_ONES = col.constant(1.0)


class _Matrix(NamedTuple):
    first: Column
    stride: int  # the entries from one row to the next: 0 if all rows are the same


@br.shared
def _row(matrix: _Matrix, k: int) -> Column:
    return col.tail(matrix.first, k * matrix.stride)


@kernel
def _project_rows(
    rows: Rows, ones: Column, points: _Matrix, start: float, x: _Matrix, first: int, stop: int
) -> int:
    """Returns the first row that has no projection, or -1. `points` has stride 0 if absent."""
    for k in range(first, stop):
        bounds = _row(rows.lower, k), _row(rows.upper, k)
        problem = Problem(ones, _row(rows.y, k), _row(rows.a, k), *bounds, x.stride)
        target = Target(col.get(_row(rows.low, k), 0), col.get(_row(rows.high, k), 0))
        if not (target.low <= target.high and target.low < math.inf and target.high > -math.inf):
            return k
        if points.stride:
            start = passes.face_multiplier(problem, target, _row(points, k))
        if direct.solve(problem, target, start, _row(x, k))[0] != br.SOLVED:
            return k
    return -1


def project(
    values: list[Any],
    b: Any,
    layout: Layout,
    method: str,
    start: Any,
    out: Any,
    threads: int | None,
    alone: Callable[..., Any],
) -> Floats:
    """`alone` solves one row. It serves long rows and named methods, and words the errors."""
    vectors = faults.arrays_of(inputs.real_array, values)
    rows = layout.rows(np, vectors, [inputs.real_array("b", end) for end in ends_of(b)])
    points, multiplier = None, math.nan
    if inputs.is_number(start):
        multiplier = inputs.start_multiplier(start)
    else:
        points = np.ascontiguousarray(layout.matrix(np, inputs.start_point(start, layout.shape)))
    # Not in `out`, since a fault in a late row must not leave the early ones overwritten.
    single = faults.is_single(np, vectors)
    x = np.empty((layout.count, layout.n), np.float32 if single else np.float64)
    left: Any = range(layout.count)
    if method == "auto" and x.size and layout.n < sampled.MIN_SIZE:
        left = _compiled(rows, points, multiplier, x, threads)
    if left:
        layout.check_entries(np, vectors)
    for k in left:
        solve = partial(alone, start=start if points is None else points[k])
        x[k] = layout.solve_alone(solve, rows, k).x
    return inputs.deliver(layout.restored(np, x), out)


def _compiled(
    rows: Rows, points: Floats | None, start: float, x: Floats, threads: int | None
) -> range:
    """Fill in x, and return the rows from the first fault on."""
    arrays = [col.constant(m.item()) if m.size == 1 else np.ascontiguousarray(m) for m in rows]
    matrices = Rows._make(map(_matrix, arrays))
    n, ones = x.shape[1], col.column(_ONES)
    guesses = _Matrix(ones, 0) if points is None else _Matrix(col.column(points), n)
    task = partial(_project_rows, matrices, ones, guesses, start, _Matrix(col.column(x), n))
    ended = parallel.run(task, parallel.chunks(len(x), parallel.ROW_BYTES * n, threads))
    return range(min((k for k in ended if k >= 0), default=len(x)), len(x))


def _matrix(array: Floats) -> _Matrix:
    return _Matrix(col.column(array), array.shape[1] if len(array) > 1 else 0)

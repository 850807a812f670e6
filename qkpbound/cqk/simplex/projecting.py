"""The public projections on a simplex and on an l1 ball."""

import math
from typing import Any

import numpy as np
from numpy import ndarray

from qkpbound.cqk import columns as col
from qkpbound.cqk import inputs, parallel
from qkpbound.cqk.inputs import FLOAT32
from qkpbound.cqk.shape import Shape, axis_of, check_entries, checked_weights, radius_of
from qkpbound.cqk.simplex import condat, filtering, threshold
from qkpbound.cqk.simplex.threshold import Row
from qkpbound.errors import InputError
from qkpbound.support.types import Floats

METHODS = ("auto", "condat", "newton", "jacobi")

_ONES = col.constant(1.0)


def project_simplex(
    y: Any,
    radius: float = 1.0,
    axis: int = -1,
    *,
    weights: Any = None,
    method: str = "auto",
    start: Any = None,
    out: Any = None,
    sparse: bool = False,
    threads: int | None = None,
) -> Any:
    """The point nearest to y with ``x >= 0`` and ``sum(weights * x) = radius``.

    Parameters
    ----------
    y
        An array of any shape. Entries of -inf are masked, and become zero. float32 is kept.
    radius
        A finite number, not negative.
    axis
        Each vector along this axis is projected on its own.
    weights
        One weight, not negative, for each position along the axis. By default all are 1.
    method
        "auto", "condat", "newton" or "jacobi". Arrays of other array-API libraries are projected
        on their device by "jacobi".
    start
        A nearby projection, or a guess of the t in ``x = max(y - t * weights, 0)``. It changes
        only the time taken.
    out
        A float array to write the result in. It may be y.
    sparse
        Return a `scipy.sparse.coo_array`, for y of one or two dimensions.
    threads
        The most threads to use. By default, the available cores up to eight, on large arrays.

    Examples
    --------
    >>> from qkpbound import cqk
    >>> cqk.project_simplex([[0, 0.5, 1], [1e17, 0, 0]])
    array([[0.  , 0.25, 0.75],
           [1.  , 0.  , 0.  ]])
    """
    return _project(y, radius, False, axis, weights, method, start, out, sparse, threads)


def project_l1_ball(
    y: Any,
    radius: float = 1.0,
    axis: int = -1,
    *,
    weights: Any = None,
    method: str = "auto",
    start: Any = None,
    out: Any = None,
    sparse: bool = False,
    threads: int | None = None,
) -> Any:
    """The point nearest to y with ``sum(weights * abs(x)) <= radius``.

    The options are those of `project_simplex`, but y must be finite and the radius need not be.

    Examples
    --------
    >>> from qkpbound import cqk
    >>> cqk.project_l1_ball([2, -1.5, 0.25])
    array([ 0.75, -0.25,  0.  ])
    """
    return _project(y, radius, True, axis, weights, method, start, out, sparse, threads)


def _project(
    y: Any,
    radius: Any,
    ball: bool,
    axis: Any,
    weights: Any,
    method: str,
    start: Any,
    out: Any,
    sparse: bool,
    threads: int | None,
) -> Any:
    usual = not sparse and method == "auto" and axis == -1 and threads in inputs.PLAIN_THREADS
    if usual and (x := _quick(y, radius, ball, weights, start, out)) is not None:
        return x
    inputs.check_options(method, METHODS, threads)
    shape = Shape(radius_of(radius, ball), ball, axis, weights)
    foreign = inputs.is_foreign(y) or inputs.is_tracked(radius) or inputs.is_tracked(weights)
    y = y if foreign else inputs.real_array("y", y)
    if sparse and (foreign or y.ndim > 2 or out is not None):
        raise InputError("sparse output needs a NumPy y of one or two dimensions, and no out")
    if method == "jacobi" or foreign:
        from qkpbound.cqk.array_api import jacobi_simplex

        x = jacobi_simplex.project(y, radius, shape, method, start, out)
        return _as_sparse(x) if sparse else x
    batch = _Batch(y, shape, start, threads)
    return batch.sparse(method) if sparse else batch.dense(method, out)


def _quick(y: Any, radius: Any, ball: bool, weights: Any, start: Any, out: Any) -> Floats | None:
    """The usual short call, with the least Python. Anything else, errors too, gives None."""
    if type(y) is not ndarray or y.ndim != 1 or not 0 < (n := len(y)) < filtering.MIN_SIZE:
        return None
    if type(radius) not in inputs.NUMBERS or not 0 <= radius < math.inf:
        return None
    values = inputs.quick_vector(y, n)
    scales = _ONES if weights is None else inputs.quick_vector(weights, n)
    warm = inputs.COLD if start is None else inputs.quick_start(start, n)
    if warm is None or not values.size or scales is inputs.EMPTY:
        return None
    x = np.empty(n) if out is None else inputs.float64_output(out, n, (values, scales))
    if not threshold.project_array()(values, scales, x, *warm, radius, ball):
        return None
    if out is not None:
        return inputs.deliver(x, out)
    return x.astype(FLOAT32) if y.dtype is FLOAT32 else x


def _as_sparse(*arguments: Any, **options: Any) -> Any:
    from scipy.sparse import coo_array

    return coo_array(*arguments, **options)


class _Batch:
    """The vectors of y along one axis, as consecutive rows in memory."""

    def __init__(self, y: Floats, shape: Shape, start: Any, threads: int | None) -> None:
        self.y, self.shape, self.start, self.threads = y, shape, start, threads
        self.axis = axis_of(shape.axis, y.ndim)
        n = y.shape[self.axis]
        self.rows = np.ascontiguousarray(y.swapaxes(self.axis, -1))
        self.count = math.prod(self.rows.shape[:-1])
        if shape.weights is None:
            self.weights = _ONES
        else:
            weights = checked_weights(np, inputs.real_array("weights", shape.weights), n)
            self.weights = np.ascontiguousarray(weights)
        columns = col.column(self.rows), col.column(self.weights)
        self.first = Row(*columns, n, shape.radius, shape.ball)

    def dense(self, method: str, out: Any) -> Floats:
        if out is not None:
            inputs.check_out(out, self.y.shape)
            if self.count > 1:  # a fault in a late row must not leave the early ones overwritten
                check_entries(np, self.y, self.shape, self._given_weights())
        turned = None if out is None else out.swapaxes(self.axis, -1)
        x = inputs.output(turned, self.rows.shape, self.y.dtype, (self.rows, self.weights))
        if x.size == 0 or not self._solve(method, x):
            check_entries(np, self.y, self.shape, self._given_weights())
            if x.size:
                inputs.refuse_overflow()
        if out is None:
            return x if self.axis == x.ndim - 1 else x.swapaxes(self.axis, -1)
        inputs.deliver(x, turned)
        return out

    def sparse(self, method: str) -> Any:
        if method == "auto" and self.y.ndim == 1 and self.y.size >= filtering.MIN_SIZE:
            parts = parallel.chunks(self.y.size, self.y.itemsize, self.threads)
            if found := filtering.support(self.first, parts):
                values = found.values.astype(self.y.dtype)
                entries = values[values != 0], (found.indices[values != 0],)
                return _as_sparse(entries, shape=self.y.shape)
        return _as_sparse(self.dense(method, None))

    def _given_weights(self) -> Floats | None:
        return None if self.shape.weights is None else self.weights

    def _starts(self) -> Floats:
        """The threshold to start from, for each row."""
        if inputs.is_number(self.start):
            return np.full(self.count, inputs.start_multiplier(self.start))
        point = inputs.start_point(self.start, self.y.shape)
        points, starts = np.ascontiguousarray(point.swapaxes(self.axis, -1)), np.empty(self.count)
        threshold.face_thresholds(self.first, self.count, col.column(points), starts)
        return starts

    def _solve(self, method: str, x: Floats) -> bool:
        n, starts = self.first.size, self._starts()
        if method == "auto" and n >= filtering.MIN_SIZE:
            return self._solve_long(starts, x.reshape(self.count, n))

        def task(start: int, stop: int) -> bool:
            first, begin = threshold.nth(self.first, start), col.tail(col.column(starts), start)
            arguments = first, stop - start, begin, col.tail(col.column(x), start * n)
            if method == "auto":
                return threshold.project_rows(*arguments)
            return condat.project_rows(*arguments, method == "condat", np.empty((2, n)))

        parts = parallel.chunks(self.count, parallel.ROW_BYTES * n, self.threads)
        return all(parallel.run(task, parts))

    def _solve_long(self, starts: Floats, x: Floats) -> bool:
        # Threads share out the rows if there are several, and else the one row.
        inner = self.threads if self.count == 1 else 1

        def task(start: int, stop: int) -> bool:
            return all(
                filtering.project(threshold.nth(self.first, k), starts[k], x[k], inner)
                for k in range(start, stop)
            )

        return all(parallel.run(task, parallel.chunks(self.count, x[0].nbytes, self.threads)))

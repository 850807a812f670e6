"""A batch of projections on knapsack sets, as the caller describes it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qkpbound.cqk import faults
from qkpbound.cqk.shape import along
from qkpbound.errors import InputError


class Rows(NamedTuple):
    """Matrices with a row for each problem. One row or one column may stand for all."""

    y: Any
    a: Any
    lower: Any
    upper: Any
    low: Any  # the ends of the range, as columns
    high: Any


def ends_of(b: Any) -> tuple[Any, Any]:
    """The two ends of the range. In a batch only a tuple is a range, as an array has other uses."""
    if isinstance(b, list) and len(b) == 2:
        raise InputError("b is a list of two: give a tuple for a range, or an array for two rows")
    if isinstance(b, tuple) and len(b) != 2:
        raise InputError("b must be a number, an array with one for each row, or (low, high)")
    return b if isinstance(b, tuple) else (b, b)


class Layout:
    """Between arrays whose vectors lie along some axis, and matrices of rows."""

    def __init__(self, shape: tuple[int, ...], axis: int) -> None:
        self.shape, self.axis = shape, axis
        self.others = shape[:axis] + shape[axis + 1 :]
        self.count, self.n = math.prod(self.others), shape[axis]

    def rows(self, xp: Any, vectors: list[Any], ends: list[Any]) -> Rows:
        """The batch, from the arrays d, y, a, lower and upper, and the ends of the range."""
        matrices = (self.matrix(xp, array) for array in self._aligned(xp, vectors)[1:])
        return Rows(*matrices, *(self._column(xp, end) for end in ends))

    def check_entries(self, xp: Any, vectors: list[Any]) -> None:
        """Raise for a faulty entry, by its place in the array that the caller gave."""
        faults.check_values(xp, vectors)
        faults.check_order(xp, *self._aligned(xp, vectors)[3:])

    def matrix(self, xp: Any, array: Any) -> Any:
        """An array that broadcasts to y, as rows. What all rows share is not repeated."""
        if math.prod(array.shape) == 1:
            return xp.reshape(array, (1, 1))
        turned = xp.moveaxis(array, self.axis, -1)
        if math.prod(turned.shape[:-1]) == 1:
            return xp.reshape(turned, (1, self.n))
        return xp.reshape(xp.broadcast_to(turned, (*self.others, self.n)), (self.count, self.n))

    def restored(self, xp: Any, x: Any) -> Any:
        """A matrix of rows, in y's shape."""
        return xp.moveaxis(xp.reshape(x, (*self.others, self.n)), -1, self.axis)

    def solve_alone(self, solve: Callable[..., Any], rows: Rows, row: int) -> Any:
        """The `Solution` of one row, or an error that names it."""
        y, a, lower, upper, low, high = (m[row if m.shape[0] > 1 else 0, :] for m in rows)
        others = (v[0] if v.shape[0] == 1 else v for v in (a, lower, upper))
        ends = float(low[0]), float(high[0])
        try:
            return solve([1.0, y, *others], math.nan if any(map(math.isnan, ends)) else ends)
        except InputError as error:
            raise type(error)(f"{self._name(row)}: {error}") from None

    def _name(self, row: int) -> str:
        """A row as the caller would index it, like `y[2, :]`."""
        index = [str(k) for k in np.unravel_index(row, self.others)]
        return f"y[{', '.join([*index[: self.axis], ':', *index[self.axis :]])}]"

    def _aligned(self, xp: Any, vectors: list[Any]) -> list[Any]:
        arrays = []
        for name, array in zip(faults.NAMES, vectors, strict=True):
            shape = tuple(array.shape)
            if shape == (self.n,):
                array = along(xp, array, self.axis, len(self.shape))
            elif shape and not _broadcasts(shape, self.shape):
                raise InputError(
                    f"{name} has shape {shape}, but y has shape {self.shape}: "
                    f"give a number, a vector of {self.n} or an array like y"
                )
            arrays.append(array)
        return arrays

    def _column(self, xp: Any, end: Any) -> Any:
        kept = (*self.others[: self.axis], 1, *self.others[self.axis :])
        if tuple(end.shape) not in ((), self.others, kept):
            raise InputError(
                f"b has shape {tuple(end.shape)}, but one for each row has shape {self.others}; "
                "a range is a tuple (low, high)"
            )
        return xp.reshape(end, (self.count if end.ndim else 1, 1))


def _broadcasts(shape: tuple[int, ...], whole: tuple[int, ...]) -> bool:
    return len(shape) == len(whole) and all(k in (1, n) for k, n in zip(shape, whole, strict=True))

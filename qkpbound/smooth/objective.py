"""The user's function: checked, counted, and remembered at its best point."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from qkpbound.errors import InputError
from qkpbound.support.types import Floats

# Values closer than this share of f, or of its first value, may differ by rounding alone.
_NOISE = 1e-10
_NOISE_OF_START = 1e-14
# An x that tends to zero is measured against this share of its greatest size.
_LEAST_SIZE = 1e-6


class Status(IntEnum):
    """Why a run ended. SciPy's solvers also use 99 for a callback."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    LINE_SEARCH_FAILED = 2
    NOT_FINITE = 3
    UNBOUNDED = 4
    CALLBACK = 99


class Stop(Exception):
    """Ends a run from wherever it is."""

    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass(slots=True)
class Point:
    """A feasible x. The gradient and the projected gradient's norms are filled in when needed."""

    x: Floats
    value: float
    gradient: Any = None
    optimality: float = math.nan
    residual_norm: float = math.nan


class Objective:
    """`jac` is a function, or True if `fun` returns the gradient too."""

    def __init__(self, fun: Callable[..., Any], jac: Any, args: tuple[Any, ...]) -> None:
        self._fun, self.jac, self.args = fun, jac, args
        # Our own arithmetic is silent about overflow. The user's keeps the user's settings.
        self._errors: Any = np.geterr()
        self.values = self.gradients = self.products = self.not_finite = 0
        self.gradient_error = float(np.finfo(float).eps)
        self.best: Point | None = None
        self.resolution = 0.0  # the least move in x that a gradient by differences can tell
        self._first = self._greatest_size = 0.0

    def call(self, function: Callable[..., Any], *vectors: Floats) -> Any:
        """Call one of the user's functions, on copies that it is free to change."""
        with np.errstate(**self._errors):
            return function(*map(np.copy, vectors), *self.args)

    def at(self, x: Floats) -> Point:
        """Evaluate f. NaN becomes infinity, from which every search steps back."""
        point = self.sample(x)
        if self.best is None:
            self._first = abs(point.value)
        if self.best is None or point.value < self.best.value:
            self.best = point
        if point.value == -math.inf:
            raise Stop(Status.UNBOUNDED)
        if not math.isfinite(point.value):
            self.not_finite += 1
            return Point(x, math.inf)
        return point

    def sample(self, x: Floats) -> Point:
        """Evaluate f at a point that is no candidate for the result."""
        self.values += 1
        returned = self.call(self._fun, x)
        if self.jac is not True:
            return Point(x, _scalar(returned))
        self.gradients += 1
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise InputError("with jac=True, fun must return (value, gradient)")
        return Point(x, _scalar(returned[0]), vector_like(x, returned[1], "the gradient"))

    def gradient_at(self, x: Floats) -> Floats:
        """The gradient alone."""
        if self.jac is True:
            return self.sample(x).gradient
        self.gradients += 1
        return vector_like(x, self.call(self.jac, x), "the gradient")

    def complete(self, point: Point) -> bool:
        """Give a point its gradient, and say whether the search can go on from it."""
        if not math.isfinite(point.value):
            return False
        if point.gradient is None:
            point.gradient = self.gradient_at(point.x)
        finite = math.isfinite(point.gradient @ point.gradient)
        self.not_finite += not finite
        return finite

    def visit(self, x: Floats) -> float:
        """Note an iterate, and return its largest magnitude."""
        size = float(np.abs(x).max())
        self._greatest_size = max(self._greatest_size, size)
        return size

    def size(self, x: Floats) -> float:
        """The length that steps near x are measured against. Zero only at a start at the origin."""
        return max(float(np.abs(x).max()), _LEAST_SIZE * self._greatest_size)

    def noise(self, value: float) -> float:
        """The change in f below which only slopes can be trusted."""
        return _NOISE * abs(value) + _NOISE_OF_START * self._first


def vector_like(x: Floats, returned: Any, what: str) -> Floats:
    """A copy, since a function may return the same buffer each time."""
    try:
        vector = np.array(returned, dtype=float).reshape(-1)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a vector of real numbers") from None
    if len(vector) != len(x):
        raise InputError(f"{what} has {len(vector)} entries for {len(x)} variables")
    return vector


def _scalar(returned: Any) -> float:
    try:
        return float(returned if isinstance(returned, float) else np.asarray(returned).item())
    except (TypeError, ValueError):
        raise InputError(
            "fun must return one real number; if it returns the gradient too, pass jac=True"
        ) from None

"""When a point counts as stationary. Both tests measure P(x - length * gradient) - x."""

import math

import numpy as np

from qkpbound.smooth.objective import Objective, Point
from qkpbound.smooth.sets import FeasibleSet
from qkpbound.support.types import Floats

# A gradient step this many times longer than x, or shorter, loses ten digits of the other.
_LOPSIDED = 1e6
# The estimated distance to the solution that ends a run, as a share of the size of x.
_ACCURACY = 1e-9
_ACCURACY_WITH_DIFFERENCES = 1e-8
# And the share that will do when rounding allows no further step.
_ACCURACY_AT_STALL = 1e-5
_PROBE = 0.1  # the step that measures the curvature there, as a share of that distance
# The curvature of one step may be far above that of others. So it is believed only up to this
# many times the size of f over the square of the size of x.
_STEEPEST = 1e3


class Absolute:
    """No entry of P(x - gradient) - x exceeds `tol`."""

    message = "converged: the projected gradient is within tol"

    def __init__(self, domain: FeasibleSet, tol: float) -> None:
        self._domain, self._tol = domain, tol

    def holds(self, point: Point) -> bool:
        """Measure the next iterate."""
        _measure(self._domain, point, _unit_length(point))
        return point.optimality <= self._tol

    def holds_at_stall(self, point: Point) -> bool:
        """The caller's tolerance is never relaxed."""
        return False

    def reported(self, point: Point) -> float:
        """The figure that `tol` limits."""
        return point.optimality


class Relative:
    """A step of Barzilai and Borwein's length, which estimates Newton's, would hardly move x.

    Lengths have the units of x*x/f and are compared with x, so no units enter.
    """

    message = "converged: the estimated distance to a stationary point is negligible beside x"

    def __init__(self, objective: Objective, domain: FeasibleSet) -> None:
        self._objective, self._domain = objective, domain
        self._last: Point | None = None
        self._first_value = math.nan

    def holds(self, point: Point) -> bool:
        """Measure the next iterate."""
        objective, size = self._objective, self._objective.size(point.x)
        last, self._last = self._last, point
        length = _longest(point, size)
        if last is None:
            self._first_value = point.value
        elif spectral := _spectral_length(last, point):
            height = max(abs(point.value), self._first_value - point.value)
            least = size / height * size / _STEEPEST if height else math.inf
            length = max(spectral, min(least, length))
        accuracy = _ACCURACY_WITH_DIFFERENCES if objective.resolution else _ACCURACY
        distance = _measure(self._domain, point, length)
        return distance <= max(accuracy * size, objective.resolution)

    def holds_at_stall(self, point: Point) -> bool:
        """Whether no step was found because the point is stationary, to the gradient's rounding."""
        objective, domain = self._objective, self._domain
        size = objective.size(point.x)
        enough = max(_ACCURACY_AT_STALL * size, objective.resolution)
        move = _residual(domain, point, _longest(point, size), warm=False)
        if (reach := np.abs(move).max()) <= _ACCURACY * size:
            return True
        x = domain.clip(point.x + min(_PROBE * enough / reach, 1.0) * move)
        length = _spectral_length(point, Point(x, math.nan, objective.gradient_at(x)))
        return bool(length and np.abs(_residual(domain, point, length, False)).max() <= enough)

    def reported(self, point: Point) -> float:
        """The figure that a `tol` would limit, or NaN for a point that was not measured."""
        if math.isnan(point.optimality):
            return math.nan
        length = _unit_length(point)
        return float(np.abs(_residual(self._domain, point, length, warm=False)).max()) / length


def _unit_length(point: Point) -> float:
    """1, unless x - gradient would round to x and pass for a stationary point."""
    return max(1.0, float(np.abs(point.x).max()) / _LOPSIDED)


def _longest(point: Point, size: float) -> float:
    """The length for when no curvature is known."""
    steepest = float(np.abs(point.gradient).max())
    return min(_LOPSIDED * (size or 1.0) / steepest, 1e300) if steepest else 1.0


def _spectral_length(old: Point, new: Point) -> float | None:
    """s's / s'y, where f is convex along the step."""
    move = new.x - old.x
    length = float((move @ move) / (move @ (new.gradient - old.gradient)))
    return length if 0 < length < math.inf else None


def _residual(domain: FeasibleSet, point: Point, length: float, warm: bool) -> Floats:
    shifted = point.x - (point.gradient if length == 1 else length * point.gradient)
    return domain.project(shifted, length if warm else None) - point.x


def _measure(domain: FeasibleSet, point: Point, length: float) -> float:
    """Fill in the point's norms, in the gradient's units, and return the farthest move."""
    residual = _residual(domain, point, length, warm=True)
    point.residual_norm = math.sqrt(residual @ residual) / length
    distance = float(np.abs(residual, out=residual).max())
    point.optimality = distance / length
    return distance

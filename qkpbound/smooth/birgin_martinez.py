"""Birgin and Martinez's active-set method, on a knapsack set (Tavakoli, section 5).

Truncated Newton steps minimise in a face, and a monotone SPG step leaves it.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from qkpbound.smooth.face import Face, projected_search
from qkpbound.smooth.hessians import Hessian
from qkpbound.smooth.null_space import Basis
from qkpbound.smooth.objective import Objective, Point
from qkpbound.smooth.sets import Knapsack
from qkpbound.smooth.spg import MAX_TRIALS, Spectral, is_acceptable, shortened
from qkpbound.support.types import Floats

# The face is left once it holds less than this share of the projected gradient.
_SHARE_IN_FACE = 0.7
# The share of its residual that an inner solve may leave. Accuracy is wasted on a passing face.
_LOOSEST_FORCING, _NEW_FACE_FORCING, _TIGHTEST_FORCING = 0.5, 0.1, 0.01
# Outside the face, an inner solve ends once a step gains less than this share of its best step.
_SLOW_GAIN = 0.1
_INNER_ITERATIONS_PER_DIMENSION = 5
_RADIUS_GROWTH = 10.0
# A full step is extended while the slope keeps this share of its steepness.
_STILL_STEEP = 0.5
_EXTENSIONS = 10
# A difference that is longer than the last move misjudges a flat minimum, as of x**4. It shrinks
# with the moves, down to this share of the best length for rounding.
_LOCAL_DIFFERENCE = 1e-2
_SHORTEST_DIFFERENCE = 1e-4  # as a share of the usual step


class BirginMartinez:
    """With no `hessian`, its products are differences of gradients at feasible points."""

    def __init__(
        self, objective: Objective, domain: Knapsack, basis: Basis, hessian: Hessian | None
    ) -> None:
        self._objective, self._domain, self._basis = objective, domain, basis
        self._hessian = hessian
        self._spectral = Spectral(objective, domain, memory=1)
        self._radius, self._last_move = math.nan, math.inf
        self._forcing, self._dimension = _LOOSEST_FORCING, -1

    def iterate(self, point: Point) -> Iterator[Point]:
        """The method's iterates, without end. The caller measures each one's optimality."""
        self._radius = math.sqrt(point.x @ point.x) or 1.0
        while True:
            point = self._newton_step(point) or self._spectral.step(point)
            yield point

    def _newton_step(self, point: Point) -> Point | None:
        face = Face(self._domain, point.x, self._basis)
        gradient = face.reduced(point.gradient)
        if math.sqrt(gradient @ gradient) < _SHARE_IN_FACE * point.residual_norm:
            return None
        if face.dimension != self._dimension:
            self._forcing, self._dimension = max(self._forcing, _NEW_FACE_FORCING), face.dimension
        reduced, predicted = self._newton_direction(face, point, gradient)
        slope = float(gradient @ reduced)
        if not slope < 0:
            return None
        new = self._line_search(face, point, face.space.expand(reduced), slope)
        if new is not None:
            self._spectral.learn(point, new)
            # Eisenstat and Walker: solve only as accurately as the model has proved to be.
            error = np.linalg.norm(face.reduced(new.gradient) - predicted) / np.linalg.norm(
                gradient
            )
            self._forcing = min(max(float(error), _TIGHTEST_FORCING), _LOOSEST_FORCING)
            self._last_move = float(np.linalg.norm(new.x - point.x))
            self._radius = max(self._radius / 2, _RADIUS_GROWTH * self._last_move)
        return new

    def _newton_direction(
        self, face: Face, point: Point, gradient: Floats
    ) -> tuple[Floats, Floats]:
        """Conjugate gradients within a trust radius: the step, and the model's gradient there."""
        product = self._product(face, point)
        solution, residual, direction = np.zeros_like(gradient), gradient, -gradient
        square, best_gain = gradient @ gradient, 0.0
        enough = self._forcing**2 * square
        for _ in range(_INNER_ITERATIONS_PER_DIMENSION * face.dimension):
            image = product(face.space.expand(direction))
            if image is None or not math.isfinite(curvature := direction @ image):
                break
            reach = _reach(solution, direction, self._radius)
            if square >= reach * curvature:
                return solution + reach * direction, residual + reach * image
            step = square / curvature
            solution += step * direction
            residual = residual + step * image
            gain, previous, square = step * square, square, residual @ residual
            best_gain = max(best_gain, float(gain))
            is_slow = gain < _SLOW_GAIN * best_gain
            if square <= enough or (
                is_slow and face.limit(point.x, face.space.expand(solution)) < 1
            ):
                break
            direction = square / previous * direction - residual
        return solution, residual

    def _product(self, face: Face, point: Point) -> Callable[[Floats], Floats | None]:
        """The reduced Hessian times a direction; None if the face has no room for a difference."""
        if self._hessian is None:
            best = math.sqrt(self._objective.gradient_error) * self._objective.size(point.x)
            length = min(best, max(self._last_move, _LOCAL_DIFFERENCE * best))
            return partial(self._difference, face, point, length)
        multiply = self._hessian(point)

        def product(direction: Floats) -> Floats:
            whole = np.zeros(len(point.x))
            whole[face.free] = direction
            return face.reduced(multiply(whole))

        return product

    def _difference(
        self, face: Face, point: Point, length: float, direction: Floats
    ) -> Floats | None:
        usual = length / np.abs(direction).max()
        step = min(usual, face.limit(point.x, direction) / 2)
        if step < usual:
            step = max(step, -min(usual, face.limit(point.x, -direction) / 2), key=abs)
        if not abs(step) > _SHORTEST_DIFFERENCE * usual:
            return None
        gradient = self._objective.gradient_at(face.moved(point.x, direction, step))
        return face.reduced(gradient - point.gradient) / step

    def _line_search(
        self, face: Face, point: Point, direction: Floats, slope: float
    ) -> Point | None:
        objective, limit = self._objective, face.limit(point.x, direction)
        if beyond := projected_search(objective, face, point, direction, 1.0, limit):
            return beyond
        if limit < 1:
            direction, slope = limit * direction, limit * slope
        step, whole = 1.0, np.zeros(len(point.x))
        whole[face.free] = direction
        for _ in range(MAX_TRIALS):
            x = face.moved(point.x, direction, step)
            if np.array_equal(x, point.x):
                break
            trial = objective.at(x)
            if is_acceptable(objective, point, trial, whole, slope, step, point.value):
                steepness = 1 + (trial.gradient - point.gradient) @ whole / slope
                is_short = step == 1 and steepness > _STILL_STEEP
                return self._extended(face, point, direction, trial) if is_short else trial
            step = shortened(step, slope, trial.value - point.value)
        return None

    def _extended(self, face: Face, point: Point, direction: Floats, accepted: Point) -> Point:
        """Double the step, projecting it on the face, for as long as f falls."""
        best = accepted
        for doublings in range(1, _EXTENSIONS):
            trial = self._objective.at(face.projected(point.x, direction, 2.0**doublings))
            if not trial.value < best.value:
                break
            best = trial
        return best if self._objective.complete(best) else accepted


def _reach(start: Floats, direction: Floats, radius: float) -> float:
    """The step along `direction` at which the length becomes `radius`."""
    along, square = start @ direction, direction @ direction
    room = max(radius * radius - float(start @ start), 0.0)
    return float(room / (along + math.sqrt(along * along + square * room)))

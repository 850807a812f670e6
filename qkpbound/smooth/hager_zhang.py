"""Hager and Zhang's active-set method, on a knapsack set (Tavakoli, Algorithms 3 and 4).

SPG finds the face, and CG_DESCENT minimises in it.
"""

import math
from collections.abc import Generator, Iterator
from functools import partial

import numpy as np

from qkpbound.smooth import wolfe
from qkpbound.smooth.face import Face, projected_search
from qkpbound.smooth.null_space import Basis
from qkpbound.smooth.objective import Objective, Point
from qkpbound.smooth.sets import Knapsack
from qkpbound.smooth.spg import Spectral
from qkpbound.smooth.wolfe import Sample
from qkpbound.support.types import Floats

# The paper's mu, rho, n1 and n2. A small mu wastes gradients on faces that are then left.
_SHARE_IN_FACE = 0.6
_SHARE_DECAY = 0.5
_SETTLED_ITERATIONS = 2
_FEW_NEW_BOUNDS = 1
# CG_DESCENT's eta, which limits how negative beta may be, in the form that has no units.
_TRUNCATION = 0.4
_FARTHEST_GUESS = 1e3
# A parabola through values needs them to differ by this many times their noise.
_CLEAR_OF_NOISE = 100.0


class HagerZhang:
    """The two phases, each a generator of iterates that returns its last one."""

    def __init__(self, objective: Objective, domain: Knapsack, basis: Basis) -> None:
        self._objective, self._domain, self._basis = objective, domain, basis
        self._spectral = Spectral(objective, domain)
        self._share = _SHARE_IN_FACE
        self._steepest = 0.0  # the greatest residual norm, as the unit of gradients

    def iterate(self, point: Point) -> Iterator[Point]:
        """The method's iterates, without end. The caller measures each one's optimality."""
        phase = self._find_face(point)
        del point  # a suspended generator would keep its two vectors for the whole run
        while True:
            phase = self._minimise_in_face((yield from phase))
            phase = self._find_face((yield from phase))

    def _find_face(self, point: Point) -> Generator[Point, None, Point]:
        self._spectral.restart()
        free, unchanged = self._domain.free(point.x), 0
        while True:
            point = self._spectral.step(point)
            yield point
            face = Face(self._domain, point.x, self._basis)
            before, free = free, self._domain.free(point.x)
            unchanged = unchanged + 1 if np.array_equal(before, free) else 0
            gradient = face.reduced(point.gradient)
            decided = not self._has_undecided(face, point, gradient)
            if self._is_worth_staying(point, gradient):
                if decided or unchanged >= _SETTLED_ITERATIONS:
                    return point
            elif decided:
                self._share *= _SHARE_DECAY

    def _minimise_in_face(self, point: Point) -> Generator[Point, None, Point]:
        face = Face(self._domain, point.x, self._basis)
        gradient = face.reduced(point.gradient)
        direction, step = -gradient, self._spectral.length
        while found := self._line_search(face, point, gradient, direction, step):
            self._spectral.learn(point, found[0])
            point, step, left_face = found
            yield point
            dimension, previous = face.dimension, gradient
            if left_face:
                face = Face(self._domain, point.x, self._basis)
            gradient = face.reduced(point.gradient)
            if not self._is_worth_staying(point, gradient):
                break
            if not left_face:
                direction = _conjugate(direction, previous, gradient)
                continue
            few = dimension - face.dimension <= _FEW_NEW_BOUNDS
            if few and self._has_undecided(face, point, gradient):
                break
            direction, step = -gradient, self._spectral.length
        return point

    def _is_worth_staying(self, point: Point, gradient: Floats) -> bool:
        return math.sqrt(gradient @ gradient) > self._share * point.residual_norm

    def _has_undecided(self, face: Face, point: Point, gradient: Floats) -> bool:
        """Whether a variable far from its bounds still has a large gradient."""
        self._steepest = max(self._steepest, point.residual_norm)
        left = point.residual_norm / (self._steepest or 1.0)
        steep = np.abs(face.space.expand(gradient)) >= self._steepest * math.sqrt(left)
        if not steep.any():
            return False
        room = np.minimum(point.x - self._domain.lower, self._domain.upper - point.x)
        return bool((room[face.free][steep] >= self._objective.size(point.x) * left**1.5).any())

    def _line_search(
        self, face: Face, point: Point, gradient: Floats, reduced: Floats, step: float
    ) -> tuple[Point, float, bool] | None:
        """The next point, its step, and whether it is on the face's boundary."""
        origin, direction = (
            Sample(0.0, point.value, float(gradient @ reduced)),
            face.space.expand(reduced),
        )
        limit = face.limit(point.x, direction)
        if not (origin.slope < 0 < limit):
            return None
        if step < limit:
            step = self._guess(face, point, direction, origin, step)
        if beyond := projected_search(self._objective, face, point, direction, step, limit):
            return beyond, step, True
        evaluate = partial(self._sample, face, point, direction, origin)
        found = wolfe.search(evaluate, origin, step, limit, self._objective.noise(point.value))
        return found and (found[1], found[0].step, found[0].step == limit)

    def _guess(
        self, face: Face, point: Point, direction: Floats, origin: Sample, probe: float
    ) -> float:
        """The step that is exact for a quadratic, on which conjugacy depends."""
        objective, fall = self._objective, -probe * origin.slope
        if objective.jac is not True and fall > _CLEAR_OF_NOISE * objective.noise(point.value):
            excess = objective.at(face.moved(point.x, direction, probe)).value - point.value + fall
            step = probe * fall / (2 * excess) if excess > 0 else math.nan
        else:
            step = wolfe.secant(origin, self._sample(face, point, direction, origin, probe)[0])
        if not step > 0:
            return 2 * probe
        return min(max(step, probe / _FARTHEST_GUESS), probe * _FARTHEST_GUESS)

    def _sample(
        self, face: Face, point: Point, direction: Floats, origin: Sample, step: float
    ) -> tuple[Sample, Point]:
        trial = self._objective.at(face.moved(point.x, direction, step))
        if not self._objective.complete(trial):
            return Sample(step, math.inf, math.nan), trial
        change = (trial.gradient - point.gradient)[face.free] @ direction
        return Sample(step, trial.value, origin.slope + change), trial


def _conjugate(direction: Floats, previous: Floats, gradient: Floats) -> Floats:
    """CG_DESCENT's direction, with beta = (y - 2 d y'y / d'y)'g / d'y for y = g - previous."""
    change = gradient - previous
    curvature = direction @ change
    if not curvature > 0:
        return -gradient
    beta = change @ gradient - 2 * (change @ change) * (direction @ gradient) / curvature
    least = _TRUNCATION * (direction @ previous) / (direction @ direction)
    return np.maximum(beta / curvature, least) * direction - gradient

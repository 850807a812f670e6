"""The face of the knapsack set on which a point lies, and moves within it."""

import math

import numpy as np

from qkpbound.smooth.null_space import Basis, NullSpace, WholeSpace
from qkpbound.smooth.objective import Objective, Point
from qkpbound.smooth.sets import Knapsack
from qkpbound.smooth.spg import is_acceptable, shortened
from qkpbound.support.types import Floats

# A row this near an end of its range, relative to the size of its terms, is at that end.
_AT_END = 1e-12
# A step to a bound is lengthened by this factor, so that rounding cannot leave it short.
_OVERSHOOT = 1 + 4 * np.finfo(float).eps
_PROJECTED_TRIALS = 6


class Face:
    """Variables at a bound stay there, and so does a row at an end of its range.

    A direction has one entry for each free variable.
    """

    def __init__(self, domain: Knapsack, x: Floats, basis: Basis) -> None:
        self.free = np.flatnonzero(domain.free(x))
        lower, upper = (v[self.free] if v.ndim else v for v in (domain.lower, domain.upper))
        self._inner = inner = Knapsack(None, -math.inf, math.inf, lower, upper)
        self.space: NullSpace = WholeSpace()
        self.row_is_active = False
        if domain.a is None or not (a := domain.a[self.free]).any():
            return
        inner.a = a
        inner.low = inner.high = float(a @ x[self.free])
        below = above = 0.0
        if domain.low < domain.high:
            level, rounding = float(domain.a @ x), _AT_END * (np.abs(domain.a) @ np.abs(x))
            if min(level - domain.low, domain.high - level) > rounding:
                below, above = level - domain.low, domain.high - level
        inner.low, inner.high = inner.low - below, inner.high + above
        if below == 0:
            self.row_is_active, self.space = True, basis(a)

    @property
    def dimension(self) -> int:
        """The number of independent directions."""
        return len(self.free) - self.row_is_active

    def reduced(self, gradient: Floats) -> Floats:
        """A gradient in the null space's coordinates."""
        return self.space.reduce(gradient[self.free])

    def limit(self, x: Floats, direction: Floats) -> float:
        """The longest step that stays in the face."""
        inner, inside = self._inner, x[self.free]
        rates = np.maximum(direction / (inner.upper - inside), direction / (inner.lower - inside))
        fastest = rates.max(initial=0.0)
        if inner.a is not None and not self.row_is_active and (rate := inner.a @ direction):
            room = (inner.high if rate > 0 else inner.low) - inner.a @ inside
            fastest = max(fastest, rate / room if rate * room > 0 else math.inf)
        return float(_OVERSHOOT / fastest) if fastest > 0 else math.inf

    def moved(self, x: Floats, direction: Floats, step: float) -> Floats:
        """x after a step no longer than the limit."""
        return self._placed(x, self._inner.clip(x[self.free] + step * direction))

    def projected(self, x: Floats, direction: Floats, step: float) -> Floats:
        """x after any step, projected back on the face and its boundary."""
        return self._placed(x, self._inner.project(x[self.free] + step * direction))

    def _placed(self, x: Floats, inside: Floats) -> Floats:
        new = x.copy()
        new[self.free] = inside
        return new


def projected_search(
    objective: Objective, face: Face, point: Point, direction: Floats, step: float, limit: float
) -> Point | None:
    """Try steps beyond the limit, each of which can take many variables to their bounds at once."""
    gradient = face.space.expand(face.reduced(point.gradient))
    for _ in range(_PROJECTED_TRIALS):
        if step <= limit:
            break
        x = face.projected(point.x, direction, step)
        move = x - point.x
        slope = float(gradient @ move[face.free])
        if slope >= 0:
            step /= 4
            continue
        not_finite, trial = objective.not_finite, objective.at(x)
        if is_acceptable(objective, point, trial, move, slope, 1.0, point.value):
            return trial
        if objective.not_finite > not_finite:
            break  # as with x log x, the boundary itself may be at fault
        step *= shortened(1.0, slope, trial.value - point.value)
    return None

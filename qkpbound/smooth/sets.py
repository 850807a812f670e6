"""The feasible sets, each known through its projection."""

import math
from dataclasses import dataclass

import numpy as np

from qkpbound import cqk
from qkpbound.support.types import Bools, Floats


@dataclass
class Knapsack:
    """lower <= x <= upper and low <= a'x <= high. With no `a` it is a box.

    The bounds are vectors, or arrays of no dimension.
    """

    a: Floats | None
    low: float
    high: float
    lower: Floats
    upper: Floats
    warm_start: bool = True
    multiplier: float = math.nan
    projection_steps: int = 0

    def project(self, y: Floats, step: float | None = None) -> Floats:
        """The projection of y, which it may overwrite. `step` says that y is x - step * gradient.

        Such a projection's multiplier is near `step` times the problem's own, whatever the step.
        """
        if self.a is None:
            return self.clip(y)
        guess = self.multiplier * step if step and self.warm_start else math.nan
        start = guess if math.isfinite(guess) else None
        target = (self.low, self.high)
        solution = cqk.solve(1.0, y, self.a, target, self.lower, self.upper, start=start)
        self.projection_steps += solution.iterations
        if step is not None:
            self.multiplier = solution.multiplier / step
        return solution.x

    def clip(self, x: Floats) -> Floats:
        """Undo, in place, the rounding by which a step can leave the box."""
        np.maximum(x, self.lower, out=x)
        return np.minimum(x, self.upper, out=x)

    def free(self, x: Floats) -> Bools:
        """Which variables are strictly between their bounds."""
        return (self.lower < x) & (x < self.upper)


@dataclass
class Ball:
    """The l1 ball."""

    radius: float
    warm_start: bool = True
    _last: Floats | None = None

    def project(self, y: Floats, step: float | None = None) -> Floats:
        """The projection of y, starting from the support of the last one."""
        x = cqk.project_l1_ball(y, self.radius, start=self._last)
        self._last = x if self.warm_start else None
        return x

    def clip(self, x: Floats) -> Floats:
        """There are no bounds for rounding to cross."""
        return x


FeasibleSet = Knapsack | Ball

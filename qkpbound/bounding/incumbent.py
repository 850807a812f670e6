"""The best selection so far, and the threshold that a bound must reach to be of any interest."""

import math
import threading
from collections.abc import Sequence

import numpy as np

from qkpbound.certify import next_value
from qkpbound.instance import Instance
from qkpbound.model.problem import Problem
from qkpbound.model.sense import own_value, sign_of
from qkpbound.support.types import Bools, Floats, Ints

# Where profits have no common grain, bounds this close to a value count as meeting it.
OPTIMALITY = 1e-10
_NOISE_ALLOWANCE = 8


class Incumbent:
    """Values here are the problem's: maximised, and without the instance's constant.

    Selections must obey the user's `rows` a'x <= b. One is of interest only if it beats the
    `cutoff`, and the best so far by more than a share `gap`.
    """

    def __init__(
        self,
        instance: Instance,
        whole: Problem,
        rows: Sequence[tuple[Floats, float]] = (),
        cutoff: float | None = None,
        gap: float = 0.0,
    ) -> None:
        self._instance, self._whole, self._gap = instance, whole, gap
        self._sign = sign_of(instance)
        self._lock = threading.Lock()
        self.n, self.rows = whole.n, rows
        self.x: Ints | None = None
        self.value = -math.inf
        self.cutoff = -math.inf if cutoff is None else self._sign * (cutoff - instance.constant)
        # A bound below this proves that nothing is feasible. Only rows can bring that about.
        self.least = -math.inf
        if rows:
            losses = np.minimum(whole.linear, 0).sum() + np.minimum(whole.pairs.profits, 0).sum()
            self.least = float(losses) - whole.noise - whole.scale
        self.threshold = max(self.least, next_value(whole, self.cutoff))

    def offer(self, problem: Problem, chosen: Bools) -> bool:
        """Consider a selection of a problem's free items. Returns whether it is the new best."""
        x = np.zeros(self._whole.n, dtype=np.int64)
        x[problem.taken], x[problem.items] = 1, chosen
        if self._whole.weights @ x > self._whole.capacity:
            return False
        if any(row @ x > limit for row, limit in self.rows):
            return False
        point = x.astype(float)
        value = self._sign * float(point @ (self._instance.Q @ point))
        with self._lock:
            if value <= self.value:
                return False
            self.x, self.value = x, value
            # The gap is measured on the lower bound, which is the certified one when minimising.
            share = self._gap if self._sign > 0 else self._gap / (1 + self._gap)
            level = max(value + share * abs(own_value(self._instance, value)), self.cutoff)
            self.threshold = max(
                self.threshold, next_value(self._whole, level), value + self.tolerance()
            )
        return True

    def tolerance(self) -> float:
        """How far above the best value a bound may be, and still prove it optimal."""
        relative = 0.0 if self._whole.grain else OPTIMALITY * abs(self.value)
        return relative + _NOISE_ALLOWANCE * self._whole.noise

    def bounds(self, upper: float) -> tuple[float, float]:
        """The instance's lower and upper bound, given the problem's certified one."""
        ends = (
            own_value(self._instance, self.value),
            own_value(self._instance, max(upper, self.value)),
        )
        return ends if self._sign > 0 else (ends[1], ends[0])

    def verdict(self, upper: float) -> str | None:
        """The status that a certified bound brings about, if any."""
        if self.x is None and (upper < self.least or upper == -math.inf):
            return "infeasible"
        if upper >= self.threshold and not upper <= self.value:
            return None
        if self.value < self.cutoff:
            return "cutoff"
        return "optimal" if upper <= self.value + self.tolerance() else "converged"

"""The nonmonotone spectral projected gradient method of Birgin, Martinez and Raydan."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from qkpbound.smooth.objective import Objective, Point, Status, Stop
from qkpbound.smooth.sets import FeasibleSet
from qkpbound.support.types import Floats

ARMIJO = 1e-4
CURVATURE = 0.9
MAX_TRIALS = 60
_MEMORY = 10
_SHORTEST, _LONGEST = 1e-200, 1e200
_GROWTH = 10.0


class Spectral:
    """SPG iterations. Other methods may move the point between them, and tell it by `learn`."""

    def __init__(self, objective: Objective, domain: FeasibleSet, memory: int = _MEMORY) -> None:
        self._objective, self._domain = objective, domain
        self._recent: deque[float] = deque(maxlen=memory)
        self.length = math.nan

    def restart(self) -> None:
        """Forget the past values, so that the next step is monotone."""
        self._recent.clear()

    def step(self, point: Point) -> Point:
        """One iteration. If the spectral length leads nowhere, a neutral one is tried."""
        self._recent.append(point.value)
        not_finite = self._objective.not_finite
        new = None if math.isnan(self.length) else self._search(point)
        if new is None:
            self.length = _neutral_length(point)
            new = self._search(point)
        if new is None:
            met_nan = self._objective.not_finite > not_finite
            raise Stop(Status.NOT_FINITE if met_nan else Status.LINE_SEARCH_FAILED)
        self.learn(point, new)
        return new

    def learn(self, old: Point, new: Point) -> None:
        """Barzilai and Borwein's length s's / s'y, or a longer one where f is not convex."""
        move = new.x - old.x
        curvature = move @ (new.gradient - old.gradient)
        length = move @ move / curvature if curvature > 0 else _GROWTH * self.length
        self.length = min(max(length, _SHORTEST), _LONGEST)

    def _search(self, point: Point) -> Point | None:
        """Grippo, Lampariello and Lucidi's search towards the projected spectral step."""
        objective, reference = self._objective, max(self._recent)
        x = self._domain.project(point.x - self.length * point.gradient, self.length)
        direction = x - point.x
        # The second term is an upper limit in theory, and free of the multiplier's rounding.
        slope = min(float(point.gradient @ direction), -float(direction @ direction) / self.length)
        step = 1.0
        for _ in range(MAX_TRIALS):
            if not (slope < 0 and (step == 1 or (x != point.x).any())):
                break
            trial = objective.at(x)
            if is_acceptable(objective, point, trial, direction, slope, step, reference):
                return trial
            step = shortened(step, slope, trial.value - point.value)
            x = self._domain.clip(point.x + step * direction)
        return None


def is_acceptable(
    objective: Objective,
    point: Point,
    trial: Point,
    direction: Floats,
    slope: float,
    step: float,
    reference: float,
) -> bool:
    """Armijo's test against `reference`; or, where rounding hides the decrease, its slope form."""
    noise = objective.noise(reference)
    if trial.value - reference <= ARMIJO * step * slope and trial.value < reference:
        return objective.complete(trial)
    if trial.value > reference + noise or not objective.complete(trial):
        return False
    new_slope = slope + (trial.gradient - point.gradient) @ direction
    # A shortened step must have flattened the slope, or a wrong gradient would creep uphill.
    return new_slope <= (2 * ARMIJO - 1) * slope and (step == 1 or new_slope >= CURVATURE * slope)


def shortened(step: float, slope: float, change: float) -> float:
    """The minimiser of the interpolating parabola, kept within a tenth to a half of the step."""
    excess = change - step * slope
    if not 0 < excess < math.inf:
        return step / 2
    return step * min(max(-step * slope / (2 * excess), 0.1), 0.5)


def _neutral_length(point: Point) -> float:
    """The length that would move some variable by the size of x."""
    size = np.abs(point.x).max() or 1.0
    return min(max(size / np.abs(point.gradient).max(), _SHORTEST), _LONGEST)


def iterate(objective: Objective, domain: FeasibleSet, point: Point) -> Iterator[Point]:
    """The method's iterates, without end."""
    spectral = Spectral(objective, domain)
    while True:
        point = spectral.step(point)
        yield point

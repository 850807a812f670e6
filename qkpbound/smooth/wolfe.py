"""Hager and Zhang's line search, which ends at the Wolfe or the approximate Wolfe conditions."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

from qkpbound.smooth.spg import CURVATURE, MAX_TRIALS

T = TypeVar("T")

_DECREASE = 0.1
_EXPANSION = 5.0
_SHRINKAGE = 0.66


class Sample(NamedTuple):
    """The function along the line. Where it is not finite, the value is inf and the slope NaN."""

    step: float
    value: float
    slope: float


# The steps of the search are written as generators that yield a step and receive its sample.
_Interval = tuple[Sample, Sample]
_Narrowing = Generator[float, Sample, _Interval]


def search(
    evaluate: Callable[[float], tuple[Sample, T]],
    origin: Sample,
    first: float,
    limit: float,
    noise: float,
) -> tuple[Sample, T] | None:
    """The first acceptable evaluation. At `limit`, the slope need not have flattened."""
    ceiling = origin.value + noise
    steps = _steps(origin, min(first, limit), limit, ceiling)
    step = next(steps)
    for _ in range(MAX_TRIALS):
        sample, _ = found = evaluate(step)
        if step == limit and sample.value == math.inf:
            break  # closing in on a singular boundary, as of x log x, ruins the conditioning
        decreases = sample.value - origin.value <= _DECREASE * step * origin.slope
        seems_to = sample.value <= ceiling and sample.slope <= (2 * _DECREASE - 1) * origin.slope
        if (decreases or seems_to) and (sample.slope >= CURVATURE * origin.slope or step == limit):
            return found
        try:
            step = steps.send(sample)
        except StopIteration:
            break
    return None


def secant(one: Sample, other: Sample) -> float:
    """Where the slope, taken as linear, is zero."""
    change = other.slope - one.slope
    return one.step - one.slope * (other.step - one.step) / change if change else math.nan


def _steps(
    low: Sample, first: float, limit: float, ceiling: float
) -> Generator[float, Sample, None]:
    """Bracket a zero of the slope, then narrow by double secant steps, bisecting if they lag."""
    high = yield first
    while high.slope < 0 and high.value <= ceiling:
        low = high
        high = yield min(_EXPANSION * high.step, limit)
    if not high.slope >= 0:
        low, high = yield from _bisect(low, high, ceiling)
    while low.step < (low.step + high.step) / 2 < high.step:
        width = high.step - low.step
        low, high = yield from _double_secant(low, high, ceiling)
        if high.step - low.step > _SHRINKAGE * width:
            low, high = yield from _update(low, high, (low.step + high.step) / 2, ceiling)


def _double_secant(low: Sample, high: Sample, ceiling: float) -> _Narrowing:
    step = secant(low, high)
    new_low, new_high = yield from _update(low, high, step, ceiling)
    if step == new_high.step:
        step = secant(high, new_high)
    elif step == new_low.step:
        step = secant(low, new_low)
    return (yield from _update(new_low, new_high, step, ceiling))


def _update(low: Sample, high: Sample, step: float, ceiling: float) -> _Narrowing:
    """Keep a low end that descends and is under the ceiling, and a high end that ascends."""
    if not low.step < step < high.step:
        return low, high
    middle = yield step
    if middle.slope >= 0:
        return low, middle
    if middle.value <= ceiling:
        return middle, high
    return (yield from _bisect(low, middle, ceiling))


def _bisect(low: Sample, high: Sample, ceiling: float) -> _Narrowing:
    """Find an ascent before a point that is too high."""
    while True:
        middle = yield (low.step + high.step) / 2
        if middle.slope >= 0:
            return low, middle
        low, high = (middle, high) if middle.value <= ceiling else (low, middle)

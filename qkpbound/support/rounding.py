"""Compiled sums that tell what they lost, or never come out too low."""

import numpy as np

from qkpbound.support.jit import kernel
from qkpbound.support.types import EPSILON, Floats


@kernel
def two_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and exactly what it lost (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@kernel
def add_up(a: float, b: float) -> float:
    """a + b if that is a float, and otherwise a float just above it."""
    total, lost = two_sum(a, b)
    return total + EPSILON * abs(total) if lost > 0.0 else total


def added_up(a: Floats, b: Floats | float) -> Floats:
    """`add_up` for arrays."""
    total = a + b
    part = total - a
    return np.where((a - (total - part)) + (b - part) > 0, np.nextafter(total, np.inf), total)

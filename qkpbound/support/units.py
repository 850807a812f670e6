"""The feasibility rule: weights and capacity become whole numbers, and are then added exactly."""

import math

import numpy as np

from qkpbound.support.types import Floats

# Sums of two whole numbers below this are exact in float64.
EXACT_LIMIT = 2.0**52
# At 14 digits the binary error of a decimal stays below a tenth of a unit.
DIGITS = 14
_DECIMAL_ERROR = 1e-15


def whole_units(weights: Floats, capacity: float) -> tuple[Floats, float]:
    """Return equivalent whole weights and capacity, as floats, in lowest terms.

    Whole weights are compared exactly. Others are cut off after the capacity's 14th significant
    digit, so 0.1 + 0.2 fits in 0.3, and every set that fits in real arithmetic still fits.
    An item that never fits gets the weight capacity + 1.
    """
    if capacity == 0:
        return (weights > 0).astype(float), 0.0
    if capacity < EXACT_LIMIT and np.array_equal(weights, np.floor(weights)):
        units, room = weights, math.floor(capacity * (1 + _DECIMAL_ERROR * (capacity % 1 > 0)))
    else:
        shift = DIGITS - 1 - math.floor(math.log10(capacity))
        # Two factors, because one would overflow for a capacity near the smallest float.
        first, second = 10.0 ** (shift // 2), 10.0 ** (shift - shift // 2)
        units = np.floor(np.minimum(weights, 2 * capacity) * first * second * (1 + _DECIMAL_ERROR))
        room = math.floor(capacity * first * second + 0.25)
    fits = units <= room
    divisor = max(int(np.gcd.reduce(units[fits].astype(np.int64))), 1)
    room //= divisor
    return np.where(fits, units / divisor, room + 1.0), float(room)

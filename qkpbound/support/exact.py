"""Sums with no rounding error, and rounding in a chosen direction."""

import math
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from qkpbound.support.types import Floats, Ints, Matrix

# A float stands for its exact value.
Exact: TypeAlias = Fraction | float

# Whole numbers below this, and their sums while those are too, are exact in float64.
WHOLE_LIMIT = 2.0**53
_BLOCK = 1 << 18


def exact_sum(values: Floats) -> Fraction:
    """Peel off the leading bits of all entries, which add up exactly, until nothing is left.

    This is the error-free extraction of Rump, Ogita and Oishi.
    """
    total = Fraction(0)
    while (values := values[values != 0]).size:
        top = math.frexp(float(np.abs(values).max()))[1]
        pivot = math.ldexp(1.0, top + values.size.bit_length() + 1)
        leading = (values + pivot) - pivot
        total, values = total + Fraction(float(leading.sum())), values - leading
    return total


def block_sum(matrix: Matrix, items: Ints) -> Fraction:
    """x'Qx for the 0-1 vector that takes these items."""
    if not isinstance(matrix, np.ndarray):
        return exact_sum(matrix[items][:, items].data)
    step = max(_BLOCK // max(len(items), 1), 1)
    blocks = (matrix[items[k : k + step]][:, items] for k in range(0, len(items), step))
    return sum(map(exact_sum, blocks), Fraction(0))


def rounded(value: Exact, direction: float) -> float:
    """The nearest float that is not below the value (direction 1), or not above it (-1)."""
    near = float(value)
    wrong_side = near < value if direction > 0 else near > value
    return math.nextafter(near, direction * math.inf) if wrong_side else near + 0.0

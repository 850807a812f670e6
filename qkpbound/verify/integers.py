"""Arrays of integers that never overflow: int64 where a bound allows, and else Python's own."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Wholes: TypeAlias = NDArray[Any]

# Every entry of an int64 array stays below this in size, so that two can be added.
LIMIT = 1 << 62


def largest(values: Wholes) -> int:
    """The largest absolute value."""
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


def norm(values: Wholes) -> int:
    """The sum of the absolute values, added in two halves of 31 bits."""
    sizes = np.abs(values)
    return (int((sizes >> 31).sum()) << 31) + int((sizes & (1 << 31) - 1).sum())


def fitted(values: Wholes, bound: int) -> Wholes:
    """The same numbers, in a type that holds them and any result up to `bound`."""
    return values.astype(np.int64 if bound < LIMIT else object, copy=False)


def scaled(values: Wholes, exponent: int) -> Wholes:
    """Each value times 2^exponent, rounded up."""
    if exponent >= 0:
        return fitted(values, (largest(values) + 1) << exponent) << exponent
    result = -(-values >> (-exponent if values.dtype == object else min(-exponent, 63)))
    return fitted(result, largest(result)) if values.dtype == object else result


def totals(places: Wholes, values: Wholes, count: int) -> Wholes:
    """For each of so many places, the sum of its values."""
    result = fitted(np.zeros(count, int), norm(values))
    np.add.at(result, places, values.astype(result.dtype))
    return result


def plus(lines: Wholes, others: Wholes) -> Wholes:
    """The sum, in a type that also holds the sum of any of its lines."""
    size = (largest(lines) + largest(others)) * (lines.shape[-1] + 1)
    return fitted(lines, size) + fitted(others, size)


def dot(left: Wholes, right: Wholes) -> Wholes:
    """The matrix product. Long numbers are split into a high and a low half."""
    a, b = largest(left), largest(right)
    if (a + 1) * (b + 1) * (len(right) + 1) < LIMIT:
        return np.einsum("ik,kj->ij", fitted(left, a), fitted(right, b))
    if a > b:
        return dot(right.T, left.T).T
    half = b.bit_length() // 2
    return (dot(left, right >> half).astype(object) << half) + dot(left, right & (1 << half) - 1)


def in_units(floats: NDArray[Any], exponent: int) -> Wholes:
    """Each float over 2^exponent, rounded up. It is only taken apart, into 53 bits and a power."""
    fractions, powers = np.frexp(floats)
    bits = np.ldexp(fractions, 53).astype(np.int64)
    shifts = np.where(bits == 0, 0, powers.astype(np.int64) - 53 - exponent)
    bits = fitted(bits, 1 << 53 + int(shifts.max(initial=0)))
    left, right = (each.astype(bits.dtype) for each in (shifts.clip(0), (-shifts).clip(0, 63)))
    return -(-(bits << left) >> right)

"""Weights and rows as whole numbers, which are added exactly. `inexact` completes the rule."""

import math

import numpy as np

from qkpbound.support.exact import WHOLE_LIMIT
from qkpbound.support.types import Floats, Ints

# At 14 digits the binary error of a decimal stays below a tenth of a unit.
DIGITS = 14
_DECIMAL_ERROR = 1e-15
# A limit such as 0.29 * 100 means the whole number just above it, but 6e14 + 0.5 does not.
NEARLY_WHOLE = 1e-6
# A row that is not whole may be broken by this share of its terms, so that thirds add up to 1.
ROW_TOLERANCE = 1e-12


def exact_units(weights: Floats, capacity: float) -> tuple[Floats, int] | None:
    """Whole weights with their capacity, or None if they are not whole or too long to add."""
    if not np.array_equal(weights, np.floor(weights)):
        return None
    room = math.floor(capacity + min(capacity * _DECIMAL_ERROR, NEARLY_WHOLE))
    if room < WHOLE_LIMIT:
        return weights, room
    wholes = [int(weight) for weight in weights.tolist()]
    fitting = [weight for weight in wholes if weight <= room]
    if sum(fitting) <= room:
        return np.where(weights <= capacity, 0.0, 1.0), 0
    divisor = math.gcd(*fitting)
    room //= divisor
    if room >= WHOLE_LIMIT:
        return None
    units = [weight // divisor if weight <= capacity else room + 1 for weight in wholes]
    return np.array(units, dtype=float), room


def is_too_long(weights: Floats, capacity: float) -> bool:
    """Whether the weights are whole, and yet `whole_units` must cut them off."""
    whole = capacity >= WHOLE_LIMIT and not (weights % 1).any()
    return whole and exact_units(weights, capacity) is None


def whole_units(weights: Floats, capacity: float) -> tuple[Floats, float]:
    """Return equivalent whole weights and capacity, as floats, in lowest terms.

    Whole weights are compared exactly. Others are cut off after the capacity's 14th significant
    digit, so 0.1 + 0.2 fits in 0.3, and every set that fits in real arithmetic still fits.
    An item that never fits gets the weight capacity + 1. A sum of these weights is exact, or
    else above the capacity.
    """
    if capacity == 0:
        return (weights > 0).astype(float), 0.0
    if (exact := exact_units(weights, capacity)) is not None:
        units, room = exact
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


def whole_rows(
    starts: Ints, values: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats]:
    """The coefficients of CSR rows, and their limits, as whole numbers in lowest terms.

    A whole row whose sizes add up to less than 2^53 is kept exactly. Any other is relaxed by
    `ROW_TOLERANCE` of that sum. All sums over a new row are exact. A limit that cannot be broken
    becomes infinite, and one that cannot be met is brought to just outside the row's reach.
    """
    row = np.repeat(np.arange(len(low)), np.diff(starts))

    def total(terms: Floats) -> Floats:
        return np.bincount(row, terms, len(low)).astype(float)

    sizes = total(np.abs(values))
    whole = (total(values % 1) == 0) & (sizes < WHOLE_LIMIT)
    shift = np.where(whole, 0, DIGITS - np.floor(np.log10(np.where(whole, 1.0, sizes))))
    first, second = 10.0 ** (shift // 2), 10.0 ** (shift - shift // 2)
    scaled = values * first[row] * second[row]
    units = np.rint(scaled)
    allowed = ROW_TOLERANCE * sizes * first * second
    # The allowance always covers what rounding the coefficients can add.
    allowed = np.where(
        whole,
        np.minimum(allowed, NEARLY_WHOLE),
        np.maximum(allowed - total(np.abs(scaled - units)), total(np.abs(scaled - units)) + 2),
    )
    divisors = np.zeros(len(low), dtype=np.int64)
    np.gcd.at(divisors, row, units.astype(np.int64))
    divisors = np.maximum(divisors, 1)
    most, least = total(np.maximum(units, 0.0)), total(np.minimum(units, 0.0))
    with np.errstate(over="ignore"):
        top = np.floor(np.clip(high * first * second + allowed, least - 1, most))
        bottom = np.ceil(np.clip(low * first * second - allowed, least, most + 1))
    return (
        units / divisors[row],
        np.where(bottom > least, -(-bottom.astype(np.int64) // divisors), -np.inf),
        np.where(top < most, top.astype(np.int64) // divisors, np.inf),
    )

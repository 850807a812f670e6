"""Which selections are feasible: the weights and rows as whole numbers, in rational arithmetic.

Whole data are kept. Decimals are read so that whatever is feasible in real arithmetic stays so.
A selection must obey the whole numbers, on which bounds rest, and also each `stated_row`.
"""

import math
from fractions import Fraction

# Whole numbers from here up were not read exactly, and count as decimals.
_WHOLE_LIMIT = 1 << 53
# Decimals count to so many significant digits, of the capacity or of a row's size.
_DIGITS = 14
# A float may fall short of the decimal that it stands for by this share.
_DECIMAL_ERROR = Fraction(1, 10**15)
# A limit such as 0.29 * 100 means the whole number just above it.
_NEARLY_WHOLE = Fraction(1, 10**6)
# A row of decimals may be broken by this share of its terms, so that thirds add up to 1.
_ROW_ALLOWANCE = Fraction(1, 10**12)


def whole_knapsack(weights: list[float], capacity: float) -> tuple[list[int], int]:
    """Weights and capacity in lowest terms. An item that never fits weighs one more than that."""
    limit = Fraction(capacity)
    if not limit:
        return [int(weight > 0) for weight in weights], 0
    if all(weight.is_integer() for weight in weights):
        units = [int(weight) for weight in weights]
        room = math.floor(limit + min(limit * _DECIMAL_ERROR, _NEARLY_WHOLE))
        if room >= _WHOLE_LIMIT and sum(unit for unit in units if unit <= room) <= room:
            return [int(unit > room) for unit in units], 0
        if (exact := _lowest_terms(units, room))[1] < _WHOLE_LIMIT:
            return exact
    factor = Fraction(10) ** (_DIGITS - 1 - _magnitude(limit))
    units = [math.floor(Fraction(weight) * factor * (1 + _DECIMAL_ERROR)) for weight in weights]
    return _lowest_terms(units, math.floor(limit * factor + Fraction(1, 4)))


def whole_row(values: list[float], low: float, high: float) -> tuple[list[int], int, int]:
    """Coefficients and limits in lowest terms, with the limits at most 1 outside their reach."""
    units, factor = [int(value) for value in values], Fraction(1)
    if units == values and sum(map(abs, units)) < _WHOLE_LIMIT:
        allowed = min(_ROW_ALLOWANCE * sum(map(abs, units)), _NEARLY_WHOLE)
    else:
        size = sum((abs(Fraction(value)) for value in values), Fraction(0))
        factor = Fraction(10) ** (_DIGITS - _magnitude(size))
        exact = [Fraction(value) * factor for value in values]
        units = [round(value) for value in exact]
        error = sum((abs(a - b) for a, b in zip(exact, units, strict=True)), Fraction(0))
        allowed = max(_ROW_ALLOWANCE * size * factor - error, error + 2)
    least, most = sum(min(unit, 0) for unit in units), sum(max(unit, 0) for unit in units)
    top = most if math.isinf(high) else math.floor(Fraction(high) * factor + allowed)
    bottom = least if math.isinf(low) else math.ceil(Fraction(low) * factor - allowed)
    top, bottom = min(max(top, least - 1), most), min(max(bottom, least), most + 1)
    divisor = math.gcd(*units) or 1
    return [unit // divisor for unit in units], -(-bottom // divisor), top // divisor


def stated_row(values: list[float], limit: float) -> tuple[list[Fraction], Fraction]:
    """a'x <= b as (a - e |a|)'x <= b + e |b|, so that only the terms in use earn an allowance."""
    exact, top = [Fraction(value) for value in values], Fraction(limit)
    if all(a.denominator == 1 for a in exact) and not 0 < math.ceil(top) - top <= _NEARLY_WHOLE:
        return exact, top
    return [a - _ROW_ALLOWANCE * abs(a) for a in exact], top + _ROW_ALLOWANCE * abs(top)


def _lowest_terms(units: list[int], room: int) -> tuple[list[int], int]:
    divisor = math.gcd(*(unit for unit in units if unit <= room)) or 1
    return [
        unit // divisor if unit <= room else room // divisor + 1 for unit in units
    ], room // divisor


def _magnitude(value: Fraction) -> int:
    """The floor of the logarithm to base 10, of a number that may be just short of its decimal."""
    value *= 1 + _DECIMAL_ERROR
    guess = len(str(value.numerator)) - len(str(value.denominator))
    return guess - (value < Fraction(10) ** guess)

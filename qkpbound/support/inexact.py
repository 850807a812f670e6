"""The rows that `units` can only relax, and the exact rule that a selection must also obey.

The solvers work on whole numbers of at most 53 bits, which admit every feasible selection. Where
they may admit more, a selection is also tested on the row as it was stated:

    a'x <= b + tolerance (|a|'x + |b|).

The tolerance is 0 for whole coefficients, unless the limit is just short of a whole number.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import InputError
from qkpbound.support.exact import WHOLE_LIMIT, exact_sum
from qkpbound.support.types import EPSILON, Bools, Floats, Ints, Matrix
from qkpbound.support.units import NEARLY_WHOLE, ROW_TOLERANCE

_TOLERANCE = Fraction(1, round(1 / ROW_TOLERANCE))
# With coefficients this far apart, a share of the row's size can hide its small terms.
_BIG_M_RATIO = 1e6
# A tightened row's sizes add up to at most this many bits, so that all sums over it are exact.
_BITS = 50


class InexactRows(NamedTuple):
    """One-sided rows Ax <= limits, in CSR form.

    `numbers` has 2r for the upper limit of row r, and 2r + 1 for its lower one, which is negated.
    A `loose` row's relaxation may admit so many more selections that it needs tightening.
    """

    A: Matrix
    limits: Floats
    tolerant: Bools
    loose: Bools
    numbers: Ints

    @classmethod
    def of(cls, parts: Iterable[Any]) -> "InexactRows | None":
        """Among some objects with A, lb and ub. None if every row is exact."""
        found, first = [], 0
        for part in filter(None, parts):
            found += [cls._among(part.A, part.ub, first, 1)]
            found += [cls._among(part.A, part.lb, first + 1, -1)]
            first += 2 * len(part.ub)
        if not (sides := [side for side in found if side is not None]):
            return None
        matrices, *by_row = zip(*sides, strict=True)
        return cls(sp.csr_array(sp.vstack(matrices)), *map(np.concatenate, by_row))

    @classmethod
    def _among(cls, A: Matrix, limits: Floats, first: int, sign: int) -> "InexactRows | None":
        """The inexact ones of the rows sign Ax <= sign limits."""
        count, finite, sizes = len(limits), np.isfinite(limits), np.abs(A.data)
        owners = np.repeat(np.arange(count), np.diff(A.indptr))
        decimal = np.bincount(owners, sizes % 1, count) > 0
        long = np.bincount(owners, sizes, count) >= WHOLE_LIMIT
        limits = sign * np.where(finite, limits, 0.0)
        shortfall = np.ceil(limits) - limits
        if not len(rows := np.flatnonzero(finite & (decimal | long | (shortfall > 0)))):
            return None
        largest, smallest = np.zeros(count), np.full(count, np.inf)
        np.maximum.at(largest, owners, sizes)
        np.minimum.at(smallest, owners, sizes)
        tolerant = decimal | ((shortfall > 0) & (shortfall <= NEARLY_WHOLE))
        rounded_up = (shortfall > 0) & (shortfall <= 2 * NEARLY_WHOLE)
        loose = np.where(decimal, largest >= _BIG_M_RATIO * smallest, long | rounded_up)
        return cls(sign * A[rows], limits[rows], tolerant[rows], loose[rows], first + 2 * rows)

    def broken(self, x: Floats | Ints | Bools) -> Ints:
        """The `numbers` of those that a 0-1 vector breaks. Close cases are summed exactly."""
        sizes = abs(self.A) @ (1.0 * x) + np.abs(self.limits)
        excess = self.A @ (1.0 * x) - self.limits - ROW_TOLERANCE * self.tolerant * sizes
        error = (np.diff(self.A.indptr) + 4) * EPSILON * sizes
        for r in np.flatnonzero((np.abs(excess) <= error) & (sizes > 0)).tolist():
            items, values = self._row(r)
            terms = np.append(values * x[items], -self.limits[r])
            allowed = _TOLERANCE * exact_sum(np.abs(terms)) if self.tolerant[r] else 0
            excess[r] = exact_sum(terms) > allowed
        return self.numbers[excess > 0]

    def tightened(self) -> tuple[Matrix, Floats]:
        """For each loose row, one of whole numbers that follows from it and keeps its small terms.

        This is coefficient tightening, followed by Chvatal-Gomory rounding.
        """
        rows = np.flatnonzero(self.loose)
        matrix, limits = self.A[rows], np.zeros(len(rows))
        for k, r in enumerate(rows.tolist()):
            *values, limit = _wholes([*self._row(r)[1].tolist(), float(self.limits[r])])
            if self.tolerant[r]:
                values = [a * _TOLERANCE.denominator - abs(a) for a in values]
                limit = limit * _TOLERANCE.denominator + abs(limit)
            matrix.data[matrix.indptr[k] : matrix.indptr[k + 1]], limits[k] = _short(values, limit)
        matrix.eliminate_zeros()
        return matrix, limits

    def _row(self, r: int) -> tuple[Ints, Floats]:
        span = slice(self.A.indptr[r], self.A.indptr[r + 1])
        return self.A.indices[span], self.A.data[span]


def check_whole_numbers(values: list[Any], low: Any, high: Any, what: str) -> None:
    """Refuse a whole row that would admit other selections once its numbers are floats."""
    if any(a % 1 for a in values):
        return
    for sign, limit in ((1, high), (-1, low)):
        if math.isinf(limit):
            continue
        stated = [sign * int(a) for a in values], math.floor(sign * limit)
        held = [sign * int(float(a)) for a in values], math.floor(sign * float(limit))
        if _saturated(*stated) != _saturated(*held):
            lost = next(a for a in [*values, limit] if float(a) != a)
            raise InputError(
                f"{what} has the whole number {lost}, which a 64-bit float cannot hold exactly"
            )


def _wholes(values: list[float]) -> list[int]:
    """The same ratios, in whole numbers."""
    ratios = [value.as_integer_ratio() for value in values]
    common = max(denominator for _, denominator in ratios)
    return [numerator * (common // denominator) for numerator, denominator in ratios]


def _saturated(values: list[int], limit: int) -> tuple[list[int | None], int]:
    """An equivalent row, sizes'z <= room, where z_j is x_j or, if a_j is negative, 1 - x_j.

    No size is above the most by which the row can be broken. None stands for a z_j that must be 0.
    """
    room = limit - sum(min(a, 0) for a in values)
    if room < 0:
        return [0] * len(values), -1
    excess = max(sum(abs(a) for a in values if abs(a) <= room) - room, 0)
    sizes = [min(abs(a), excess) if abs(a) <= room else None for a in values]
    return sizes, sum(filter(None, sizes)) - excess


def _short(values: list[int], limit: int) -> tuple[list[int], int]:
    """The saturated row over x, divided until it fits `_BITS`, and rounded down."""
    sizes, room = _saturated(values, limit)
    divisor = math.gcd(*filter(None, sizes)) or 1
    total = (sum(filter(None, sizes)) // divisor + 1) * (sizes.count(None) + 1)
    divisor <<= max(total.bit_length() - _BITS, 0)
    room //= divisor
    units = [room + 1 if size is None else size // divisor for size in sizes]
    row = [unit if a > 0 else -unit for unit, a in zip(units, values, strict=True)]
    return row, room + sum(min(a, 0) for a in row)

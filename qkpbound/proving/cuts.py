"""Finding why a cut holds. Its shape tells, whatever its family and whatever was fixed since.

A cut's slack is a square t (t - 1) / 2, or follows from one row: directly if its products are
disjoint, with one item out and in if they all share it, or as one of two linear factors.
"""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from qkpbound.cuts.protocol import Cut
from qkpbound.proving.derivation import CUT_BITS, Derivation
from qkpbound.support.types import Floats, Ints
from qkpbound.verify import InvalidProofError
from qkpbound.verify.form import MOST_CORNERS

# A cut is tried against so many rows, the one that served last first.
_MOST_ROWS = 100
_NONE = np.zeros((3, 0), np.int64)


class CutWriter:
    """Adds cuts to a derivation. One that cannot be justified is left out, and only weakens it."""

    def __init__(self, derivation: Derivation) -> None:
        self._derivation, self._order = derivation, derivation.problem.n + 1
        sides = derivation.sides[np.append(derivation.problem.rows.lengths > 2, True)].ravel()
        self._rows: list[int] = sides[sides >= 0][::-1][:_MOST_ROWS].tolist()

    def add_all(self, cuts: Iterable[Cut], multipliers: Floats) -> int:
        """Returns the number that were left out."""
        squares, missed = [], 0
        for cut, multiplier in zip(cuts, multipliers.tolist(), strict=True):
            if multiplier > 0:
                linear, pairs = self._slack(cut)
                if (line := _as_square(linear, pairs)) is not None:
                    squares.append((line, multiplier / 2))
                else:
                    missed += not self._by_rows(linear, pairs, multiplier)
        if squares:
            lines = np.array([line for line, _ in squares])
            places = np.argsort(lines == 0, kind="stable")[:, : (lines != 0).sum(axis=1).max()]
            values, weights = np.take_along_axis(lines, places, 1), [each for _, each in squares]
            self._derivation.add_squares(places * (values != 0), values, np.array(weights))
        return missed

    def add(self, linear: Ints, literals: Ints, multiplier: float, pairs: Ints = _NONE) -> bool:
        """A slack that some row keeps from being negative, times a sum of literals."""
        exponent, whole = self._derivation.wholes(np.array([multiplier]), CUT_BITS)
        places = np.flatnonzero(linear)
        terms = np.hstack([[0 * places, places, linear[places]], pairs])
        for k, row in enumerate(self._rows if terms.size else ()):
            with suppress(InvalidProofError):
                self._derivation.add("C", exponent, row, *terms, literals * whole)
                self._rows.insert(0, self._rows.pop(k))
                return True
        return not terms.size

    def literal(self, place: int, sign: int) -> Ints:
        """1 itself at place 0, and elsewhere an item (1) or its complement (-1)."""
        return sign * (np.arange(self._order) == place)

    def _slack(self, cut: Cut) -> tuple[Ints, Ints]:
        """Coefficients of (1, x), and the two places and the coefficient of each product."""
        linear, own = np.zeros(self._order), cut.first == cut.second
        np.subtract.at(
            linear, np.r_[cut.items, cut.first[own]] + 1, np.r_[cut.linear, cut.products[own]]
        )
        linear[0] = cut.rhs
        pairs = np.array([cut.first + 1, cut.second + 1, -cut.products])
        return linear.astype(np.int64), pairs[:, ~own & (cut.products != 0)].astype(np.int64)

    def _by_rows(self, linear: Ints, pairs: Ints, multiplier: float) -> bool:
        counts = np.bincount(pairs[:2].ravel(), minlength=self._order)
        if counts.max() <= 1 and self.add(linear, self.literal(0, 1), multiplier, pairs):
            return True
        for pivot in np.flatnonzero((counts == pairs.shape[1]) & (counts > 0)).tolist():
            without = np.where(np.arange(self._order) == pivot, 0, linear)
            within = without + linear[pivot] * self.literal(0, 1)
            np.add.at(within, pairs[0] + pairs[1] - pivot, pairs[2])
            cases = (within, 1), (without, -1)
            if all(self.add(case, self.literal(pivot, sign), multiplier) for case, sign in cases):
                return True
        # For z = b'x, twice the slack may be -z^2 + slope z + 2 linear[0] = (high - z)(z - low).
        if (signs := _clique_signs(pairs * np.c_[[1, 1, -1]], self._order)) is None:
            return False
        slope = 2 * int(linear[pairs[0, 0]]) + 1
        root = math.isqrt(max(slope**2 + 8 * int(linear[0]), 0))
        below, above = signs.copy(), -signs
        below[0], above[0] = (root - slope) // 2, (root + slope) // 2
        for slack, factor in ((above, below), (below, above)):
            literals = np.r_[factor[0] + factor[1:].clip(max=0).sum(), factor[1:]]
            if literals[0] >= 0 and self.add(slack, literals, multiplier / 2):
                return True
        return False


def _clique_signs(pairs: Ints, order: int) -> Ints | None:
    """b, if the products are b_i b_j for all pairs of some items."""
    if not pairs.size:
        return None
    signs, first = np.zeros(order, np.int64), pairs[0, 0]
    touching = (pairs[:2] == first).any(axis=0)
    signs[pairs[:2, touching].sum(axis=0) - first], signs[first] = pairs[2, touching], 1
    count = np.count_nonzero(signs)
    whole = 2 * pairs.shape[1] == count * (count - 1) and np.abs(signs).max() == 1
    return signs if whole and (signs[pairs[0]] * signs[pairs[1]] == pairs[2]).all() else None


def _as_square(linear: Ints, pairs: Ints) -> Ints | None:
    """t's coefficients, if the slack is t (t - 1) / 2."""
    line = _clique_signs(pairs, len(linear))
    if line is None or np.count_nonzero(line) >= MOST_CORNERS:
        return None
    line[0] = constant = linear[pairs[0, 0]]
    expected = line * (line + 2 * constant - 1)
    expected[0] = constant * (constant - 1)
    return line if (expected == 2 * linear).all() else None

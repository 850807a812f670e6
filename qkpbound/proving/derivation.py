"""The derivation of one bound, worked out by the checker's own rule from rounded multipliers."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from qkpbound.certify import Certificate
from qkpbound.certify.knapsack import break_ratio
from qkpbound.certify.lifted import semidefinite_shift
from qkpbound.model.problem import Problem
from qkpbound.proving.journal import encoded
from qkpbound.proving.preparation import ProofContext
from qkpbound.relaxations.row_lp import optimal_prices
from qkpbound.support.exact import rounded
from qkpbound.support.types import Floats, Ints
from qkpbound.verify.checking import TERMS
from qkpbound.verify.form import Form

# The precision of splits, of the multipliers of squares and cuts, and of those of whole rows.
SPLIT_BITS, CUT_BITS, ROW_BITS = 22, 22, 38
# Rounding a factor of order n to steps of d costs about this times n^2 d times a row's length.
_FACTOR_LOSS, _FACTOR_BITS = 0.1, (6, 46)
# Keeps the inverse behind the tangents of a sensible size.
_RIDGE = 1e-7
# Exponents stay within what the checker takes.
_TINY = 1e-200

# A bound, and the encoded steps that prove it.
Derived = tuple[Certificate, Any]


class Derivation:
    """Terms for a node's core. Multipliers come as floats, in the problem's own units."""

    def __init__(self, context: ProofContext, problem: Problem, threshold: float) -> None:
        self.context, self.problem, self.threshold = context, problem, threshold
        core = self.context.objective.core(self.problem.state(self.context.n))
        self.form, self.sides = Form(self.context.rows, core), self.context.sides_at(self.problem)
        self._steps: list[bytes] = []

    def wholes(self, values: Floats, bits: int) -> tuple[int, Ints]:
        """An exponent in the checker's unit, and whole numbers of so many bits."""
        values = np.where(np.isfinite(values), values, 0.0)
        exponent = math.frexp(float(np.abs(values).max(initial=_TINY)))[1] - bits
        return exponent - self.context.exponent, np.rint(np.ldexp(values, -exponent)).astype(
            np.int64
        )

    def add(self, letter: str, *arguments: Any) -> None:
        """A term as the format has it. One that the checker refuses raises, and changes nothing."""
        TERMS[letter](self.form, *arguments)  # type: ignore[operator]
        self._steps.append(encoded(letter, *arguments))

    def add_squares(self, places: Ints, values: Floats | Ints, multipliers: Floats) -> None:
        """Multiples of t (t - 1), with a line of places and of values for each t."""
        exponent, wholes = self.wholes(multipliers, CUT_BITS)
        if (used := wholes > 0).any():
            lines = places[used].ravel(), values[used].ravel().astype(np.int64)
            self.add("S", exponent, *lines, wholes[used])

    def add_products(self, rows: Ints, literals: Floats) -> None:
        """Each row's slack times a sum of 1 and of literals, with signs as in the format."""
        exponent, wholes = self.wholes(literals, ROW_BITS)
        if (used := wholes.any(axis=1)).any():
            self.add("P", exponent, rows[used], wholes[used].ravel())

    def add_semidefinite(self, matrix: Floats, loss: float) -> None:
        """A factor of a matrix that is about semidefinite, rounded to cost about `loss`."""
        shift, order = semidefinite_shift(matrix)[0], len(matrix)
        if not 0 < shift < math.inf:
            return
        try:
            factor = np.linalg.cholesky(matrix + 2 * shift * np.eye(order))
        except np.linalg.LinAlgError:
            return
        length = math.sqrt(matrix.diagonal()[1:].mean() + 2 * shift)
        steps = np.abs(factor).max() * _FACTOR_LOSS * order**2 * length / max(loss, _TINY)
        exponent, wholes = self.wholes(factor, int(np.clip(np.log2(steps) + 1, *_FACTOR_BITS)))
        self.add("L", 2 * exponent + self.context.exponent, wholes.ravel())

    def finish(
        self, splits: Floats, *, priced: bool = True, prices: Floats | None = None
    ) -> Derived:
        """Split the pairs, price what is left, and bound the node.

        The rows get these `prices`, or else the best.
        """
        bits = SPLIT_BITS if (2 * splits % 1).any() else 1
        wholes = np.rint(np.clip(np.nan_to_num(splits), 0, 1) * (1 << bits)).astype(np.int64)
        majorant = self.form.majorant(bits, wholes)
        if priced:
            before = self.form.vector.copy()
            self._add_prices(self.context.floats(majorant[1:]), prices)
            majorant += self.form.vector - before
        self._steps.append(encoded("B", bits, wholes))
        gains = np.maximum(majorant[1:], 0)
        upper = majorant[0] + gains.sum()
        limits = np.array([upper - gains, upper - gains + majorant[1:]])
        if self.form.factor is not None and self._exact(upper) >= self.threshold > -math.inf:
            self._add_tangents(majorant, limits, self._exact(upper) - self.threshold)
            upper = limits.max(axis=0).min(initial=upper)
        certificate = Certificate(self._exact(upper), *self.context.floats(limits))
        return certificate, b"".join(self._steps)

    def _exact(self, units: int) -> float:
        return rounded(units * Fraction(self.context.unit), 1)

    def _add_prices(self, profits: Floats, prices: Floats | None) -> None:
        problem = self.problem
        if problem.rows.size:
            prices = optimal_prices(problem, profits) if prices is None else prices
            exponent, wholes = self.wholes(prices, ROW_BITS)
            rows = self.sides[np.arange(len(wholes)), 1 * (wholes < 0)]
            used = (wholes != 0) & (rows >= 0)
            self.add("Y", exponent, rows[used], np.abs(wholes[used]))
            profits = profits - problem.rows.matrix(problem.n).T @ prices
        ratio = break_ratio(profits, problem.weights, problem.capacity)
        exponent, wholes = self.wholes(np.array([ratio]), ROW_BITS)
        self.add("Y", exponent, self.sides[-1:, 0], wholes)

    @np.errstate(all="ignore")
    def _add_tangents(self, majorant: Ints, limits: Ints, gap: float) -> None:
        """As `certify.with_curvature`: touch the quadratic where it is least with an item fixed."""
        assert self.form.factor is not None
        factor, exponent = self.form.factor[0].astype(float), self.form.factor[1]
        costs = self.context.floats(majorant[1:])
        matrix, gains = np.ldexp(factor @ factor.T, exponent + self.context.exponent), costs.clip(0)
        matrix[0, 1:] -= gains
        matrix[1:, 0] -= gains
        ridge = _RIDGE * np.median(matrix.diagonal()[1:])
        try:
            inverse = np.linalg.inv(matrix + np.diag(np.r_[gains.sum(), np.abs(costs)] + ridge))
        except np.linalg.LinAlgError:
            return
        corner, edge, own, values = inverse[0, 0], inverse[0, 1:], inverse.diagonal()[1:], np.c_[:2]
        a, b = np.array([own - values * edge, values * corner - edge]) / (corner * own - edge**2)
        taken, items = np.nonzero(a + b * values > gap)
        points = inverse[:, :1] * a[taken, items] + inverse[:, items + 1] * b[taken, items]
        wholes = np.rint(np.nan_to_num(points.T @ factor).clip(-(2.0**60), 2.0**60))
        if len(items):
            wholes = wholes.astype(np.int64).ravel()
            majorants, lines = self.form.tangents(majorant, wholes), np.arange(len(items))
            majorants[:, 0] += majorants[lines, items + 1] * taken
            majorants[lines, items + 1] = 0
            found = majorants[:, 0] + np.maximum(majorants[:, 1:], 0).sum(axis=1)
            limits[taken, items] = np.minimum(limits[taken, items], found)
            self._steps.append(encoded("T", 2 * self.problem.items[items] + taken, wholes))

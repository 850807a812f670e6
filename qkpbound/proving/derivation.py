"""The derivation of one bound, worked out by the checker's own rules from rounded multipliers."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from qkpbound.certify import Certificate
from qkpbound.certify.knapsack import break_ratio
from qkpbound.certify.lifted import semidefinite_shift
from qkpbound.model.problem import Problem
from qkpbound.proving.journal import encoded
from qkpbound.proving.preparation import ProofContext
from qkpbound.relaxations.row_lp import optimal_prices
from qkpbound.support.exact import WHOLE_LIMIT, rounded
from qkpbound.support.types import Floats, Ints
from qkpbound.verify.checking import TERMS
from qkpbound.verify.form import Form
from qkpbound.verify.integers import Wholes, fitted, largest
from qkpbound.verify.majorant import REFINEMENTS, Majorant, on_cube

# The precision of splits, of the multipliers of cuts, and of those of whole rows.
SPLIT_BITS, CUT_BITS, ROW_BITS = 22, 22, 38
# Of terms that come in thousands, whose rounding errors add up.
MANY_BITS = 30
# Rounding a factor of order n to steps of d costs about this times n^2 d times a row's length.
_FACTOR_LOSS, _FACTOR_BITS = 0.1, (6, 46)
# It may cost this share of a closed node's margin, or of an open node's gap.
_CLOSED_SHARE, _OPEN_SHARE = 0.3, 0.005
# Exponents stay within what the checker takes.
_TINY = 1e-200
HALVES = np.array([0.5])


class Derived(NamedTuple):
    """A bound, the encoded steps that prove it, and the bytes that pay for checking those."""

    certificate: Certificate
    steps: Any
    padding: int = 0


def _quick_product(left: Wholes, right: Wholes) -> Wholes:
    """The checker's `dot` by BLAS, in pieces whose sums are exact in floating point."""
    a, b = largest(left), largest(right)
    if (size := (a + 1) * (b + 1) * (len(right) + 1)) < WHOLE_LIMIT:
        return (left.astype(float) @ right.astype(float)).astype(np.int64)
    if a > b:
        return _quick_product(right.T, left.T).T
    half = b.bit_length() // 2
    high, low = (_quick_product(left, part) for part in (right >> half, right & (1 << half) - 1))
    return (fitted(high, 2 * size) << half) + fitted(low, 2 * size)


class Derivation:
    """Terms for a node's core, a bound from them, and its refinements, in that order.

    Multipliers come as floats, in the problem's own units. An `unfolded` problem lacks the
    penalties for two-item rows.
    """

    majorant: Majorant

    def __init__(
        self, context: ProofContext, problem: Problem, threshold: float, *, unfolded: bool = False
    ) -> None:
        self.context, self.problem, self.threshold = context, problem, threshold
        objective = context.unfolded if unfolded else context.objective
        self.form = Form(context.rows, objective.core(problem.state(context.n)), _quick_product)
        self.sides, self.steps = context.sides_at(problem), [encoded("U")] * unfolded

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
        self.steps.append(encoded(letter, *arguments))

    def add_prices(self, sides: Ints, prices: Floats) -> None:
        """For rows with these numbers for their limits. A negative price is for the lower."""
        exponent, wholes = self.wholes(prices, ROW_BITS)
        rows = sides[np.arange(len(wholes)), 1 * (wholes < 0)]
        if (used := (wholes != 0) & (rows >= 0)).any():
            self.add("Y", exponent, rows[used], np.abs(wholes[used]))

    def add_squares(self, places: Ints, values: Floats | Ints, multipliers: Floats) -> None:
        """Multiples of t (t - 1), with a line of places and of values for each t."""
        exponent, wholes = self.wholes(multipliers, MANY_BITS)
        if (used := wholes > 0).any():
            lines = places[used].ravel(), values[used].ravel().astype(np.int64)
            self.add("S", exponent, *lines, wholes[used])

    def add_products(self, rows: Ints, literals: Floats, bits: int = ROW_BITS) -> None:
        """Each row's slack times a sum of 1 and of literals, with signs as in the format."""
        exponent, wholes = self.wholes(literals, bits)
        if (used := wholes.any(axis=1) & (rows >= 0)).any():
            self.add("P", exponent, rows[used], wholes[used].ravel())

    def add_semidefinite(self, matrix: Floats, upper: float) -> None:
        """A factor of a matrix that is about semidefinite, for a bound of about `upper`."""
        shift, order = semidefinite_shift(matrix)[0], len(matrix)
        if not 0 < shift < math.inf:
            return
        try:
            self.add_factor(np.linalg.cholesky(matrix + 2 * shift * np.eye(order)), upper)
        except np.linalg.LinAlgError:
            return

    def add_factor(self, factor: Floats, upper: float) -> None:
        """|factor'y|^2, rounded at a loss that a bound of about `upper` can afford."""
        if not factor.size:
            return
        upper = upper if upper < math.inf else max(self.threshold, 0.0) + self.problem.scale
        gap, length = upper - self.threshold, math.sqrt((factor[1:] ** 2).sum() / len(factor))
        loss = -_CLOSED_SHARE * gap if gap < 0 else _OPEN_SHARE * min(gap, 0.01 * abs(upper))
        steps = np.abs(factor).max() * _FACTOR_LOSS * len(factor) ** 2 * length / max(loss, _TINY)
        bits = int(np.clip(np.nan_to_num(np.log2(steps + 1) + 1), *_FACTOR_BITS))
        exponent, wholes = self.wholes(factor, bits)
        self.add("L", 2 * exponent + self.context.exponent, wholes.ravel())

    def gains_halved(self) -> Floats:
        """The splits that share each gain evenly, and drop each loss."""
        return 0.5 * (self.form.pairs()[2] > 0)

    def bound(self, splits: Floats, *, prices: Floats | None = None, priced: bool = True) -> None:
        """Split the pairs, and bound the node.

        Unless they are `priced` already, the rows get these `prices` or else the best, and the
        knapsack gets its best.
        """
        bits = SPLIT_BITS if (2 * splits % 1).any() else 1
        wholes = np.rint(np.clip(np.nan_to_num(splits), 0, 1) * (1 << bits)).astype(np.int64)
        self.majorant = majorant = Majorant(self.form, bits, wholes)
        if not priced:
            before = self.form.vector.copy()
            self._add_last_prices(self.context.floats(majorant.line[1:]), prices)
            majorant.line += self.form.vector - before
        self.steps.append(encoded("B", bits, wholes))
        self.upper, self.limits = on_cube(majorant.line)

    def refine(self, letter: str, *arguments: Any) -> None:
        """Lower the bound's limits by a further step."""
        self.limits = np.minimum(self.limits, REFINEMENTS[letter](self.majorant, *arguments))
        self.upper = np.maximum(*self.limits.T).min(initial=self.upper)
        self.steps.append(encoded(letter, *arguments))

    def result(self) -> Derived:
        """What the steps so far prove."""
        limits = self.context.floats(self.limits).T
        return Derived(Certificate(self.exact(self.upper), *limits), b"".join(self.steps))

    def exact(self, units: int) -> float:
        """A number in the checker's unit, rounded up."""
        return rounded(units * Fraction(self.context.unit), 1)

    def _add_last_prices(self, profits: Floats, prices: Floats | None) -> None:
        problem = self.problem
        if problem.rows.size:
            prices = optimal_prices(problem, profits) if prices is None else prices
            self.add_prices(self.sides, prices)
            profits = profits - problem.rows.matrix(problem.n).T @ prices
        ratio = break_ratio(profits, problem.weights, problem.capacity)
        self.add_prices(self.sides[-1:], np.array([ratio]))

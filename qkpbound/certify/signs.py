"""Bounds from multipliers over the signs s_0 = 1 and s_i = 2 x_i - 1.

The objective is a constant plus s'Cs. Terms that are not negative at feasible points are added to
it, which leaves s'Ms. For any diagonal y with Diag(y) - M semidefinite, that is at most sum(y).
"""

import math
from typing import NamedTuple

import numpy as np

from qkpbound.certify.knapsack import Certificate
from qkpbound.certify.lifted import semidefinite_shift
from qkpbound.certify.splits import sum_error
from qkpbound.cuts.vectors import NO_VECTORS, Vectors
from qkpbound.model.pairs import Pairs
from qkpbound.model.problem import Problem
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats, Ints


class Squares(NamedTuple):
    """Multipliers of (b's)^2 - 1. Only those with a whole b of odd sum are used."""

    vectors: Vectors
    multipliers: Floats


class Products(NamedTuple):
    """Multipliers of (s_0 + sign s_place) d's, for `slacks` d with d's >= 0 when feasible.

    Those of one slack are together, and each of `literals` is twice a place, plus 1 for a minus.
    """

    slacks: Vectors
    owners: Ints
    literals: Ints
    multipliers: Floats


NO_PRODUCTS = Products(NO_VECTORS, np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Form(NamedTuple):
    """constant + s'Ms is nowhere below the objective, but for the rounding of sums of this size."""

    constant: float
    matrix: Floats
    size: float
    terms: int


def equalities(problem: Problem) -> Vectors:
    """d with d's = 0, for each row that is an equality."""
    rows = problem.rows
    return Vectors.slacks(rows, rows.low == rows.high, rows.high, 1.0) if rows.size else NO_VECTORS


def objective_form(problem: Problem) -> Form:
    """The objective itself."""
    matrix = np.zeros((problem.n + 1, problem.n + 1))
    _write_objective(problem.linear, problem.pairs, matrix)
    constant = problem.offset + float(problem.linear.sum() / 2 + problem.pairs.profits.sum() / 4)
    return Form(constant, matrix, abs(problem.offset) + 2 * problem.size, problem.n + 1)


def with_cuts(form: Form, squares: Squares, *products: Products) -> Form:
    """Add the cuts' slacks, each times its multiplier."""
    matrix = form.matrix.copy()
    refund, size = _add_squares(squares, matrix)
    size += sum(_add_products(each, matrix) for each in products)
    terms = len(squares.multipliers) + sum(len(each.multipliers) for each in products)
    return Form(form.constant - refund, matrix, form.size + size, form.terms + terms)


@np.errstate(all="ignore")
def with_equalities(form: Form, zeros: Floats, multipliers: Floats) -> Form:
    """Add 2 (Ds)'(Zs), for any Z and the dense rows D of `equalities`."""
    half = zeros.T @ multipliers
    size = 2 * float(np.abs(zeros).sum(axis=1) @ np.abs(multipliers).sum(axis=1))
    return Form(
        form.constant, form.matrix + half + half.T, form.size + size, form.terms + len(zeros)
    )


@np.errstate(all="ignore")
def from_diagonal(form: Form, diagonal: Floats, shift: float) -> tuple[Certificate, Floats]:
    """Certify y, shifted from `shift` upwards. Also gives the semidefinite term in (1, x)."""
    order, slack = len(diagonal), -form.matrix
    slack.flat[:: order + 1] += diagonal
    shift, error = semidefinite_shift(slack, shift)
    slack.flat[:: order + 1] += shift
    # The factor covers the change of variables below.
    size = 10 * (form.size + float(np.abs(diagonal).sum()) + order * shift)
    upper = form.constant + float(diagonal.sum()) + order * shift
    upper += error + sum_error(form.terms, size) + 1e-300
    slack[0] -= slack[1:].sum(axis=0)
    slack[1:] *= 2
    slack[:, 0] -= slack[:, 1:].sum(axis=1)
    slack[:, 1:] *= 2
    return Certificate.flat(upper if math.isfinite(upper) else math.inf, order - 1), slack


@kernel
def _write_objective(linear: Floats, pairs: Pairs, matrix: Floats) -> None:
    for i in range(len(linear)):
        matrix[0, i + 1] = linear[i] / 4
    for k in range(len(pairs.profits)):
        i, j, share = pairs.first[k] + 1, pairs.second[k] + 1, pairs.profits[k] / 8
        matrix[i, j] = matrix[j, i] = share
        matrix[0, i] += share
        matrix[0, j] += share
    for i in range(len(matrix)):
        matrix[i, 0] = matrix[0, i]


@kernel
def _add_squares(squares: Squares, matrix: Floats) -> tuple[float, float]:
    (starts, places, values), refund, size = squares.vectors, 0.0, 0.0
    for v in range(len(squares.multipliers)):
        multiplier, length, whole = squares.multipliers[v], 0.0, True
        for k in range(starts[v], starts[v + 1]):
            length += abs(values[k])
            whole &= values[k] == np.rint(values[k])
        if multiplier > 0.0 and whole and length % 2 == 1:
            refund, size = refund + multiplier, size + multiplier * (length * length + 1)
            for k in range(starts[v], starts[v + 1]):
                for m in range(starts[v], starts[v + 1]):
                    matrix[places[k], places[m]] += multiplier * (values[k] * values[m])
    return refund, size


@kernel
def _add_products(products: Products, matrix: Floats) -> float:
    (starts, places, values), size = products.slacks, 0.0
    for p in range(len(products.multipliers)):
        half, owner = products.multipliers[p] / 2, products.owners[p]
        place, sign = products.literals[p] >> 1, 1.0 - 2.0 * (products.literals[p] & 1)
        for k in range(starts[owner], starts[owner + 1] if half > 0.0 else 0):
            term, other = half * values[k], places[k]
            matrix[0, other] += term
            matrix[other, 0] += term
            matrix[place, other] += sign * term
            matrix[other, place] += sign * term
            size += 4 * abs(term)
    return size

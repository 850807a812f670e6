"""Bounds from multipliers in the lifted space of Y = [1 x'; x X]."""

import math

import numpy as np
from scipy.linalg import lapack

from qkpbound.certify.knapsack import Certificate, break_ratio, close, dual_value
from qkpbound.certify.polytope import Inequalities, Polytope
from qkpbound.certify.splits import sum_error
from qkpbound.model.problem import Problem
from qkpbound.support.jit import kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import EPSILON, Floats

_SHIFT_GROWTH = 3.0
_SHIFT_TRIES = 40


def semidefinite_seconds(n: int) -> float:
    """A cautious guess at one certificate of this order, which cannot be cut short."""
    return 1.2e-7 * n**2 + 1e-11 * n**3


def semidefinite_shift(
    matrix: Floats, guess: float = 0.0, stop: Stop | None = None
) -> tuple[float, float]:
    """Return (shift, error) with y'(matrix + shift I)y >= -error whenever all |y_i| <= 1.

    The proof is a Cholesky factor L of the lower triangle: LL' is within (n + 1) eps |L||L'| of
    what was factored. Both numbers are infinite if no shift is found.
    """
    n, largest = len(matrix), max(matrix.max(initial=0.0), -matrix.min(initial=0.0))
    if largest == 0:
        return 0.0, 0.0
    shift = max(4 * n * EPSILON * largest, guess if math.isfinite(guess) else 0.0)
    for _ in range(_SHIFT_TRIES if math.isfinite(largest) else 0):
        if stop:
            break
        shifted = matrix.copy()
        diagonal = matrix.diagonal() + shift
        np.fill_diagonal(shifted, diagonal)
        factor, failed = lapack.dpotrf(shifted.T, overwrite_a=True, clean=False)
        if not failed and np.isfinite(factor.diagonal()).all():
            return shift, 2 * (n + 4) * EPSILON * float(np.sqrt(diagonal).sum()) ** 2
        shift *= _SHIFT_GROWTH
    return math.inf, math.inf


@np.errstate(all="ignore")
def from_semidefinite(
    problem: Problem,
    dual: Floats,
    cuts: Inequalities | None = None,
    multipliers: Floats | None = None,
    shift: float = 0.0,
    stop: Stop | None = None,
) -> tuple[Certificate, Floats]:
    """Certify by row knapsacks after adding (1, x)' dual (1, x) and the cuts' slacks.

    `dual` is any matrix of order n + 1. Its symmetric part is shifted, from `shift` upwards,
    until it is provably semidefinite; its antisymmetric part moves profit between rows. Returns
    the certificate and that semidefinite matrix.
    """
    n = problem.n
    symmetric = dual + dual.T
    symmetric *= 0.5
    shift, error = semidefinite_shift(symmetric, shift, stop)
    if not math.isfinite(shift):
        return Certificate.flat(math.inf, n), symmetric
    symmetric.flat[:: n + 2] += shift
    total = dual.copy()
    total.flat[:: n + 2] += shift
    size = np.abs(total).sum() + np.abs(problem.linear).sum() + np.abs(problem.pairs.profits).sum()
    if cuts is not None and multipliers is not None and len(cuts.rhs):
        multipliers = np.maximum(multipliers, 0.0)
        half = (cuts.matrix.T @ multipliers).reshape(n + 1, n + 1) * 0.5
        total -= half + half.T
        total[0, 0] += multipliers @ cuts.rhs
        error += sum_error(len(cuts.rhs), float(multipliers @ cuts.sizes()))
        size += 2 * np.abs(half).sum()
    first, second, profits = problem.pairs
    inner = total[1:, 1:]
    inner[first, second] += profits / 2
    inner[second, first] += profits / 2
    own = problem.linear + inner.diagonal() + total[0, 1:] + total[1:, 0]
    if stop or not math.isfinite(size):
        return Certificate.flat(math.inf, n), symmetric
    size += _add_row_knapsacks(total, problem.weights, problem.capacity, own)
    return close(problem, own, float(total[0, 0]), error + sum_error(n, float(size))), symmetric


@kernel
def _add_row_knapsacks(total: Floats, weights: Floats, capacity: float, own: Floats) -> float:
    """Add to each item what its row can earn in the room that it leaves. Returns their size."""
    size = 0.0
    row = np.empty(len(own))
    for i in range(len(own)):
        room = max(capacity - weights[i], 0.0)
        for j in range(len(own)):
            row[j] = total[i + 1, j + 1] if weights[j] <= room else 0.0
        row[i] = 0.0
        earned = dual_value(row, weights, room, break_ratio(row, weights, room))
        own[i] += earned
        size += earned
    return size


@np.errstate(all="ignore")
def from_duals(
    polytope: Polytope,
    duals: Floats,
    concave: Floats | None = None,
    tangent: Floats | None = None,
) -> Certificate:
    """Certify multipliers for the rows of a polytope, from an LP or from CQP(Qp).

    For the latter, `concave` is Z = Qp - Q and `tangent` is any point t: adding
    (x - t)'Z(x - t) >= 0 to the objective leaves an LP over the unit box.
    """
    problem = polytope.problem
    matrix, linear = problem.quadratic(), np.zeros(problem.n)
    constant = error = 0.0
    size = np.abs(matrix).sum()
    if concave is not None and tangent is not None:
        concave, tangent = (concave + concave.T) / 2, np.clip(tangent, 0.0, 1.0)
        shift, error = semidefinite_shift(concave)
        concave.flat[:: problem.n + 1] += shift
        matrix += concave
        linear, constant = -2 * concave @ tangent, float(tangent @ concave @ tangent)
        size += 4 * np.abs(concave).sum()
    duals = np.maximum(duals, 0.0)
    reduced = polytope.costs(matrix, linear) - polytope.rows.matrix.T @ duals
    constant += float(duals @ polytope.rows.rhs + np.maximum(reduced[problem.n :], 0.0).sum())
    size += duals @ polytope.rows.sizes()
    error += sum_error(problem.n + len(duals), float(size))
    return close(problem, reduced[: problem.n].copy(), constant, error)

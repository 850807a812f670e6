"""A diagonal D for which D - P/2 is semidefinite, where P holds the pairs, and its factor."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from qkpbound.certify import tangent
from qkpbound.model.problem import FREE, Problem
from qkpbound.model.transfer import Transfer
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats

# Up to this order all eigenvalues are computed. Beyond it, those in a block Krylov space.
_EXACT_ITEMS, _BLOCK, _BLOCKS = 300, 48, 3
# D is fitted again while that lowers its trace by this share, so many times at most.
_GAIN, _MOST_FITS = 0.02, 12
# Of a large matrix, pivots below this share of the mean diagonal are left to the residual. That
# takes in the noise of data from single precision.
_LEAST_PIVOT = 1e-4
_SAMPLE = 120


class Factor(NamedTuple):
    """F' for the overestimator linear'x - |Fx|^2. Any is safe, as the certificate checks it."""

    columns: Floats

    def moved(self, move: Transfer, problem: Problem) -> "Factor":
        """The free items' rows of it."""
        return Factor(move.vector(self.columns))

    def overestimator(self, problem: Problem, stop: Stop) -> tangent.Overestimator:
        """Certified for a problem."""
        halves, terms = problem.pair_matrix(), np.r_[problem.offset, problem.linear]
        halves *= 0.5
        return tangent.overestimator(terms, halves, self.columns.T, stop)


def convexity(problem: Problem) -> float:
    """The largest eigenvalue of Q over the size of its least, on a sample of the items.

    It is at most 0 for a concave objective. Q's diagonal is the linear profits, or 0 if lower.
    """
    state = np.zeros(problem.n, dtype=np.int8)
    state[:: -(-problem.n // _SAMPLE)] = FREE
    Q = problem.objective_only().restricted(state).quadratic() / problem.scale
    spectra = np.linalg.eigvalsh([Q, Q - np.diag(Q.diagonal())])
    return float(np.min(spectra[:, -1] / np.maximum(-spectra[:, 0], 1e-300)))


def factor_of(matrix: Floats, least_pivot: float = 0.0) -> Floats:
    """F with F'F about a semidefinite matrix, which is overwritten: a pivoted Cholesky factor."""
    tolerance = least_pivot * float(matrix.diagonal().mean()) or -1.0
    triangle, order, rank, _ = lapack.dpstrf(matrix.T, tol=tolerance, overwrite_a=True)
    return np.triu(triangle[:rank])[:, np.argsort(order)]


def convexified(problem: Problem, stop: Stop) -> Factor:
    """D starts as 0 or as the stated diagonal, and is shifted by the least eigenvalue.

    It is then fitted to the large eigenvalues, as in principal factor analysis. That recovers the
    diagonal of a Gram matrix of low rank, which x_i^2 = x_i has mixed with the linear profits.
    """
    matrix, random = problem.pair_matrix(), np.random.default_rng(0)
    matrix *= -0.5 / problem.scale
    stated = np.maximum(-problem.linear / problem.scale, 0.0)
    starts = [0 * stated, stated] if np.ptp(stated) else [stated]
    best, fitted = min((_fitted(matrix, each, random) for each in starts), key=lambda d: d[0].sum())
    for _ in range(_MOST_FITS):
        if stop or np.abs(best - fitted).sum() < _GAIN * best.sum():
            break
        shifted, fitted = _fitted(matrix, fitted, random)
        trace, best = best.sum(), min(shifted, best, key=lambda each: each.sum())
        if best.sum() >= (1 - _GAIN) * trace:
            break
    np.fill_diagonal(matrix, best)
    factor = factor_of(matrix, _LEAST_PIVOT * (problem.n > _EXACT_ITEMS))
    return Factor(factor.T * problem.scale**0.5)


def _fitted(matrix: Floats, diagonal: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The diagonal with its shift, and that of the eigenvalues that exceed the shift."""
    np.fill_diagonal(matrix, diagonal)
    if len(matrix) <= _EXACT_ITEMS:
        values, vectors = np.linalg.eigh(matrix)
        shift = -values[0] + 1e-14 * values[-1]
    else:
        basis, images = np.zeros((2, len(matrix), 0))
        block = random.standard_normal((len(matrix), _BLOCK))
        for _ in range(_BLOCKS):
            basis = np.linalg.qr(np.c_[basis, block])[0]
            block = matrix @ basis[:, -_BLOCK:]
            images = np.c_[images, block]
        values, turns = np.linalg.eigh(basis.T @ images)
        vectors = basis @ turns
        shift = -values[0] + float(np.linalg.norm(images @ turns[:, 0] - values[0] * vectors[:, 0]))
    large = values > abs(shift)
    return diagonal + shift, vectors[:, large] ** 2 @ (values[large] + max(shift, 0.0))

"""Projection on the semidefinite cone, for a slowly changing matrix whose projection is low-rank.

Everything is in float32 and goes through SciPy's BLAS: NumPy's eigh always works in float64, and
the two libraries' thread pools slow each other down when calls alternate.
"""

import numpy as np
from scipy.linalg import blas, lapack

from qkpbound.support.types import Floats

# Tracking pays while its small eigenproblem is below this share of the whole.
_TRACKED_SHARE = 0.65
# Up to this share of the eigenvectors are quicker to find than all. LAPACK's default workspace,
# for each row, is too small for its blocked code.
_LEADING_SHARE, _WORKSPACE = 0.25, 80
# New eigenvalues rise out of a cluster just below zero. With fewer spare vectors they are missed,
# the rank collapses and the bound stalls.
_SPARE_SHARE, _SPARE = 0.5, 4
# After a start the rank rises quickly, so a share of the order is spare too, which then fades.
_EARLY_SHARE, _FADING = 0.06, 0.98
# Keeps the residuals independent, and brings in directions that they lack.
_NOISE = 1e-2


def product(left: Floats, right: Floats, *, transpose_left: bool = False) -> Floats:
    """left @ right in float32, for arrays in Fortran order."""
    return blas.sgemm(1.0, left, right, trans_a=transpose_left)


def _eigh(matrix: Floats) -> tuple[Floats, Floats]:
    values, vectors, failed = lapack.ssyevd(matrix)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values, vectors


def _with_spares(count: int) -> int:
    return count + _SPARE + int(count * _SPARE_SHARE)


def _leading(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """So many of the largest eigenvalues if that takes in all positive ones, and otherwise all."""
    order = len(matrix)
    if count < _LEADING_SHARE * order:
        limits = {"range": "I", "il": order - count + 1, "iu": order, "lwork": _WORKSPACE * order}
        values, vectors, found, _, failed = lapack.ssyevr(matrix, **limits)
        if not failed and found == count and values[0] <= 0:
            return values[:count], vectors
    return _eigh(matrix)


class PositivePart:
    """Follows the positive eigenvectors, and some more, from one call to the next."""

    def __init__(self) -> None:
        self._basis: Floats | None = None
        self._early = _EARLY_SHARE
        self._random = np.random.default_rng(0)

    def guess(self, vectors: Floats) -> None:
        """Start from directions that are thought to span the positive part."""
        others = self._random.random((len(vectors), 2 * _SPARE), dtype=np.float32)
        self._basis = np.asfortranarray(np.linalg.qr(np.hstack([vectors, others]))[0])

    def project(self, matrix: Floats, out: Floats, *, exact: bool) -> None:
        """Write the positive part, or something close to it, into `out`.

        Only the matrix's lower triangle is read.
        """
        basis, space = self._basis, None
        size = len(matrix) // 10 if basis is None else basis.shape[1]
        if not exact and basis is not None and 2 * size < _TRACKED_SHARE * len(matrix):
            space, small = self._search_space(matrix.T, basis)
        values, vectors = _leading(matrix.T, _with_spares(size)) if space is None else _eigh(small)
        rank = int(np.count_nonzero(values > 0))
        kept = min(len(values), _with_spares(rank) + int(self._early * len(matrix)))
        self._early *= _FADING
        vectors = vectors[:, -kept:]
        self._basis = vectors.copy("F") if space is None else product(space, vectors)
        used = max(rank, 1)
        factor = self._basis[:, -used:] * np.sqrt(np.maximum(values[-used:], 0))
        blas.sgemm(1.0, factor, factor, trans_b=True, c=out.T, overwrite_c=True)

    def _search_space(self, matrix: Floats, basis: Floats) -> tuple[Floats | None, Floats]:
        """The basis with its residuals, orthonormal, and the matrix seen from that space.

        Both matrices are upper triangles in Fortran order.
        """
        order, size = basis.shape
        image = blas.ssymm(1.0, matrix, basis)
        small = np.zeros((2 * size, 2 * size), dtype=np.float32, order="F")
        small[:size, :size] = own = product(basis, image, transpose_left=True)
        extra: Floats = blas.sgemm(-1.0, basis, own, 1.0, image)
        extra /= np.sqrt(np.einsum("ij,ij->j", extra, extra)) + np.float32(1e-20)
        noise = self._random.random((size, order), dtype=np.float32).T - np.float32(0.5)
        extra += noise * np.float32(_NOISE / order**0.5)
        for _ in range(2):  # once is not orthonormal enough in float32
            shared = product(basis, extra, transpose_left=True)
            extra = blas.sgemm(-1.0, basis, shared, 1.0, extra, overwrite_c=True)
            gram = blas.ssyrk(1.0, extra, trans=True)
            gram.flat[:: size + 1] += np.float32(1e-6)
            triangle, failed = lapack.spotrf(gram)
            if failed:
                return None, matrix
            extra = blas.strmm(1.0, lapack.strtri(triangle)[0], extra, side=True, overwrite_b=True)
        space = np.vstack([basis.T, extra.T]).T
        small[:, size:] = product(space, blas.ssymm(1.0, matrix, extra), transpose_left=True)
        return space, small

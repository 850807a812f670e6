"""Stronger reduced-cost fixing bounds, from the semidefinite term of a certificate."""

import numpy as np
from scipy.linalg import blas, lapack

from qkpbound.certify.knapsack import Certificate
from qkpbound.certify.lifted import semidefinite_shift
from qkpbound.support.types import EPSILON, Floats

# Keeps the inverse, and with it the rounding error, of a sensible size.
_RIDGE = 1e-7


@np.errstate(all="ignore")
def with_curvature(certificate: Certificate, semidefinite: Floats) -> Certificate:
    """Sharpen the two results of `from_semidefinite` together.

    With y = (1, x), the objective is at most upper - y'Ty, where T is the semidefinite matrix
    plus the reduced costs written as squares. For any v, y'Ty >= 2y'Tv - v'Tv; a good v for
    x_i = 0 or 1 comes from columns 0 and i of the inverse of T.
    """
    upper, n = certificate.upper, len(certificate.if_in)
    if not np.isfinite(upper):
        return certificate
    to_drop, to_take = upper - certificate.if_out, upper - certificate.if_in
    form = semidefinite.copy()
    form.flat[:: n + 2] += np.r_[to_drop.sum(), to_drop + to_take]
    form[0, 1:] -= to_drop
    form[1:, 0] -= to_drop
    shift, error = semidefinite_shift(form, _RIDGE * float(np.median(form.diagonal())))
    form.flat[:: n + 2] += shift
    inverse, failed = lapack.dpotri(lapack.dpotrf(form.T)[0], overwrite_c=True)
    if failed or not np.isfinite(shift):
        return certificate
    inverse += np.triu(inverse, 1).T
    row_sizes, magnitudes = np.abs(form).sum(axis=1), np.abs(inverse)
    # The shift was not part of the certificate, and the subtractions above were rounded.
    error += shift * (n + 1) + 4 * (n + 8) * EPSILON * (row_sizes.sum() + abs(upper))
    # For each column of the inverse, how far T times it can be from a unit vector, in the 1-norm.
    residuals = blas.dgemm(1.0, form.T, inverse)
    residuals.flat[:: n + 2] -= 1.0
    defects = np.abs(residuals, out=residuals).sum(axis=0)
    defects += 2 * (n + 8) * EPSILON * (blas.dgemv(1.0, magnitudes, row_sizes, trans=True) + 1)
    corner, edge, diagonal = inverse[0, 0], inverse[0, 1:], inverse.diagonal()[1:]
    determinant = corner * diagonal - edge * edge
    limits = []
    for value, known in enumerate(certificate[1:]):
        a, b = (diagonal - value * edge) / determinant, (value * corner - edge) / determinant
        # With v = a column_0 + b column_i, Tv is a e_0 + b e_i but for the defects.
        first, own = a * corner + b * edge, a * edge + b * diagonal
        least = a * (2 - first) + b * (2 * value - own)
        size = abs(a) * magnitudes[:, 0].max() + abs(b) * magnitudes[:, 1:].max(axis=0)
        reach = _largest_entries(inverse, a, b) + 4 * EPSILON * size
        doubt = (abs(a) * defects[0] + abs(b) * defects[1:]) * (2 + reach)
        doubt += 16 * EPSILON * (abs(a) + abs(b)) * (2 + size)
        limit = upper - least + doubt + error
        limits.append(np.where(np.isfinite(limit) & (limit < known), limit, known))
    return Certificate(upper, *limits)


def _largest_entries(inverse: Floats, a: Floats, b: Floats) -> Floats:
    """The largest absolute entry of each a_i column_0 + b_i column_i."""
    points = blas.dger(1.0, inverse[:, 0], a, a=inverse[:, 1:] * b, overwrite_a=True)
    return np.abs(points, out=points).max(axis=0)

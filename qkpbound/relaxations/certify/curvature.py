"""Stronger limits on single items, from the semidefinite term that a certificate gave away."""

import numpy as np
from scipy.linalg import blas, lapack

from qkpbound._types import Floats
from qkpbound.problem import EPSILON
from qkpbound.relaxations.certify.knapsack import Certificate
from qkpbound.relaxations.certify.lifted import semidefinite_shift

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
    shift, error = semidefinite_shift(form)
    form.flat[:: n + 2] += shift
    ridged = form + _RIDGE * np.median(form.diagonal()) * np.eye(n + 1)
    inverse, failed = lapack.dpotri(lapack.dpotrf(ridged)[0])
    if failed or not np.isfinite(shift):
        return certificate
    inverse += np.triu(inverse, 1).T
    images = blas.dgemm(1.0, form.T, inverse)
    size, row_sizes = np.abs(form).sum(), np.abs(form).sum(axis=1)
    # The shift was not part of the certificate, and the subtractions above were rounded.
    error += shift * (n + 1) + 4 * (n + 8) * EPSILON * (size + abs(upper))
    corner, edge, diagonal = inverse[0, 0], inverse[0, 1:], inverse.diagonal()[1:]
    determinant = corner * diagonal - edge * edge
    limits = []
    for value, known in enumerate(certificate[1:]):
        mix = (diagonal - value * edge) / determinant, (value * corner - edge) / determinant
        points, slopes = (part[:, :1] * mix[0] + part[:, 1:] * mix[1] for part in (inverse, images))
        own = slopes[1:].diagonal()
        others = np.minimum(slopes[1:], 0.0).sum(axis=0) - np.minimum(own, 0.0)
        least = 2 * (slopes[0] + value * own + others) - (points * slopes).sum(axis=0)
        reach = np.abs(inverse[:, :1] * mix[0]) + np.abs(inverse[:, 1:] * mix[1])
        rounding = 8 * (n + 8) * EPSILON * (row_sizes @ reach) * (1 + reach.max(axis=0))
        limit = upper - least + rounding + error
        limits.append(np.where(np.isfinite(limit) & (limit < known), limit, known))
    return Certificate(upper, *limits)

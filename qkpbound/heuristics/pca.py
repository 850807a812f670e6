"""Algorithm 3 of Fampa et al.: round the best rank-one approximation of X."""

import numpy as np
from scipy.linalg import eigh

from qkpbound.support.types import Bools, Floats


def pca_rounding(X: Floats, weights: Floats, capacity: float) -> Bools:
    """Round sqrt(value) * vector of the largest eigenpair, then drop the least until it fits."""
    n = len(weights)
    values, vectors = eigh(X, subset_by_index=(n - 1, n - 1), check_finite=False)
    if len(values) == 0:  # LAPACK's subset driver can miss a repeated eigenvalue
        values, vectors = np.linalg.eigh(X)
    point = np.sqrt(max(values[-1], 0.0)) * vectors[:, -1]
    if point.sum() < 0:  # an eigenvector's sign is arbitrary
        point = -point
    order = np.argsort(-point, kind="stable")
    chosen = np.zeros(n, dtype=bool)
    chosen[order] = (point[order] >= 0.5) & (np.cumsum(weights[order]) <= capacity)
    return chosen

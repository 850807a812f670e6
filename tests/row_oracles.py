"""Small models of each kind of rows, with optima from their own combinatorics or from SciPy."""

from functools import cache
from itertools import combinations, permutations, product

import numpy as np
import row_models
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

SIZES = {"groups": 6, "assignment": 7, "capacitated": 5, "ordering": 7, "flow": 7}
SIZES |= {"conflicts": 50, "budgets": 25, "partition": 6}


def _one_hot(choices, width):
    return np.eye(width)[list(choices)].reshape(len(choices), -1)


def _paths(size):
    for downs in combinations(range(2 * size - 2), size - 1):
        arcs, i, j = np.zeros(2 * size * (size - 1)), 0, 0
        for step in range(2 * size - 2):
            down = step in downs
            arcs[i * size + j if down else size * (size - 1) + i * (size - 1) + j] = 1
            i, j = i + down, j + (not down)
        yield arcs


def _candidates(kind, size):
    if kind in ("groups", "capacitated"):
        width = 6 if kind == "groups" else 8
        return _one_hot(list(product(range(width), repeat=size)), width)
    if kind == "flow":
        return np.array(list(_paths(size)))
    orders = np.array(list(permutations(range(size))))
    first, second = np.triu_indices(size, 1)
    return _one_hot(orders, size) if kind == "assignment" else orders[:, first] < orders[:, second]


@cache
def small_model(kind, seed=0, disguise=False):
    """An instance and its optimum."""
    random = np.random.default_rng(seed)
    instance = row_models.KINDS[kind][0](random, SIZES[kind])
    A, low, high, _ = instance.constraints
    sign, Q = (1 if instance.sense == "max" else -1), sp.csr_array(instance.Q).toarray()
    if kind in ("conflicts", "budgets", "partition"):
        rows = LinearConstraint(A, low, high), (instance.weights, -np.inf, instance.capacity)
        options = {"integrality": 1, "bounds": Bounds(0, 1), "options": {"mip_rel_gap": 0}}
        best = round(-milp(-sign * Q.diagonal(), constraints=rows, **options).fun)
    else:
        x = 1.0 * _candidates(kind, SIZES[kind])
        x = x[((low <= x @ A.T) & (x @ A.T <= high)).all(axis=1)]
        best = (sign * ((x @ Q) * x).sum(axis=1)).max()
    return row_models.disguised(instance, random) if disguise else instance, sign * best

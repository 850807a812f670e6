"""The products with 1 - x_i that the ADMM's row cones leave out, added as they are violated.

Key i * n + j stands for (1 - x_i)(1 - x_j) >= 0 if i < j, and for (1 - x_i)(c - w'x) >= 0 if i = j.
"""

import numpy as np
import scipy.sparse as sp

from qkpbound.certify.polytope import Inequalities
from qkpbound.cuts.family import largest
from qkpbound.cuts.protocol import Cut
from qkpbound.model.problem import Problem
from qkpbound.support.types import Floats, Ints

_VIOLATED = 1e-3
_PAIRS_PER_ITEM = 10
# Each capacity product is a dense row, and they are nearly parallel.
_MOST_CAPACITY_ROWS = 20


def lifted_columns(n: int) -> Ints:
    """Where each X_ij lies in the flattened bordered matrix; x is on the diagonal."""
    return np.add.outer(np.arange(1, n + 1) * (n + 1), np.arange(1, n + 1))


def violated_products(problem: Problem, x: Floats, X: Floats, *, all_pairs: bool) -> Ints:
    """The keys of the most violated. Relaxation (45) has only the pairs with a negative profit."""
    n, weights = problem.n, problem.weights
    first: Ints
    second: Ints
    if all_pairs:
        first, second = np.nonzero(np.triu(x[:, None] + (x - 1 - _VIOLATED) > X, 1))
    else:
        first, second = (end[problem.pairs.profits < 0] for end in problem.pairs[:2])
    excess = x[first] + x[second] - 1 - X[first, second]
    pairs = largest(excess, _PAIRS_PER_ITEM * n, _VIOLATED)
    overload = weights @ x - X @ weights - problem.capacity * (1 - x)
    overload /= max(float(np.linalg.norm(weights)), 1.0)
    rows = largest(overload, _MOST_CAPACITY_ROWS, _VIOLATED)
    return np.concatenate([first[pairs].astype(np.int64) * n + second[pairs], rows * (n + 1)])


def pair_cuts(n: int, keys: Ints) -> list[Cut]:
    """The keys of pairs as cuts, for a relaxation that has the capacity's products already."""
    return [
        Cut.of(x={i: 1, j: 1}, X={(i, j): -1}, rhs=1, family="mccormick")
        for i, j in (divmod(key, n) for key in keys.tolist())
        if i < j
    ]


def product_rows(problem: Problem, keys: Ints) -> Inequalities:
    """The inequalities for some keys, over the flattened bordered matrix."""
    n, weights = problem.n, problem.weights

    def column(i: Ints, j: Ints) -> Ints:
        return (np.minimum(i, j) + 1) * (n + 1) + np.maximum(i, j) + 1

    first, second = np.divmod(keys, n)
    pairs, singles = np.flatnonzero(first < second), np.flatnonzero(first == second)
    i, j, ones = first[pairs], second[pairs], np.ones(len(pairs))
    rows, others = np.repeat(singles, n), np.tile(np.arange(n), len(singles))
    own = first[singles]
    terms = [
        (pairs, column(i, i), ones),
        (pairs, column(j, j), ones),
        (pairs, column(i, j), -ones),
        (rows, column(others, others), weights[others] * (others != first[rows])),
        (rows, column(first[rows], others), -weights[others] * (others != first[rows])),
        (singles, column(own, own), np.full(len(singles), problem.capacity)),
    ]
    where, columns, values = (np.concatenate(part) for part in zip(*terms, strict=True))
    matrix = sp.csr_array((values, (where, columns)), shape=(len(keys), (n + 1) ** 2))
    return Inequalities(matrix, np.where(first < second, 1.0, problem.capacity))

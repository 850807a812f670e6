"""Harder and constrained kinds of instance, each made from a plain one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from qkpbound.constraints import Constraints
from qkpbound.generator import graphs
from qkpbound.generator.knapsacks import KNAPSACKS
from qkpbound.instance import Instance
from qkpbound.support.types import Floats, Ints, Matrix

Kind = Callable[[Instance, np.random.Generator], Instance]

_NEGATIVE_SHARE, _CONFLICT_SHARE, _GROUPS = 0.3, 0.04, 10


def _like(plain: Instance, Q: Matrix, weights: Floats | None = None) -> Instance:
    return Instance(Q, plain.weights if weights is None else weights, plain.capacity)


def _rows(plain: Instance, matrix: Any, low: Any, high: Any, name: str) -> Instance:
    matrix = sp.csr_array(matrix, dtype=float)
    names = tuple(f"{name}{k + 1}" for k in range(matrix.shape[0]))
    return plain.with_constraints(Constraints(matrix, low, high, names))


def _share(plain: Instance) -> float:
    return min(plain.capacity / plain.weights.sum(), 1.0)


def _two_item_rows(plain: Instance, first: Ints, second: Ints, sign: int, name: str) -> Instance:
    """x[first] + sign x[second] <= (1 + sign) / 2."""
    count = len(first)
    entries = np.tile([1.0, sign], count), np.c_[first, second].ravel(), 2 * np.arange(count + 1)
    matrix = sp.csr_array(entries, shape=(count, plain.n))
    return _rows(plain, matrix, -np.inf, (1 + sign) / 2, name)


def signed(plain: Instance, random: np.random.Generator) -> Instance:
    """30% of the pair profits are negative."""
    pairs = sp.triu(sp.coo_array(plain.Q), 1)
    flipped = random.random(pairs.nnz) < _NEGATIVE_SHARE
    change = sp.csr_array((4 * pairs.data * flipped, pairs.coords), shape=pairs.shape)
    return _like(plain, plain.Q - change)


def correlated(plain: Instance, random: np.random.Generator) -> Instance:
    """Each weight follows the item's total profit, but for a little noise."""
    totals = plain.Q.sum(axis=1)
    weights = np.rint(25 * totals / (totals.mean() or 1.0)) + random.integers(0, 3, plain.n)
    return _like(plain, plain.Q, weights)


def clique(plain: Instance, random: np.random.Generator) -> Instance:
    """A clique of the square root of n, hidden in a random graph, and room for just that many."""
    n, size = plain.n, math.isqrt(plain.n)
    members = random.permutation(n)[:size]
    ends = np.repeat(members, size), np.tile(members, size)
    edges = sp.triu(
        sp.csr_array(plain.Q) + sp.csr_array((np.ones(size * size), ends), shape=(n, n)), 1
    )
    return Instance(1.0 * (edges != 0), np.ones(n), size)


def exactly(plain: Instance, random: np.random.Generator) -> Instance:
    """Exactly k items within the budget: as many as would fit at the mean weight."""
    k = int(_share(plain) * plain.n)
    return _rows(plain, np.ones((1, plain.n)), k, k, "count")


def budgets(count: int) -> Kind:
    """So many budgets in all, each for the same share of its weights."""

    def kind(plain: Instance, random: np.random.Generator) -> Instance:
        weights = random.integers(1, 51, (count - 1, plain.n))
        return _rows(
            plain, weights, -np.inf, np.floor(_share(plain) * weights.sum(axis=1)), "budget"
        )

    return kind


def quotas(plain: Instance, random: np.random.Generator) -> Instance:
    """Ten groups, each limited to the budget's share of its items, rounded up."""
    members = random.permutation(plain.n) % _GROUPS == np.arange(_GROUPS)[:, None]
    return _rows(plain, members, -np.inf, np.ceil(_share(plain) * members.sum(axis=1)), "group")


def conflicts(plain: Instance, random: np.random.Generator) -> Instance:
    """4% of all pairs exclude each other."""
    return _two_item_rows(plain, *distinct_pairs(random, plain.n, _CONFLICT_SHARE), 1, "conflict")


def precedences(plain: Instance, random: np.random.Generator) -> Instance:
    """Half of the items each need one that comes before them."""
    items = np.flatnonzero(random.random(plain.n - 1) < 0.5) + 1
    return _two_item_rows(plain, items, random.integers(items), -1, "needs")


def distinct_pairs(random: np.random.Generator, n: int, density: float) -> tuple[Ints, Ints]:
    """Sample pairs by their rank in the lower triangle, with no table of all pairs."""
    total = n * (n - 1) // 2
    ranks = random.choice(total, random.binomial(total, density), replace=False)
    starts = np.arange(n) * (np.arange(n) - 1) // 2
    later = np.searchsorted(starts, ranks, side="right") - 1
    return ranks - starts[later], later


# These make no use of the plain instance's pairs, and so none of the density.
OWN_PAIRS: dict[str, Kind] = {"grid": graphs.grid, "band": graphs.band, **KNAPSACKS}

KINDS: dict[str, Kind] = {
    "signed": signed,
    "correlated": correlated,
    "clique": clique,
    "exactly": exactly,
    "budgets2": budgets(2),
    "budgets5": budgets(5),
    "quotas": quotas,
    "conflicts": conflicts,
    "precedences": precedences,
    "forfeits": graphs.forfeits,
    "powerlaw": graphs.powerlaw,
    **OWN_PAIRS,
}

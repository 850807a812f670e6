"""Kinds of instance whose pairs form a sparse graph."""

import math

import numpy as np
import scipy.sparse as sp

from qkpbound.instance import Instance
from qkpbound.support.types import Floats, Ints, Matrix

_DEGREE_EXPONENT = -0.6
# In a band, an item has a pair with each of the next few with this chance.
_BAND_REACH, _BAND_CHANCE = 6, 0.5


def _matrix(linear: Floats | Ints, first: Ints, second: Ints, profits: Floats | Ints) -> Matrix:
    pairs = sp.csr_array((profits, (first, second)), shape=(len(linear),) * 2, dtype=float)
    return pairs + sp.diags_array(linear, dtype=float)


def _ends(plain: Instance) -> tuple[Ints, Ints]:
    return sp.triu(sp.coo_array(plain.Q), 1).coords


def grid(plain: Instance, random: np.random.Generator) -> Instance:
    """Parcels of land in rows, a bonus for each common border, and a tenth of the total cost."""
    n, side = plain.n, math.isqrt(plain.n)
    across, down = np.flatnonzero(np.arange(1, n) % side), np.arange(n - side)
    first, second = np.r_[across, down], np.r_[across + 1, down + side]
    Q = _matrix(random.integers(0, 10, n), first, second, np.full(len(first), 10))
    weights = random.integers(5, 15, n)
    return Instance(Q, weights, weights.sum() // 10)


def band(plain: Instance, random: np.random.Generator) -> Instance:
    """Profits of both signs between items that are close in a line."""
    first, steps = np.nonzero(random.random((plain.n, _BAND_REACH)) < _BAND_CHANCE)
    inside = (second := first + steps + 1) < plain.n
    profits = random.integers(-60, 101, np.count_nonzero(inside))
    Q = _matrix(np.zeros(plain.n), first[inside], second[inside], profits)
    return Instance(Q, plain.weights, plain.weights.sum() // 4)


def forfeits(plain: Instance, random: np.random.Generator) -> Instance:
    """Every pair is a penalty, and a quarter of the weight fits."""
    first, second = _ends(plain)
    Q = _matrix(random.integers(5, 26, plain.n), first, second, -random.integers(2, 16, len(first)))
    weights = random.integers(3, 21, plain.n)
    return Instance(Q, weights, weights.sum() // 4)


def powerlaw(plain: Instance, random: np.random.Generator) -> Instance:
    """The densest nodes of a graph in which node i has a degree in proportion to i^-0.6.

    There is room for the square root of n. Edges that are drawn twice count once.
    """
    n, chances = plain.n, np.arange(1.0, plain.n + 1) ** _DEGREE_EXPONENT
    ends = np.sort(random.choice(n, (2, len(_ends(plain)[0])), p=chances / chances.sum()), axis=0)
    first, second = np.unique(ends[:, ends[0] != ends[1]], axis=1)
    Q = _matrix(np.zeros(n), first, second, np.ones(len(first)))
    return Instance(Q, np.ones(n), math.isqrt(n))

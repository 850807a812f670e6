"""Cuts on x alone, from the conflicts that the rows imply: cliques, and covers lifted by them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound.cuts.covers import minimal_covers
from qkpbound.cuts.family import MIN_VIOLATION, Family, linear_cut
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.cuts.rows import knapsacks
from qkpbound.model.rows import Rows, one_row, stacked
from qkpbound.support.jit import kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints, Matrix

# A search looks at the conflicts of the items with the largest x, in so many entries at most.
_MOST_ENTRIES = 5_000_000
_POSITIVE = 1e-6


class Inequality(NamedTuple):
    """coefficients'x <= limit, for a clique or else a `cover`.

    That has the id of its row, 1 if it is of the lower limit, and each item's set.
    """

    coefficients: Floats
    limit: float
    cover: tuple[int, int, Ints] | None = None


Found = Iterator[Inequality]


def _exclusive(rows: Rows, n: int) -> Matrix:
    """For each row, the items that each take over half of its room, so that no two fit."""
    room = np.repeat(rows.high - rows.totals(np.minimum(rows.values, 0.0)), rows.lengths)
    large = (rows.values > 0) & (2 * rows.values > room)
    sets = sp.csr_array((large * 1.0, rows.items.copy(), rows.starts.copy()), (rows.size, n))
    sets.eliminate_zeros()
    return sets


def cliques(rows: Rows, x: Floats) -> Found:
    """Violated cliques (Padberg, 1973), grown greedily from each fractional item to be maximal."""
    sets, order = _exclusive(rows, len(x)), np.argsort(-x, kind="stable")
    support = order[: min(np.count_nonzero(x > _POSITIVE), _MOST_ENTRIES // max(len(x), 1))]
    by_item, seen = sets.T.tocsr(), set()
    clashes = (by_item[support] @ sets).astype(bool).toarray()
    for members in _greedy_cliques(clashes[:, support], x[support]):
        if x[support] @ members > 1 + MIN_VIOLATION and members.tobytes() not in seen:
            seen.add(members.tobytes())
            clique = np.zeros(len(x))
            clique[support[members]] = 1.0
            others = np.flatnonzero(clashes[members].all(axis=0) & (clique == 0))
            among = (by_item[others] @ by_item[others].T).astype(bool).toarray()
            clique[others[_grown(among, np.ones(len(others), dtype=bool))]] = 1.0
            yield Inequality(clique, 1.0)


@kernel
def _grown(clashes: Bools, candidates: Bools) -> Bools:
    """Take each candidate in turn that is in conflict with all those taken."""
    for i in range(len(candidates)):
        for j in range(i + 1, len(candidates) if candidates[i] else 0):
            candidates[j] &= clashes[i, j]
    return candidates


def _greedy_cliques(clashes: Bools, x: Floats) -> Iterator[Bools]:
    for first in np.flatnonzero((x < 1 - _POSITIVE) & (clashes @ x > 1)).tolist():
        yield _grown(clashes, clashes[first].copy())


def covers(rows: Rows, x: Floats) -> Found:
    """Violated covers with generalised upper bounds (Wolsey, 1990), of the tightest rows.

    The items are parted into sets of which at most one is taken. A cover has one item from each of
    some sets, and any heavier item of that set counts as it, as does any that is heavier than all.
    """
    sets, n = _exclusive(rows, len(x)), len(x)
    parts = _partition(sets.indptr, sets.indices, np.argsort(-(sets @ x), kind="stable"), n)
    for weights, capacity, flipped, source in knapsacks(rows, x):
        z, own = np.where(flipped, 1 - x, x), np.where(flipped, np.arange(n), parts)
        # Each set offers the item whose weight, with the heavier ones' z, is the most certain.
        order = np.lexsort((-weights, own))
        starts = np.flatnonzero(np.diff(own[order], prepend=-1))
        sums, sizes = np.cumsum(z[order]), np.diff(starts, append=n)
        shares = sums - np.repeat(sums[starts] - z[order[starts]], sizes)
        best = np.lexsort((-(shares**2) * weights[order], own[order]))[starts]
        items, point = order[best], Point(shares[best], x[:0], weights[order[best]], capacity)
        for cover in minimal_covers(np.minimum(point.x, 1.0), point):
            least = np.full(own.max() + 1, weights[items[cover]].max())
            least[own[items[cover]]] = weights[items[cover]]
            counted, limit = weights >= least[own], cover.sum() - 1.0
            if z @ counted > limit + MIN_VIOLATION:
                signs, limit = np.where(flipped, -1.0, 1.0), limit - np.sum(counted & flipped)
                yield Inequality(signs * counted, limit, (*source, own))


@kernel
def _partition(starts: Ints, items: Ints, order: Ints, n: int) -> Ints:
    """Each item's set: n plus the first that has it with another, or else its own index."""
    parts = np.arange(n)
    for r in order:
        for item in items[starts[r] : starts[r + 1] if starts[r + 1] > starts[r] + 1 else 0]:
            parts[item] = n + r if parts[item] < n else parts[item]
    return parts


class _OnAllRows(Family):
    """It sees the knapsack and the further rows together."""

    has_milp = for_further_rows = False
    search: Any  # `cliques` or `covers`

    def by_heuristic(self, point: Point, stop: Stop) -> list[Cut]:
        knapsack = one_row(np.arange(len(point.x)), point.weights, -np.inf, point.capacity)
        found = self.search(stacked([point._rows, knapsack]), point.x)
        return self.most_violated((linear_cut(a, b, self.name) for a, b, _ in found), point, stop)


class Cliques(_OnAllRows):
    """At most one item from a set of which no two can be taken together."""

    search = staticmethod(cliques)


class RowCovers(_OnAllRows):
    """Covers of any row, extended by the conflicts of the others."""

    search = staticmethod(covers)

"""Cover inequalities in the lifted space: few items of a set leave few of its pairs."""

from collections.abc import Iterable

import numpy as np

from qkpbound.cuts import milp
from qkpbound.cuts.ci import cover_cut
from qkpbound.cuts.covers import distinct, minimal_covers
from qkpbound.cuts.family import Family, product_cut
from qkpbound.cuts.lifting import liftings
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.support.jit import kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints

# Each start costs up to n^2 steps, and so does writing out its cut.
_STARTS = 16


def cils(items: Ints, most: int, family: str = "cils") -> Cut:
    """The CILS (30) of `items`, of which at most `most` can be chosen."""
    first, second = np.triu_indices(len(items), 1)
    rhs = most * (most - 1) // 2
    return product_cut(items[first], items[second], np.ones(len(first)), rhs, family)


def dense_covers(point: Point) -> Bools:
    """Covers whose pairs are high in X, each grown from one of the fullest rows."""
    seeds = np.argsort(-point.X.sum(axis=1), kind="stable")
    seeds = seeds[: max(_STARTS, np.count_nonzero(point.X.max(axis=1) > 0.5))]
    seeds = np.ascontiguousarray(seeds[:: -(-len(seeds) // _STARTS)])
    covers = np.zeros((len(seeds), len(point.x)), dtype=bool)
    _grow(1 - point.X, seeds, point.weights, point.capacity, covers)
    return distinct(np.vstack([covers, minimal_covers(point.X[seeds], point)]))


class PairCovers(Family):
    """CILS (30) from plain covers. A cover of two items gives X_ij <= 0 (Remark 12)."""

    milp_is_exact = True

    def cuts_of(self, cover: Bools, point: Point) -> Iterable[Cut]:
        """The cuts that this family makes of a cover."""
        yield cils(np.flatnonzero(cover), int(cover.sum()) - 1, self.name)

    def by_heuristic(self, point: Point, stop: Stop) -> list[Cut]:
        cuts = (cut for cover in dense_covers(point) for cut in self.cuts_of(cover, point))
        return self.most_violated(cuts, point, stop)

    def by_milp(self, point: Point, stop: Stop) -> list[Cut]:
        cuts = []
        for cover in milp.densest_covers(point, self.settings, stop):
            found = self.most_violated(self.cuts_of(cover, point), point, Stop())[:1]
            cuts += [*found, cover_cut(cover)] if found and self.settings.with_covers else found
        return cuts


class LiftedPairCovers(PairCovers):
    """CILS from the support of a lifted cover, which dominates the plain one (Theorem 13)."""

    milp_is_exact = False

    def cuts_of(self, cover: Bools, point: Point) -> Iterable[Cut]:
        for coefficients, most in liftings(cover, cover @ point.X, point):
            yield cils(np.flatnonzero(coefficients), int(most), self.name)


@kernel
def _grow(deficits: Floats, seeds: Ints, weights: Floats, capacity: float, covers: Bools) -> None:
    """From each seed, add the item that raises the violation most, until none does or is needed.

    An item adds 1 to the violation, less the deficits 1 - X of its pairs with those taken.
    """
    n = len(weights)
    gains = np.empty(n)
    for row in range(len(seeds)):
        taken, load, item = covers[row], 0.0, seeds[row]
        for other in range(n):
            gains[other] = 1.0
        while item >= 0 and (load <= capacity or gains[item] > 0):
            taken[item] = True
            load += weights[item]
            added, item, best = item, -1, -np.inf
            for other in range(n):
                gains[other] -= deficits[added, other]
                # While weight is still needed, a loss is judged per unit of it.
                needed = min(weights[other], capacity + 1 - load)
                score = gains[other] if gains[other] > 0 else gains[other] / max(needed, 0.5)
                if not taken[other] and score > best:
                    item, best = other, score
        if load <= capacity:
            for other in range(n):
                taken[other] = False

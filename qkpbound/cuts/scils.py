"""Sets of cover inequalities in the lifted space: one for each way to pair up a cover."""

from collections.abc import Iterable

import numpy as np

from qkpbound.cuts import milp
from qkpbound.cuts.ci import cover_cut
from qkpbound.cuts.cils import dense_covers
from qkpbound.cuts.covers import distinct, minimal_covers
from qkpbound.cuts.family import Family, product_cut
from qkpbound.cuts.lifting import liftings
from qkpbound.cuts.matching import covers_of_pairs, heavy_blocks
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Ints


def scils(first: Ints, second: Ints, most: int, family: str = "scils") -> Cut:
    """The SCILS (32) of disjoint blocks, from whose items at most `most` can be chosen.

    The three cases of Definition 14: an even set has only pairs; an odd set leaves out its
    singleton (i, i) when `most` is odd, and keeps it when `most` is even.
    """
    kept = (first != second) | (most % 2 == 0)
    return product_cut(first[kept], second[kept], np.ones(kept.sum()), most // 2, family)


def matched_covers(point: Point) -> Bools:
    """Covers whose items each have a partner, or a diagonal entry, that is high in X."""
    rows = np.array([point.X.max(axis=1), point.X.diagonal()])
    found = [covers_of_pairs(point), dense_covers(point), minimal_covers(rows, point)]
    return distinct(np.vstack(found))


class BlockCovers(Family):
    """SCILS (32) from plain covers."""

    milp_is_exact = True

    def cuts_of(self, cover: Bools, point: Point) -> Iterable[Cut]:
        """The cuts that this family makes of a cover."""
        yield self.paired(np.flatnonzero(cover), int(cover.sum()) - 1, point)

    def paired(self, items: Ints, most: int, point: Point) -> Cut:
        """The SCILS of a good pairing of `items`."""
        return scils(*heavy_blocks(items, point.X, float(most % 2 == 0)), most, self.name)

    def by_heuristic(self, point: Point, stop: Stop) -> list[Cut]:
        cuts = (cut for cover in matched_covers(point) for cut in self.cuts_of(cover, point))
        return self.most_violated(cuts, point, stop)

    def by_milp(self, point: Point, stop: Stop) -> list[Cut]:
        cuts = []
        for first, second in milp.cheapest_blocks(point, self.settings, stop):
            cover = np.zeros(len(point.x), dtype=bool)
            cover[first] = cover[second] = True
            plain = scils(first, second, int(cover.sum()) - 1, self.name)
            found = self.most_violated([*self.cuts_of(cover, point), plain], point, Stop())[:1]
            cuts += [*found, cover_cut(cover)] if found and self.settings.with_covers else found
        return cuts


class LiftedBlockCovers(BlockCovers):
    """SCILS from the support of a lifted cover."""

    milp_is_exact = False

    def cuts_of(self, cover: Bools, point: Point) -> Iterable[Cut]:
        for coefficients, most in liftings(cover, cover @ point.X, point):
            yield self.paired(np.flatnonzero(coefficients), int(most), point)

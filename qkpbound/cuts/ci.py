"""Cover inequalities on x alone: plain, extended and lifted."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from qkpbound.cuts import milp
from qkpbound.cuts.covers import made_minimal, minimal_covers
from qkpbound.cuts.family import Family, linear_cut
from qkpbound.cuts.lifting import down_lifted_covers, lifted_cover
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats


def cover_cut(cover: Bools) -> Cut:
    """The CI (23) of a cover."""
    return linear_cut(cover.astype(float), cover.sum() - 1, "ci")


class Covers(Family):
    """CI (23): not every item of a cover is chosen."""

    milp_is_exact = True

    def inequality(self, cover: Bools, point: Point) -> tuple[Floats, float]:
        """The coefficients and right side that this family makes of a minimal cover."""
        return cover.astype(float), cover.sum() - 1.0

    def budget(self, point: Point) -> float:
        """A cover is of no use unless the sum of 1 - x over it is below this."""
        return 1.0

    def by_heuristic(self, point: Point, stop: Stop) -> list[Cut]:
        return self._cuts(minimal_covers(point.x, point), point, stop)

    def by_milp(self, point: Point, stop: Stop) -> list[Cut]:
        # These knapsacks are quick, so even mixed mode asks for several covers.
        repeated = replace(self.settings, mode="exact")
        covers = milp.cheapest_covers(1 - point.x, self.budget(point), point, repeated, stop)
        return self._cuts((made_minimal(cover, point.x, point) for cover in covers), point, stop)

    def _cuts(self, covers: Iterable[Bools], point: Point, stop: Stop) -> list[Cut]:
        cuts = (linear_cut(*self.inequality(cover, point), self.name) for cover in covers)
        return self.most_violated(cuts, point, stop)


class ExtendedCovers(Covers):
    """ECI (24): an item as heavy as any in the cover counts as one of it."""

    milp_is_exact = False

    def inequality(self, cover: Bools, point: Point) -> tuple[Floats, float]:
        extended = cover | (point.weights >= point.weights[cover].max())
        return extended.astype(float), cover.sum() - 1.0

    def budget(self, point: Point) -> float:
        # A cover whose own inequality holds may still be violated once other items join it.
        return len(point.x) + 1.0


class LiftedCovers(ExtendedCovers):
    """LCI (25), lifted by Algorithm 2."""

    def inequality(self, cover: Bools, point: Point) -> tuple[Floats, float]:
        return lifted_cover(cover, point)


class DownLiftedCovers(Family):
    """Lifted covers that fix the items near 1 first, and then lift them down."""

    has_milp = False

    def by_heuristic(self, point: Point, stop: Stop) -> list[Cut]:
        values, rooms = np.clip(point.x, 0, 1)[None], np.array([point.capacity])
        coefficients, rhs = down_lifted_covers(values, point.weights[None], rooms)
        return self.most_violated([linear_cut(coefficients[0], rhs[0], self.name)], point, stop)

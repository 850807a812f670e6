"""Scaled cover inequalities: a cover inequality multiplied by one x_i."""

from dataclasses import replace

import numpy as np

from qkpbound.cuts import milp
from qkpbound.cuts.covers import cheap_covers
from qkpbound.cuts.family import Family, largest, scaled_cut
from qkpbound.cuts.lifting import liftings
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints


class ScaledCovers(Family):
    """SCI (28): sum(X[i, C]) <= (|C| - 1) x[i].

    The heuristic finds a cover for each row. The MILP is problem (27), which finds the one cover
    that is most violated in sum over the rows, and so can miss a cut that one row violates.
    """

    def inequalities(
        self, covers: Bools, rows: Floats, shares: Floats, point: Point
    ) -> tuple[Floats, Floats]:
        """The coefficients and right sides made of covers, each for a row of X and its x."""
        return covers.astype(float), covers.sum(axis=1) - 1.0

    def limit(self, point: Point) -> int:
        """The most cuts to return."""
        capped = self.settings.mode == "exact" and not self.settings.all_sci
        return self.settings.max_cuts if capped else len(point.x)

    def by_heuristic(self, point: Point, stop: Stop) -> list[Cut]:
        covers = cheap_covers(point.x[:, None] - point.X, point)
        items = np.flatnonzero(covers.any(axis=1))
        found = self.inequalities(covers[items], point.X[items], point.x[items], point)
        return self._cuts(items, *found, point)

    def by_milp(self, point: Point, stop: Stop) -> list[Cut]:
        n, total, sums = len(point.x), point.x.sum(), point.X.sum(axis=0)
        once = replace(self.settings, max_cuts=1)
        # The best cover in sum is used even if the sum holds, since single rows may not.
        costs = total - sums
        cover = next(milp.cheapest_covers(costs, np.abs(costs).sum() + 1, point, once, stop), None)
        if cover is None:
            return []
        coefficients, rhs = self.inequalities(cover[None], sums[None], np.array([total]), point)
        return self._cuts(np.arange(n), np.repeat(coefficients, n, 0), np.repeat(rhs, n), point)

    def _cuts(self, items: Ints, coefficients: Floats, rhs: Floats, point: Point) -> list[Cut]:
        violations = (coefficients * point.X[items]).sum(axis=1) - rhs * point.x[items]
        return [
            scaled_cut(coefficients[row], rhs[row], items[row], self.name)
            for row in largest(violations, self.limit(point))
        ]


class OneScaledCover(ScaledCovers):
    """Only the most violated SCI."""

    def limit(self, point: Point) -> int:
        return 1


class ScaledLiftedCovers(ScaledCovers):
    """SCI from covers lifted by Algorithm 2, which dominate the plain ones (Theorem 9)."""

    def inequalities(
        self, covers: Bools, rows: Floats, shares: Floats, point: Point
    ) -> tuple[Floats, Floats]:
        coefficients, rhs = np.zeros(covers.shape), np.zeros(len(covers))
        for place, (cover, row, share) in enumerate(zip(covers, rows, shares, strict=True)):
            coefficients[place], rhs[place] = max(
                liftings(cover, row, point), key=lambda cut: cut[0] @ row - cut[1] * share
            )
        return coefficients, rhs

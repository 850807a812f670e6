"""Sets of knapsack inequalities in the lifted space: pair up items with equal coefficients."""

from collections.abc import Iterator

import numpy as np

from qkpbound.cuts.covers import distinct, made_minimal
from qkpbound.cuts.family import Family, product_cut
from qkpbound.cuts.lifting import down_lifted_covers, lifted_cover
from qkpbound.cuts.matching import heavy_blocks
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.cuts.scils import matched_covers
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints


def skils(first: Ints, second: Ints, coefficients: Floats, rhs: float) -> Cut:
    """The SKILS (37) of coefficients'x <= rhs, for disjoint blocks of equal coefficients.

    When every term is even, an odd right side is rounded down (Remark 19).
    """
    products = np.where(first == second, 1.0, 2.0) * coefficients[first]
    if not (products % 2).any():
        rhs -= rhs % 2
    return product_cut(first, second, products, rhs, "skils")


class BlockKnapsacks(Family):
    """SKILS (37) from lifted covers, with their general whole coefficients."""

    has_milp = False

    def by_heuristic(self, point: Point, stop: Stop) -> list[Cut]:
        cuts = (_paired(*found, point) for found in _lifted_covers(point) if found[0].any())
        return self.most_violated(cuts, point, stop)


def _lifted_covers(point: Point) -> Iterator[tuple[Floats, float]]:
    values, rooms = np.clip(point.X.diagonal(), 0, 1)[None], np.array([point.capacity])
    coefficients, rhs = down_lifted_covers(values, point.weights[None], rooms)
    yield coefficients[0], rhs[0]
    covers = [made_minimal(cover, cover @ point.X, point) for cover in matched_covers(point)]
    for cover in distinct(np.array(covers)):
        yield lifted_cover(cover, point)


def _paired(coefficients: Floats, rhs: float, point: Point) -> Cut:
    groups = [np.flatnonzero(coefficients == value) for value in np.unique(coefficients) if value]
    first, second = np.hstack([heavy_blocks(group, point.X, 0.5) for group in groups])
    return skils(first, second, coefficients, rhs)

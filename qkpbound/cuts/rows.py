"""Any row as a knapsack, so that every family can be separated on it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qkpbound.cuts.family import Family, largest, scaled_cut
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.cuts.rlci import complement_cut
from qkpbound.model.rows import Rows
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats

# A round looks at so many of the tightest rows.
_MOST_ROWS = 12
_VIOLATED = 1e-3


class RowKnapsack(NamedTuple):
    """weights'z <= capacity, where z is 1 - x for the `flipped` items and x for the others.

    Its `source` is the id of its row, and 1 if it is the lower limit of that.
    """

    weights: Floats
    capacity: float
    flipped: Bools
    source: tuple[int, int] = (-1, 0)

    def point(self, x: Floats, X: Floats) -> Point:
        """The point in terms of z."""
        if not self.flipped.any():
            return Point(x, X, self.weights, self.capacity)
        ones, signs = self.flipped * 1.0, 1.0 - 2 * self.flipped
        cross = np.outer(ones, signs * x)
        lifted = np.outer(ones, ones) + cross + cross.T + np.outer(signs, signs) * X
        return Point(ones + signs * x, lifted, self.weights, self.capacity)

    def undo(self, cut: Cut) -> Cut:
        """A cut on z with whole coefficients, in terms of x."""
        if not self.flipped.any():
            return cut
        ones, signs = self.flipped * 1.0, 1.0 - 2 * self.flipped
        i, j, products, n = cut.first, cut.second, cut.products, len(ones)
        linear: Any = np.bincount(cut.items, cut.linear, n) + np.bincount(i, products * ones[j], n)
        linear = signs * (linear + np.bincount(j, products * ones[i], n))
        rhs = cut.rhs - cut.linear @ ones[cut.items] - products @ (ones[i] * ones[j])
        items = np.flatnonzero(linear)
        return Cut(
            items, linear[items], i, j, products * signs[i] * signs[j], float(rhs), cut.family
        )


def knapsacks(rows: Rows, x: Floats) -> Iterator[RowKnapsack]:
    """The sides of rows with three items or more, those that x leaves least slack first."""
    uses, sizes = rows.totals(rows.values * x[rows.items]), rows.totals(np.abs(rows.values))
    slacks = np.array([rows.high - uses, uses - rows.low]) / np.maximum(sizes, 1)
    slacks[:, rows.lengths < 3] = np.inf
    for place in np.argsort(slacks, axis=None, kind="stable")[:_MOST_ROWS].tolist():
        side, r = divmod(place, rows.size)
        if np.isfinite(slacks[side, r]):
            row = np.zeros(len(x))
            row[rows.row(r)[0]] = rows.row(r)[1] * (-1 if side else 1)
            room = (-rows.low[r] if side else rows.high[r]) - row[row < 0].sum()
            if room >= 0:
                yield RowKnapsack(np.abs(row), float(room), row < 0, (int(rows.ids[r]), side))


class RowProducts(Family):
    """The knapsack times each x_i and each 1 - x_i, which (45) has for its own knapsack only."""

    has_milp = False
    for_knapsack = False

    def by_heuristic(self, point: Point, stop: Stop) -> list[Cut]:
        x, X, weights, capacity = point.x, point.X, point.weights, point.capacity
        unit = max(float(np.linalg.norm(weights)), 1.0)
        within = (X @ weights - capacity * x) / unit
        without = (weights @ x - capacity) / unit - within
        cuts = []
        for item in largest(within, len(x), _VIOLATED).tolist():
            others = np.where(np.arange(len(x)) == item, 0.0, weights)
            cuts.append(scaled_cut(others, capacity - weights[item], item, self.name))
        for item in largest(without, len(x), _VIOLATED).tolist():
            others = np.where(np.arange(len(x)) == item, 0.0, weights)
            cuts.append(complement_cut(others, capacity, item, self.name))
        return cuts

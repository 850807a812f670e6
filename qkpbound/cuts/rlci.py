"""Row-wise lifted covers: knapsack cuts on the other items, given x_i = 1 or given x_i = 0."""

import numpy as np

from qkpbound.cuts.family import MIN_VIOLATION, Family, largest, linear_cut, scaled_cut
from qkpbound.cuts.lifting import down_lifted_covers
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints

# A row divided by less than this is mostly the solver's noise.
_LEAST_SHARE = 1e-3


class RowLiftedCovers(Family):
    """Down-lifted covers times x_i and times 1 - x_i, and one on x itself.

    Given x_i = 1, the point X[i] / x[i] must lie in the knapsack polytope of capacity c - w_i.
    Given x_i = 0, the point (x - X[i]) / (1 - x[i]) must lie in that of capacity c.
    """

    has_milp = False

    def by_heuristic(self, point: Point, stop: Stop) -> list[Cut]:
        items, taken, coefficients, limits = row_covers(
            point.x, point.X, point.weights, point.capacity
        )
        return [
            linear_cut(row, limit, self.name)
            if item < 0
            else (scaled_cut if inside else complement_cut)(row, limit, item, self.name)
            for item, inside, row, limit in zip(items, taken, coefficients, limits, strict=True)
        ]


def row_covers(
    x: Floats, X: Floats, weights: Floats, capacity: float, least: float = MIN_VIOLATION
) -> tuple[Ints, Bools, Floats, Floats]:
    """The violated cuts a'x <= b: the item that each is given, or -1, its value, a and b."""
    chosen = np.flatnonzero((np.maximum(x, X.max(axis=1)) > _LEAST_SHARE) & (weights <= capacity))
    left_out = np.flatnonzero(1 - x > _LEAST_SHARE)
    items = np.concatenate([chosen, left_out])
    shares = np.concatenate([x[chosen], 1 - x[left_out], [1.0]])
    rows = np.vstack([X[chosen], x - X[left_out], x])
    rooms = np.full(len(rows), capacity)
    rooms[: len(chosen)] -= weights[chosen]
    # A row's own item is no part of its knapsack.
    own = (np.arange(len(items)), items)
    row_weights = np.tile(weights, (len(rows), 1))
    rows[own] = row_weights[own] = 0
    # The bare LP lets X[i] be far above x[i], and even x[i] be zero.
    divisors = np.maximum(shares, rows.max(axis=1, initial=_LEAST_SHARE) / 2)
    values = np.clip(rows / divisors[:, None], 0, 1)
    coefficients, rhs = down_lifted_covers(values, row_weights, rooms)
    coefficients[own] = 0
    best = largest(np.einsum("ij,ij->i", coefficients, rows) - rhs * shares, len(rows), least)
    taken = (best < len(chosen)) | (best == len(items))
    return np.append(items, -1)[best], taken, coefficients[best], rhs[best]


def complement_cut(coefficients: Floats, rhs: float, item: int, family: str) -> Cut:
    """The cut coefficients'x <= rhs, which leaves out `item`, multiplied by 1 - x[item]."""
    others = np.flatnonzero(coefficients)
    low, high = np.minimum(others, item), np.maximum(others, item)
    items, linear = np.concatenate([others, [item]]), np.concatenate([coefficients[others], [rhs]])
    return Cut(items, linear, low, high, -coefficients[others], float(rhs), family)

"""The best single multiplier: of the capacity over an ordering, or of the number of items."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from qkpbound.certify import Certificate, split_profits
from qkpbound.certify.counts import from_counts
from qkpbound.certify.elimination import eliminated
from qkpbound.certify.knapsack import break_ratio
from qkpbound.certify.moves import lone_items, usable_capacity
from qkpbound.certify.prices import with_prices
from qkpbound.model.ordering import Ordering
from qkpbound.model.problem import Problem
from qkpbound.model.transfer import Transfer, carried
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# The functions are piecewise linear, so the search ends exactly, as a rule in half of these.
_MOST_STEPS, _EXACT = 40, 1e-12


class RowPrices(NamedTuple):
    """The last prices of the further rows, by their ids, for techniques that cannot find any."""

    ids: Ints
    values: Floats

    @classmethod
    def none(cls, problem: Problem) -> "RowPrices":
        """All zero."""
        return cls(problem.rows.ids, np.zeros(problem.rows.size))

    def moved(self, move: Transfer, problem: Problem) -> "RowPrices":
        """Rows that are new have none."""
        return RowPrices(problem.rows.ids, carried(self.values, self.ids, problem.rows.ids))


NO_PRICES = RowPrices(np.zeros(0, dtype=np.int64), np.zeros(0))


class Counted(NamedTuple):
    """What a proof of `count_bound` needs: its arguments, and those of `from_counts`."""

    splits: Floats
    prices: Floats
    k: int
    above: float
    below: float


def capacity_price(problem: Problem, order: Ordering, stop: Stop) -> float:
    """The price at which the priced problem, solved exactly, gives the least bound."""
    lone, capacity = lone_items(problem, order), usable_capacity(problem)
    profits, weights = problem.linear[lone], problem.weights[lone]
    if problem.weights.sum() <= problem.capacity:
        return 0.0
    if not len(order.items):
        return break_ratio(profits, weights, capacity)

    def bound(price: float) -> tuple[float, float]:
        tables, taken = eliminated(problem, order, price), profits > price * weights
        room = capacity - float(weights @ taken)
        return tables.value + float(profits @ taken) + price * room, room - tables.weight

    most = (np.abs(problem.linear) + problem.weighted_degrees) / np.maximum(problem.weights, 1.0)
    return _lowest(bound, 2 * float(most.max()), stop)


def count_bound(
    problem: Problem, splits: Floats, prices: Floats, stop: Stop
) -> tuple[Certificate, Counted]:
    """Rule out the continuous knapsack's fractional count. It suits profits that follow weights."""
    problem = with_prices(problem, problem.rows, prices)
    profits = split_profits(problem, splits)[0]
    sizes = np.maximum(problem.weights, 1e-9)

    @cache
    def filled(price: float) -> tuple[float, float]:
        order = ((price - profits) / sizes).argsort()
        gains, loads = profits[order] - price, sizes[order]
        x = np.maximum((problem.capacity - loads.cumsum()) / loads + 1, 0.0)
        x = np.minimum(x, gains > 0)
        return float(gains @ x), float(x.sum())

    def best(sign: int, count: int) -> float:
        def bound(size: float) -> tuple[float, float]:
            value, taken = filled(sign * size)
            return value + sign * size * count, sign * (count - taken)

        return _lowest(bound, float(np.abs(profits).sum()), stop)

    k = math.floor(np.nan_to_num(filled(0.0)[1]))
    found = Counted(splits, prices, k, best(1, k), best(-1, k + 1))
    return from_counts(problem, splits, k, found.above, found.below), found


def _lowest(function: Callable[[float], tuple[float, float]], end: float, stop: Stop) -> float:
    """Minimise a convex function, given with its slope, from 0 to an end: where tangents meet."""
    ends = [(0.0, *function(0.0)), (end, *function(end))]
    for _ in range(_MOST_STEPS):
        (left, left_value, falling), (right, right_value, rising) = ends
        if not falling < 0 < rising or stop:
            break
        point = (left_value - falling * left - right_value + rising * right) / (rising - falling)
        value, slope = function(point)
        if value - left_value - falling * (point - left) <= _EXACT * abs(value):
            return point
        ends[int(slope >= 0)] = point, value, slope
    return min(ends, key=lambda each: each[1])[0]

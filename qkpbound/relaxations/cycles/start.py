"""A point over the listed pairs, with its cuts and multipliers."""

from typing import NamedTuple

import numpy as np

from qkpbound.certify.cycles import Cycles, with_cycles, with_triangles
from qkpbound.certify.prices import with_prices
from qkpbound.model.problem import Problem
from qkpbound.model.transfer import Transfer, carried
from qkpbound.relaxations.cycles import pool
from qkpbound.relaxations.cycles.separation import violated
from qkpbound.relaxations.cycles.sweeps import CENTRE, FREE, PACE, TRIANGLES, Point, Rows
from qkpbound.relaxations.pricing import NO_PRICES, RowPrices
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# A cycle with no multiplier goes once it has this much slack.
_SLACK = 0.05
# This keeps the memory linear. Fewer than one cycle for each pair has a multiplier.
_CYCLES_PER_PAIR = 4
# A pair with no profit has small multipliers, and should hardly slow its items.
_CHORD_HOLD = 0.03


class CycleStart(NamedTuple):
    """It depends on no fixing, as every cycle is checked anew."""

    pair_ids: Ints
    x: Floats
    pairs: Floats  # z, and the triangles' multipliers
    price: float  # of the capacity
    cycles: Cycles
    rows: RowPrices = NO_PRICES

    @classmethod
    def cold(cls, problem: Problem, x: Floats) -> "CycleStart":
        """With no cuts, and items that are taken independently."""
        first, second, profits = problem.pairs
        pairs = np.zeros((len(profits), 5))
        pairs[:, 0] = x[first] + x[second] - 2 * x[first] * x[second]
        return cls(problem.pair_ids, x, pairs, 0.0, pool.NO_CYCLES, RowPrices.none(problem))

    def moved(self, move: Transfer, problem: Problem) -> "CycleStart":
        """Cycles through an item that is now fixed are left to the triangles."""
        ids = self.pair_ids
        places = carried(np.arange(1, len(problem.pair_ids) + 1), problem.pair_ids, ids) - 1
        steps = (2 * places[self.cycles.steps >> 1] + (self.cycles.steps & 1)).astype(np.int32)
        whole = pool.totals(self.cycles, 1 * (steps < 0)) == 0
        cycles = pool.chosen(self.cycles._replace(steps=steps), whole)
        x, pairs = move.vector(self.x, problem.level), carried(self.pairs, ids, problem.pair_ids)
        return CycleStart(
            problem.pair_ids, x, pairs, self.price, cycles, self.rows.moved(move, problem)
        )

    def linearised(self, problem: Problem) -> tuple[Problem, Floats]:
        """The problem with its cycles and further rows priced in, and the triangles' splits."""
        priced = with_prices(with_cycles(problem, self.cycles), problem.rows, self.rows.values)
        both, neither, second, first = self.pairs[:, 1:].T
        profits = priced.pairs.profits
        leaning = np.where(profits >= 0, first - second, both - neither)
        return priced, 0.5 + leaning / np.where(profits == 0, 1.0, profits)

    def lagrangian(self, problem: Problem) -> Problem:
        """The problem with every row priced in."""
        priced = with_triangles(with_cycles(problem, self.cycles), self.pairs[:, 1:])
        return with_prices(priced, problem.all_rows, self.prices(problem))

    def prices(self, problem: Problem) -> Floats:
        """For `all_rows`."""
        return np.append(self.rows.values, self.price)[: problem.all_rows.size]

    def lean(self) -> "CycleStart":
        """With only the cycles that have a multiplier."""
        return self._replace(cycles=pool.chosen(self.cycles, self.cycles.multipliers > 0))

    def renewed(self, problem: Problem, turn: int, stop: Stop) -> "CycleStart":
        """With the cycles that are violated, and without those that are slack."""
        cycles, z = self.cycles, self.pairs[:, 0]
        lengths = pool.totals(cycles, abs((cycles.steps & 1) - z[cycles.steps >> 1]))
        useful = pool.chosen(cycles, (cycles.multipliers > 0) | (lengths < 1 + _SLACK))
        found = violated(problem, self.x, z, turn, stop)
        return self._replace(cycles=pool.merged([useful, *found], _CYCLES_PER_PAIR * len(z)))

    def opened(self, problem: Problem, pace: float, slack: float) -> tuple[Point, Rows]:
        """A copy to sweep. An item is the slower, the more pairs it has."""
        own, (by_item, by_pair) = problem.pairs.profits, slopes(self.lagrangian(problem))
        pace /= float(np.abs(own[own != 0]).mean()) if own.any() else problem.scale
        holds = np.where(own == 0, _CHORD_HOLD, 1.0)
        held = sum(np.bincount(end, holds, problem.n) for end in problem.pairs[:2])
        paces = pace / np.maximum(held, 1)
        pairs = np.empty((len(own), TRIANGLES + 4))
        pairs[:, CENTRE], pairs[:, TRIANGLES:] = self.pairs[:, 0], self.pairs[:, 1:]
        pairs[:, FREE], pairs[:, PACE] = pairs[:, CENTRE] + pace / holds * by_pair, pace / holds
        point = Point(np.c_[self.x + paces * by_item, self.x, paces], pairs, self.prices(problem))
        cycles = self.cycles._replace(multipliers=self.cycles.multipliers.copy())
        return point, Rows(problem.pairs, cycles, problem.all_rows, slack)

    def after(self, point: Point, rows: Rows) -> "CycleStart":
        """What the sweeps have made of it."""
        x, pairs = point.items[:, CENTRE].clip(0, 1), np.delete(point.pairs, [FREE, PACE], axis=1)
        further, rest = np.split(point.prices, [len(self.rows.ids)])
        prices = self.rows._replace(values=further)
        return CycleStart(self.pair_ids, x, pairs, float(rest.sum()), rows.cycles, prices)


def slopes(problem: Problem) -> tuple[Floats, Floats]:
    """The objective in x and z: a pair's profit p is p (x_i + x_j - z) / 2."""
    *ends, profits = problem.pairs
    return problem.linear + sum(
        np.bincount(end, profits / 2, problem.n) for end in ends
    ), -profits / 2

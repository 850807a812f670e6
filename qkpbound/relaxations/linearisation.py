"""The linearisation bound, and row knapsacks on top of it, in time linear in the pairs.

Coordinate descent splits each pair's profit so as to level its two items' profits per weight.
That minimises the sum of profit^2 / weight, and gives the value of the parametric minimum cut for
every capacity at once. Only negative pairs depend on the price of capacity.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qkpbound import certify
from qkpbound.certify.cycles import Cycles
from qkpbound.certify.knapsack import break_ratio
from qkpbound.model.problem import Pairs, Problem
from qkpbound.model.transfer import Transfer
from qkpbound.relaxations.memory import Reach
from qkpbound.relaxations.priced import PricedLinearisation
from qkpbound.relaxations.pricing import RowPrices
from qkpbound.relaxations.protocol import Relaxation, Relaxed, Stall, Steps, Task
from qkpbound.support.jit import kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

_OVER_RELAXATION = 1.5


class Splits(NamedTuple):
    """The split of each pair, by its place in the whole problem."""

    pair_ids: Ints
    values: Floats

    def moved(self, move: Transfer, problem: Problem) -> "Splits":
        """Pairs that are new are split evenly."""
        by_id = np.empty(max(self.pair_ids[-1:].sum(), problem.pair_ids[-1:].sum()) + 1)
        by_id[problem.pair_ids] = 0.5
        by_id[self.pair_ids] = self.values
        return Splits(problem.pair_ids, by_id[problem.pair_ids])


class Multipliers(NamedTuple):
    """What a proof of the bound needs. With no `prices` for the rows, it finds the best.

    There may also be prices for an LP's cuts, odd cycles, and products of the knapsack.
    """

    splits: Floats
    prices: Floats | None = None
    cuts: RowPrices | None = None
    cycles: Cycles | None = None
    rlt: Floats | None = None


def steps(task: Task, *, row_knapsacks: bool = False, sweeps: int = 4) -> Steps:
    """Coordinate descent on the splits."""
    problem, start = task.problem, task.memory.recall(Splits, task.problem)
    splits = start.values if start else None
    solver: Linearisation | PricedLinearisation
    if problem.rows.size:
        solver = PricedLinearisation(problem, task.x, splits)
    else:
        solver = Linearisation(problem, splits, row_knapsacks=row_knapsacks)
    try:
        while True:
            relaxed = solver.advance(sweeps, task.stop)
            yield replace(relaxed, multipliers=Multipliers(solver.splits))
    finally:
        task.memory.keep(problem, Splits(problem.pair_ids, solver.splits), Reach.ANY_DATA)


LINEARISATION = Relaxation("linearisation", steps, Stall(1, 0.1), sparse_work=70)


@np.errstate(all="ignore")
def even_splits(problem: Problem) -> tuple[certify.Certificate, Multipliers]:
    """Row knapsacks on evenly split pairs. Where profits are alike, tuning only circles this."""
    (starts, neighbours, shares), weights = problem.adjacency, problem.weights
    rlt = _row_ratios(starts, shares / 2, weights[neighbours], problem.capacity - weights)
    first, second, profits = problem.pairs
    own, other = (profits / 2 - rlt[i] * weights[j] for i, j in ((first, second), (second, first)))
    splits, prices = (
        np.where(own + other > 0, own / (own + other), 0.0),
        np.zeros(problem.rows.size),
    )
    return certify.from_splits(problem, splits, rlt), Multipliers(splits, prices, rlt=rlt)


class Linearisation:
    """A split of every pair. With `row_knapsacks`, each row's multiplier is tuned in turn."""

    def __init__(
        self, problem: Problem, splits: Floats | None = None, *, row_knapsacks: bool = False
    ) -> None:
        self.problem = problem
        self._sizes = np.maximum(problem.weights, 1e-6 * (problem.weights.mean() + 1))
        first, second, profits = problem.pairs
        self.splits = np.full(len(profits), 0.5) if splits is None else splits
        self._rlt = np.zeros(problem.n)
        self._pairs = problem.pairs
        self._by_item = np.argsort(np.r_[first, second], kind="stable") if row_knapsacks else None
        self._has_losses = bool(profits.min(initial=0.0) < 0)
        self._profits, self._price = certify.split_profits(problem, self.splits)[0], 0.0

    def advance(self, sweeps: int, stop: Stop) -> Relaxed:
        """Sweep over the pairs so many times, or until stopped, and certify the result."""
        problem = self.problem
        if self._by_item is not None:
            self._tune_rlt(self._by_item)
        for _ in range(sweeps):
            if stop:
                break
            if self._has_losses:
                price = break_ratio(self._profits, problem.weights, problem.capacity)
                self._price += 0.5 * (price - self._price)
            _level(self._pairs, self.splits, 1 / self._sizes, self._price, self._profits)
        return Relaxed(certify.from_splits(problem, self.splits, self._rlt), self._point())

    def _point(self) -> Floats:
        """The continuous knapsack's solution, tilted a little so that it keeps the order."""
        order = np.argsort(-self._profits / self._sizes, kind="stable")
        sizes = self._sizes[order]
        filled = np.clip((self.problem.capacity - np.cumsum(sizes)) / sizes + 1, 0.0, 1.0)
        x = np.empty(len(order))
        x[order] = 0.999 * filled * (self._profits[order] > 0) + np.linspace(1e-3, 0, len(order))
        return x

    def _tune_rlt(self, by_item: Ints) -> None:
        """Give each row the multiplier of its own continuous knapsack, for the present shares."""
        problem, weights = self.problem, self.problem.weights
        first, second, profits = problem.pairs
        own = self._rlt[first] * weights[second] + self.splits * self._pairs.profits
        shares = np.where(self._pairs.profits > 0, [own, profits - own], 0.0).ravel()[by_item]
        loads, rooms = weights[np.r_[second, first][by_item]], problem.capacity - weights
        self._rlt = (self._rlt + _row_ratios(problem.adjacency.starts, shares, loads, rooms)) / 2
        charges = self._rlt[first] * weights[second] + self._rlt[second] * weights[first]
        self._pairs = Pairs(first, second, profits - charges)
        self._has_losses = bool(self._pairs.profits.min(initial=0.0) < 0)
        self._profits = certify.split_profits(problem, self.splits, self._rlt)[0]


@kernel
def _level(
    pairs: Pairs, splits: Floats, reciprocals: Floats, price: float, profits: Floats
) -> None:
    for k in range(len(splits)):
        i, j, profit = pairs.first[k], pairs.second[k], pairs.profits[k]
        if profit == 0.0:
            continue
        # A gain moves from one item to the other, but a loss falls on both alike.
        sign = -1.0 if profit > 0.0 else 1.0
        pace = _OVER_RELAXATION / (profit * (reciprocals[i] + reciprocals[j]))
        slope = profits[i] * reciprocals[i] - price + sign * (profits[j] * reciprocals[j] - price)
        split = min(max(splits[k] - pace * slope, 0.0), 1.0)
        moved, splits[k] = profit * (split - splits[k]), split
        profits[i] += moved
        profits[j] += sign * moved


@kernel
def _row_ratios(starts: Ints, shares: Floats, weights: Floats, rooms: Floats) -> Floats:
    ratios = np.empty(len(rooms))
    for i in range(len(rooms)):
        first, last = starts[i], starts[i + 1]
        ratios[i] = break_ratio(shares[first:last], weights[first:last], rooms[i])
    return ratios

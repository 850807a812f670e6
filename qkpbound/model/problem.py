"""The form that the solvers work on: a maximisation over the items that are still free."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qkpbound.constraints import Constraints
from qkpbound.instance import Instance
from qkpbound.model import pairs as passes
from qkpbound.model.granularity import absolute_sum, granularity_and_noise
from qkpbound.model.pairs import FREE, Adjacency, Pairs
from qkpbound.model.rows import NO_ROWS, Rows, one_row, propagate, stacked
from qkpbound.model.sense import sign_of
from qkpbound.support.inexact import InexactRows
from qkpbound.support.types import Bools, Floats, Ints
from qkpbound.support.units import whole_units


@dataclass(frozen=True, eq=False)
class Problem:
    """Maximise offset + linear'x + the chosen pairs' profits, with weights'x <= capacity and rows.

    The instance's constant is left out, and a minimisation is negated. Weights and capacity are
    whole numbers, and the knapsack is `filled` if the rows make it an equality. A negative
    capacity means that nothing is feasible. `items`, `pair_ids` and `taken` (the items fixed at 1)
    are positions in the whole problem, in order. Fixing rounds its sums up, so no selection is
    worth less here than in the whole problem. There, every value is within `noise` of a multiple
    of `granularity`, if that is not 0. A whole problem keeps the `inexact` rows, which its own
    relax.
    """

    linear: Floats
    pairs: Pairs
    weights: Floats
    capacity: float
    offset: float
    items: Ints
    pair_ids: Ints
    taken: Ints
    granularity: float
    noise: float
    rows: Rows = NO_ROWS
    filled: bool = False
    inexact: InexactRows | None = None

    @classmethod
    def of(cls, instance: Instance, more: Constraints | None = None) -> "Problem":
        """The whole instance, with nothing fixed, and perhaps with more rows."""
        sign = sign_of(instance)
        pairs = passes.listed_pairs(instance.Q, 2 * sign)
        linear = sign * instance.Q.diagonal()
        knapsack = whole_units(instance.weights, instance.capacity)
        items, pair_ids = np.arange(instance.n), np.arange(len(pairs.first), dtype=np.int32)
        granularity, noise = granularity_and_noise(linear, pairs.profits)
        stated = instance.constraints, more
        inexact = InexactRows.of(stated)
        rows = stacked([Rows.given(stated), Rows.tightened(inexact)])
        objective = linear, pairs, *knapsack, 0.0, items, pair_ids, items[:0], granularity, noise
        return cls(*objective, rows, inexact=inexact)

    def repriced(self, instance: Instance) -> "Problem | None":
        """A whole problem with an instance's linear profits, or None unless that has its pairs."""
        sign = sign_of(instance)
        if not all(map(np.array_equal, passes.listed_pairs(instance.Q, 2 * sign), self.pairs)):
            return None
        linear = sign * instance.Q.diagonal()
        granularity, noise = granularity_and_noise(linear, self.pairs.profits)
        return replace(self, linear=linear, granularity=granularity, noise=noise)

    def with_profits(self, linear: Floats, pairs: Pairs, offset: float = 0.0) -> "Problem":
        """A whole problem with another objective."""
        if not (kept := pairs.profits != 0).all():
            pairs = Pairs(pairs.first[kept], pairs.second[kept], pairs.profits[kept])
        granularity, noise = granularity_and_noise(np.append(linear, offset), pairs.profits)
        ids = np.arange(len(pairs.first), dtype=np.int32)
        objective = {"linear": linear, "pairs": pairs, "offset": offset, "pair_ids": ids}
        return replace(self, **objective, granularity=granularity, noise=noise)  # type: ignore[arg-type]

    def with_objective_of(self, other: "Problem") -> "Problem":
        """From a problem on the same items, which gives each feasible selection the same value."""
        return replace(
            self,
            linear=other.linear,
            pairs=other.pairs,
            pair_ids=other.pair_ids,
            offset=other.offset,
        )

    def objective_only(self) -> "Problem":
        """Without its rows."""
        return replace(self, rows=NO_ROWS)

    @property
    def n(self) -> int:
        """The number of free items."""
        return len(self.linear)

    @property
    def level(self) -> float:
        """The x, the same for all items, that fills the knapsack: where relaxations start."""
        total = float(self.weights.sum())
        return min(1.0, max(self.capacity, 0.0) / total) if total else 0.5

    def lies_within(self, items: Ints, taken: Ints) -> bool:
        """Whether it has every fixing of the problem with these `items` and `taken`."""
        if items is self.items:
            return True
        size = 1 + max(part[-1:].sum() for part in (items, taken, self.items, self.taken))
        theirs = np.zeros(size, dtype=np.int8)
        theirs[items], theirs[taken] = FREE, 1
        return bool(((theirs == FREE) | (theirs == self.state(size))).all())

    def state(self, size: int) -> Ints:
        """Each item's value or FREE, over a whole problem of this size."""
        state = np.zeros(size, dtype=np.int8)
        state[self.items], state[self.taken] = FREE, 1
        return state

    @cached_property
    def size(self) -> float:
        """The sum of the absolute profits."""
        return absolute_sum(self.linear) + absolute_sum(self.pairs.profits)

    @cached_property
    def scale(self) -> float:
        """A power of two near the typical profit, by which solvers divide."""
        return power_of_two(self.size / max(self.n + len(self.pair_ids), 1))

    @cached_property
    def adjacency(self) -> Adjacency:
        """The pairs, listed by item."""
        starts = np.zeros(self.n + 1, dtype=np.int64)
        starts[1:] = np.cumsum(self._totals[0])
        lists = Adjacency(starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1]))
        passes.fill_adjacency(self.pairs, starts.copy(), lists)
        return lists

    @property
    def weighted_degrees(self) -> Floats:
        """For each item, the sum of its pairs' absolute profits."""
        return self._totals[1]

    @cached_property
    def _totals(self) -> Floats:
        totals = np.zeros((2, self.n))
        passes.add_up_pairs(self.pairs, totals)
        return totals

    @cached_property
    def all_rows(self) -> Rows:
        """The rows, and last the knapsack as one more if it can be broken."""
        if self.weights.sum() <= self.capacity:
            return self.rows
        heavy = np.flatnonzero(self.weights)
        knapsack = one_row(heavy, self.weights[heavy], -np.inf, self.capacity)
        return stacked([self.rows, knapsack])._replace(ids=np.append(self.rows.ids, -1))

    @cached_property
    def count_range(self) -> tuple[float, float]:
        """The least and the most items that a row of all ones allows."""
        rows, least, most = self.rows, 0.0, float(self.n)
        for r in np.flatnonzero(rows.lengths == self.n).tolist() if rows.size else ():
            if (rows.row(r)[1] == 1).all():
                least, most = max(least, rows.low[r]), min(most, rows.high[r])
        return least, most

    def allows(self, x: Ints | Bools) -> bool:
        """Whether a selection of the free items is feasible."""
        holds = bool(self.weights @ x <= self.capacity) and self.rows.hold_at(x)
        return holds and (self.inexact is None or not self.inexact.broken(x).size)

    def pair_matrix(self) -> Floats:
        """A new dense symmetric matrix with each pair's whole profit in both of its places."""
        matrix = np.zeros((self.n, self.n))
        passes.spread_pairs(self.pairs, matrix)
        return matrix

    def quadratic(self) -> Floats:
        """A new dense symmetric Q, for which the objective is offset + x'Qx."""
        matrix = self.pair_matrix()
        matrix *= 0.5
        np.fill_diagonal(matrix, self.linear)
        return matrix

    def implied(self, state: Ints) -> Ints:
        """A new state with what the knapsack and single rows then decide."""
        state, before = state.astype(np.int8), -1
        while (free := np.count_nonzero(state == FREE)) != before:
            room = self.capacity - self.weights @ (state == 1)
            state[(state == FREE) & (self.weights > room)] = 0
            if not self.rows.size:
                break
            propagate(self.rows, state)
            before = int(free)
        return state

    def restricted(self, state: Ints) -> "Problem":
        """Fix the items whose state is 0 or 1."""
        state = state.astype(np.int8, copy=False)
        free, chosen = state == FREE, state == 1
        rows = self.rows.restricted(state) if self.rows.size else self.rows
        if rows is not None and rows.size == self.rows.size and free.all():
            return self
        linear, offset, pairs, pair_ids = passes.restrict(
            self.linear, self.offset, self.pairs, self.pair_ids, state
        )
        return Problem(
            linear[free],
            pairs,
            self.weights[free],
            -1.0 if rows is None else self.capacity - float(self.weights @ chosen),
            offset,
            self.items[free],
            pair_ids,
            np.sort(np.concatenate([self.taken, self.items[chosen]])),
            self.granularity,
            self.noise,
            rows or NO_ROWS,
            self.filled,
        )


def power_of_two(value: float) -> float:
    """The least power of two above a positive value, or 1. Dividing by it is exact."""
    return math.ldexp(1.0, max(math.frexp(value)[1], -900)) if value > 0 else 1.0

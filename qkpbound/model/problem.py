"""The form that the solvers work on: a maximisation over the items that are still free."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qkpbound.instance import Instance
from qkpbound.model import pairs as passes
from qkpbound.model.grain import absolute_sum, grain_and_noise
from qkpbound.model.pairs import FREE, Adjacency, Pairs
from qkpbound.model.sense import sign_of
from qkpbound.support.types import Floats, Ints
from qkpbound.support.units import whole_units


@dataclass(frozen=True, eq=False)
class Problem:
    """Maximise offset + linear'x + the profits of the chosen pairs, with weights'x <= capacity.

    The instance's constant is left out, and a minimisation is negated. Weights and capacity are
    whole numbers. `items`, `pair_ids` and `taken` (the items fixed at 1) are positions in the
    original problem, in order. `noise` limits the rounding error in any value that is summed from
    the original data, and every such value is within that of a multiple of `grain`, if not 0.
    """

    linear: Floats
    pairs: Pairs
    weights: Floats
    capacity: float
    offset: float
    items: Ints
    pair_ids: Ints
    taken: Ints
    grain: float
    noise: float

    @classmethod
    def of(cls, instance: Instance) -> "Problem":
        """The whole instance, with nothing fixed."""
        sign = sign_of(instance)
        pairs = passes.listed_pairs(instance.Q, 2 * sign)
        linear = sign * instance.Q.diagonal()
        weights, capacity = whole_units(instance.weights, instance.capacity)
        grain, noise = grain_and_noise(linear, pairs.profits)
        items, pair_ids = np.arange(instance.n), np.arange(len(pairs.first), dtype=np.int32)
        return cls(linear, pairs, weights, capacity, 0.0, items, pair_ids, items[:0], grain, noise)

    @property
    def n(self) -> int:
        """The number of free items."""
        return len(self.linear)

    @property
    def level(self) -> float:
        """The x, the same for all items, that fills the knapsack: where relaxations start."""
        return min(1.0, max(self.capacity, 0.0) / max(self.weights.sum(), 1.0))

    def lies_within(self, items: Ints, taken: Ints) -> bool:
        """Whether it has every fixing of the problem with these `items` and `taken`."""
        newly = np.setdiff1d(self.taken, taken, assume_unique=True)
        loose = np.isin(np.concatenate([self.items, newly]), items, assume_unique=True)
        return len(self.taken) - len(newly) == len(taken) and bool(loose.all())

    @cached_property
    def scale(self) -> float:
        """A power of two near the typical profit, by which solvers divide."""
        total = absolute_sum(self.linear) + absolute_sum(self.pairs.profits)
        return power_of_two(total / max(self.n + len(self.pair_ids), 1))

    @cached_property
    def adjacency(self) -> Adjacency:
        """The pairs, listed by item."""
        starts = np.zeros(self.n + 1, dtype=np.int64)
        starts[1:] = np.cumsum(self._totals[0])
        lists = Adjacency(starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1]))
        passes.fill_adjacency(self.pairs, starts.copy(), lists)
        return lists

    @property
    def stakes(self) -> Floats:
        """The absolute pair profit of each item."""
        return self._totals[1]

    @cached_property
    def _totals(self) -> Floats:
        totals = np.zeros((2, self.n))
        passes.add_up_pairs(self.pairs, totals)
        return totals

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

    def restricted(self, state: Ints) -> "Problem":
        """Fix the items whose state is 0 or 1. The capacity is negative if they do not fit."""
        free, chosen = state == FREE, state == 1
        if free.all():
            return self
        gains, kept = self.linear.copy(), np.empty(len(self.pair_ids), dtype=np.bool_)
        inside = np.zeros(self.n)
        passes.absorb_pairs(self.pairs, state.astype(np.int8), gains, inside, kept)
        position = (np.cumsum(free) - 1).astype(np.int32)
        first, second, profits = self.pairs
        return Problem(
            gains[free],
            Pairs(position[first[kept]], position[second[kept]], profits[kept]),
            self.weights[free],
            self.capacity - float(self.weights[chosen].sum()),
            self.offset + float((self.linear + inside)[chosen].sum()),
            self.items[free],
            self.pair_ids[kept],
            np.sort(np.concatenate([self.taken, self.items[chosen]])),
            self.grain,
            self.noise,
        )


def power_of_two(value: float) -> float:
    """The least power of two above a positive value, or 1. Dividing by it is exact."""
    return float(2.0 ** max(int(np.frexp(value)[1]), -900)) if value > 0 else 1.0

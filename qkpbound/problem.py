"""The form that the solvers work on: a maximisation over the items that are still free."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound._jit import kernel
from qkpbound._types import Floats, Ints, Matrix
from qkpbound._units import EXACT_LIMIT, whole_units
from qkpbound.instance import Instance

FREE = -1
EPSILON = float(np.finfo(float).eps)
# Decimal profits are looked for down to this many digits of the largest.
_DECIMAL_DIGITS = 9


class Pairs(NamedTuple):
    """Each pair with a profit, once, with first < second."""

    first: Ints
    second: Ints
    profits: Floats


class Adjacency(NamedTuple):
    """Item i shares `profits[k]` with `neighbours[k]`, for k from `starts[i]` to `starts[i+1]`."""

    starts: Ints
    neighbours: Ints
    profits: Floats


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
        sign = 1.0 if instance.sense == "max" else -1.0
        first, second, halves = _upper_triangle(instance.Q)
        pairs = Pairs(first.astype(np.int32), second.astype(np.int32), halves * (2 * sign))
        linear = sign * instance.Q.diagonal()
        weights, capacity = whole_units(instance.weights, instance.capacity)
        size = float(np.abs(linear).sum() + np.abs(pairs.profits).sum())
        grain, noise = _grain_and_noise([linear, pairs.profits], size)
        items, pair_ids = np.arange(instance.n), np.arange(len(first), dtype=np.int32)
        return cls(linear, pairs, weights, capacity, 0.0, items, pair_ids, items[:0], grain, noise)

    @property
    def n(self) -> int:
        """The number of free items."""
        return len(self.linear)

    @cached_property
    def scale(self) -> float:
        """A power of two near the typical profit, by which solvers divide."""
        total = np.abs(self.linear).sum() + np.abs(self.pairs.profits).sum()
        return power_of_two(total / max(self.n + len(self.pair_ids), 1))

    @cached_property
    def adjacency(self) -> Adjacency:
        """The pairs, listed by item."""
        first, second, _ = self.pairs
        starts = np.zeros(self.n + 1, dtype=np.int64)
        starts[1:] = np.cumsum(self.at_items(first) + self.at_items(second))
        lists = Adjacency(starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1]))
        _fill_adjacency(self.pairs, starts.copy(), lists)
        return lists

    def at_items(self, ends: Ints, values: Floats | None = None) -> Floats:
        """Add up a value for each pair (1 by default) at one of its ends."""
        return np.bincount(ends, values, minlength=self.n).astype(float)

    @cached_property
    def stakes(self) -> Floats:
        """The absolute pair profit of each item."""
        first, second, profits = self.pairs
        return self.at_items(first, np.abs(profits)) + self.at_items(second, np.abs(profits))

    def pair_matrix(self) -> Floats:
        """A new dense symmetric matrix with each pair's whole profit in both of its places."""
        first, second, profits = self.pairs
        matrix = np.zeros((self.n, self.n))
        matrix[first, second] = matrix[second, first] = profits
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
        _absorb_pairs(self.pairs, state.astype(np.int8), gains, inside, kept)
        position = (np.cumsum(free) - 1).astype(np.int32)
        first, second, profits = (column[kept] for column in self.pairs)
        return Problem(
            gains[free],
            Pairs(position[first], position[second], profits),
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


def _upper_triangle(Q: Matrix) -> tuple[Ints, Ints, Floats]:
    if sp.issparse(Q):
        entries = Q.tocoo()
        above = entries.row < entries.col
        return entries.row[above], entries.col[above], entries.data[above]
    mask = np.triu(Q != 0, 1)
    places = np.flatnonzero(mask)
    first = np.repeat(np.arange(len(Q), dtype=np.int32), np.count_nonzero(mask, axis=1))
    return first, places - first * np.int64(len(Q)), Q.ravel()[places]


def _grain_and_noise(profits: list[Floats], size: float) -> tuple[float, float]:
    """Whole profits add up exactly. Decimal ones have a grain too, but noise around it."""
    if size < EXACT_LIMIT and (divisor := _common_divisor(profits, 1.0, 0.0)):
        return divisor, 0.0
    noise = (2 * len(profits[0]) + 64) * EPSILON * size
    largest = max(np.abs(values).max(initial=1e-200) for values in profits)
    unit = 10.0 ** (math.floor(math.log10(largest)) + 1 - _DECIMAL_DIGITS)
    grain = unit * _common_divisor(profits, unit, 8 * EPSILON)
    return grain if grain > 100 * noise else 0.0, noise


def _common_divisor(arrays: list[Floats], unit: float, tolerance: float) -> float:
    """The greatest common divisor in units, or 0 unless all are whole numbers of them."""
    divisor = 0
    # The first few values nearly always settle it, and gcd is slow on millions.
    for values in [values[:100] for values in arrays] + arrays:
        units = values / unit
        whole = np.rint(units)
        if not np.array_equal(whole, units) and (abs(units - whole) > tolerance * abs(units)).any():
            return 0.0
        if divisor != 1:
            divisor = int(np.gcd.reduce(whole.astype(np.int64), initial=divisor))
    return float(divisor or 1)


@kernel
def _fill_adjacency(pairs: Pairs, cursor: Ints, lists: Adjacency) -> None:
    for k in range(len(pairs.profits)):
        i, j = pairs.first[k], pairs.second[k]
        lists.neighbours[cursor[i]] = j
        lists.neighbours[cursor[j]] = i
        lists.profits[cursor[i]] = lists.profits[cursor[j]] = pairs.profits[k]
        cursor[i] += 1
        cursor[j] += 1


@kernel
def _absorb_pairs(pairs: Pairs, state: Ints, gains: Floats, inside: Floats, kept: Ints) -> None:
    """Move each pair with a chosen end into the other end's gain, or `inside` if both are."""
    for k in range(len(pairs.profits)):
        i, j, profit = pairs.first[k], pairs.second[k], pairs.profits[k]
        kept[k] = (state[i] == FREE) & (state[j] == FREE)
        gains[i] += profit * (state[j] == 1)
        gains[j] += profit * (state[i] == 1)
        inside[i] += profit * (state[j] == 1)

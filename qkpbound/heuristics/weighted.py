"""Tabu search under any rows, each with a weight that grows for as long as it is broken.

A move that breaks an equality is followed by one that mends it, so swaps and longer chains arise
by themselves. From an infeasible start the same walk is the repair. Where rows are few, rounds of
swaps go between.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from qkpbound.heuristics.local import flip
from qkpbound.heuristics.swaps import Window, swap_walk
from qkpbound.heuristics.tabu import apply_flips, dense_block
from qkpbound.model.problem import Adjacency, Problem
from qkpbound.model.rows import Columns, Rows
from qkpbound.support.jit import kernel, vector_kernel
from qkpbound.support.types import Bools, Floats, Index, Ints

_MOVES_PER_ITEM, _MOST_WORK = 6, 2e7
_TENURES = (3, 5, 8, 14)
# A broken row's weight grows by this factor at each move, and all fade while none is broken.
_GROWTH, _FADE = 1.08, 0.9
# Rounds without a new best before the walk returns to it.
_PATIENCE = 10
# With so few rows, all but one round in so many are of swaps, among so many items on each side.
_MOST_SWAP_ROWS, _FLIPS_EVERY, _HALF_WINDOWS, _SWAPS = 24, 3, (12, 20, 32), 300


class Walk(NamedTuple):
    """`costs` is what flipping each item adds to the weighted violation: a sum of `shares`."""

    chosen: Bools
    gains: Floats
    uses: Floats
    weights: Floats
    shares: Floats
    costs: Floats


class WeightedSearch:
    """A seeded walk. `value` is minus infinity until it has found a feasible selection."""

    def __init__(self, problem: Problem, ranks: Floats, random: np.random.Generator) -> None:
        self._problem, self._random, self._rows = problem, random, problem.all_rows
        rows, n = self._rows, problem.n
        self._columns = rows.by_item(n)
        self._units = rows.totals(np.abs(rows.values)) / np.maximum(rows.lengths, 1) + 1e-9
        typical = np.abs(problem.linear).mean() + problem.weighted_degrees.mean() / n**0.5
        self._typical = float(typical) or 1.0
        self._weights = self._typical / self._units
        per_move = n + 4 * float(rows.lengths @ rows.lengths) / n
        self._moves = int(max(min(_MOVES_PER_ITEM * n + 50, _MOST_WORK / per_move), 50))
        self._chosen = ranks > random.uniform(0.45, 0.55, n)
        self.best, self.value, self._idle, self._rounds = self._chosen.copy(), -np.inf, 0, 0
        long = ~rows.folded
        few = np.count_nonzero(long) <= _MOST_SWAP_ROWS and np.count_nonzero(~long) <= 4 * n
        self._long = rows.chosen(long & few)
        # Powers of two keep the sums over a row exact.
        self._long_units = 2.0 ** np.rint(np.log2(self._units[long][: self._long.size]))
        self._matrix = self._long.matrix(n).toarray() / self._long_units[:, None]

    def round(self) -> bool:
        """Walk on for a while, and say whether the best selection improved."""
        before, self._rounds = self.value, self._rounds + 1
        if self._long.size and before > -np.inf and self._rounds % _FLIPS_EVERY:
            self._swap()
        else:
            self._flip()
        improved = self.value > before + 1e-12 * self._problem.size
        self._idle = 0 if improved else self._idle + 1
        return bool(improved)

    def _swap(self) -> None:
        """From the best selection, or from a few swaps away, among the items nearest the margin."""
        problem, random, rows = self._problem, self._random, self._long
        chosen, gains, matrix = self.best.copy(), problem.linear.copy(), self._matrix
        apply_flips(problem.adjacency, np.flatnonzero(self.best), np.zeros_like(chosen), gains)
        sizes = random.random(rows.size) @ np.abs(matrix)
        ratios = (
            gains / (sizes + sizes.mean() * random.random()) * random.uniform(0.9, 1.1, problem.n)
        )
        half = _HALF_WINDOWS[random.integers(len(_HALF_WINDOWS))]
        inside, outside = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        items = np.r_[
            inside[np.argsort(ratios[inside])[:half]], outside[np.argsort(-ratios[outside])[:half]]
        ]
        uses, padded = (
            rows.totals(rows.values * chosen[rows.items]),
            partial(np.pad, pad_width=(0, 1)),
        )
        window = Window(
            padded(dense_block(problem.adjacency, items, np.full(problem.n, -1)) / self._typical),
            padded(gains[items] / self._typical),
            1.0 - 2.0 * padded(chosen[items]),
            np.ascontiguousarray(np.c_[matrix[:, items], np.zeros(rows.size)]),
            (rows.high - uses) / self._long_units,
            (uses - rows.low) / self._long_units,
            10 ** random.uniform(-1, 0.5, rows.size),
        )
        best, tenures = window.signs.copy(), random.integers(random.integers(3, 12), size=_SWAPS)
        gain = swap_walk(window, tenures, 0.0, best)
        chosen[items] = best[:-1] < 0
        if gain > 0 and problem.allows(chosen):
            self.best, self.value = chosen, self.value + gain * self._typical

    def _flip(self) -> None:
        problem, random, rows = self._problem, self._random, self._rows
        if self._idle % _PATIENCE >= _PATIENCE - _FLIPS_EVERY and self.value > -np.inf:
            self._chosen = self.best ^ (random.random(problem.n) < random.uniform(0, 0.15))
        middle = self._typical / self._units
        self._weights = np.clip(self._weights, 1e-3 * middle, 1e3 * middle)
        uses = rows.totals(rows.values * self._chosen[rows.items])
        zeros = np.zeros(len(rows.items)), np.zeros(problem.n)
        walk = Walk(self._chosen, problem.linear.copy(), uses, self._weights, *zeros)
        tenure = min(_TENURES[random.integers(len(_TENURES))], problem.n // 4 + 1)
        tenures = random.integers(1, tenure + 2, self._moves)
        # Breaks ties, and is far below any difference that matters.
        jitter = 1e-6 * self._typical * random.random(problem.n)
        lists, before = problem.adjacency, self.value
        self.value = _walk(lists, rows, self._columns, walk, tenures, jitter, before, self.best)


@kernel
def _violation(rows: Rows, r: int, use: float) -> float:
    return max(use - rows.high[r], rows.low[r] - use, 0.0)


@kernel
def _refresh(rows: Rows, r: int, walk: Walk) -> None:
    use, weight = walk.uses[r], walk.weights[r]
    now = _violation(rows, r, use)
    for k in range(rows.starts[r], rows.starts[r + 1]):
        item = rows.items[k]
        after = use - rows.values[k] if walk.chosen[item] else use + rows.values[k]
        share = weight * (_violation(rows, r, after) - now)
        walk.costs[item] += share - walk.shares[k]
        walk.shares[k] = share


@vector_kernel
def _best_move(walk: Walk, pressure: float, jitter: Floats, banned: Ints, move: int) -> Index:
    best, chosen = -np.inf, move % len(jitter)
    for i in range(len(jitter)):
        gain = -walk.gains[i] if walk.chosen[i] else walk.gains[i]
        score = gain - pressure * walk.costs[i] + jitter[i]
        if score > best and banned[i] <= move:
            best, chosen = score, i
    return chosen


@kernel
def _walk(
    lists: Adjacency,
    rows: Rows,
    columns: Columns,
    walk: Walk,
    tenures: Ints,
    jitter: Floats,
    record: float,
    best: Bools,
) -> float:
    """Make the best flip that is not banned, again and again. Returns the best feasible value."""
    chosen, gains, uses, weights = walk[:4]
    value, pressure, count = 0.0, 1.0, 0
    for start in np.flatnonzero(chosen):
        chosen[start] = False
        value += gains[start]
        flip(lists, start, chosen, gains)
    broken, listed = np.empty(len(uses), dtype=np.int64), np.ones(len(uses), dtype=np.bool_)
    for r in range(len(uses)):
        _refresh(rows, r, walk)
        broken[r], count = r, r + 1
    banned = np.zeros(len(chosen), dtype=np.int64)
    for move in range(len(tenures)):
        still = 0
        for r in broken[:count]:
            listed[r] = _violation(rows, r, uses[r]) > 0.0
            if listed[r]:
                broken[still], still = r, still + 1
                weights[r] = min(weights[r] * _GROWTH, 1e200)
                _refresh(rows, r, walk)
        count = still
        if count == 0:
            pressure = max(pressure * _FADE ** (2.0 / (2.0 + len(uses) / 4)), 1e-100)
            if value > record:
                record = value
                best[:] = chosen
        item = _best_move(walk, pressure, jitter, banned, move)
        sign = -1.0 if chosen[item] else 1.0
        value += sign * float(gains[item])
        flip(lists, item, chosen, gains)
        banned[item] = move + 1 + tenures[move]
        for k in range(columns.starts[item], columns.starts[item + 1]):
            r = columns.rows[k]
            uses[r] += sign * columns.values[k]
            _refresh(rows, r, walk)
            if not listed[r] and _violation(rows, r, uses[r]) > 0.0:
                broken[count], listed[r], count = r, True, count + 1
    weights *= pressure
    return record

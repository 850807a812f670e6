"""Tabu search under any rows, each with a weight that grows for as long as it is broken.

A move that breaks an equality is followed by one that mends it, so swaps and longer chains arise
by themselves. From an infeasible start the same walk is the repair.
"""

from typing import NamedTuple

import numpy as np

from qkpbound.heuristics.local import flip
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
        typical = np.abs(problem.linear).mean() + problem.stakes.mean() / n**0.5
        self._typical = float(typical) or 1.0
        self._weights = self._typical / self._units
        per_move = n + 4 * float(rows.lengths @ rows.lengths) / n
        self._moves = int(max(min(_MOVES_PER_ITEM * n + 50, _MOST_WORK / per_move), 50))
        self._chosen = ranks > random.uniform(0.45, 0.55, n)
        self.best, self.value, self._idle = self._chosen.copy(), -np.inf, 0

    def round(self) -> bool:
        """Walk on for a while, and say whether the best selection improved."""
        problem, random, rows = self._problem, self._random, self._rows
        if self._idle % _PATIENCE == _PATIENCE - 1 and self.value > -np.inf:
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
        improved = self.value > before + 1e-12 * problem.size
        self._idle = 0 if improved else self._idle + 1
        return bool(improved)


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

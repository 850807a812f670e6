"""Simulated annealing by single flips, in which a move costs only the item's own pairs.

The capacity is relaxed by an augmented Lagrangian: a multiplier that follows the load, and a
quadratic penalty that holds the load within about one item of it. So the search may cross it.
"""

from typing import NamedTuple

import numpy as np

from qkpbound.heuristics.local import flip, gains_at
from qkpbound.model.problem import Adjacency, Problem
from qkpbound.support.jit import kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints

# Temperatures, as shares of a typical pair's profit: for a new start, a restart, and the end.
HOT, WARM, _COLD = 0.5, 0.25, 0.04
# The penalty lets the load stray by about this many mean weights.
_PLAY = 1.5
# After each sweep the multiplier moves this share of the way to the penalty's slope.
_FOLLOW = 0.05
# Flips to try between two looks at the clock: about 10 ms.
_SLICE = 2_000_000
_NOISE = 1 << 14

_ROOM, _VALUE, _BEST, _PRICE, _CHANGED = range(5)


class _Walk(NamedTuple):
    """`changed` lists the items that have flipped since `best` was last written."""

    chosen: Bools
    gains: Floats
    best: Bools
    changed: Ints
    listed: Bools
    totals: Floats


def annealed(
    problem: Problem,
    start: Bools,
    heat: float,
    sweeps: int,
    random: np.random.Generator,
    stop: Stop,
) -> Bools:
    """The best selection that fits, of those met in the later half of one cooling."""
    n, weights, lists = problem.n, problem.weights, problem.adjacency
    gains, profits = gains_at(problem, start), problem.pairs.profits
    ratios = gains / np.maximum(weights, 1.0)
    price = max(float(np.quantile(ratios, 1 - problem.level)), 0.0)
    totals = np.array([problem.capacity - weights @ start, 0.0, -np.inf, price, 0.0])
    walk = _Walk(
        start.copy(), gains, start.copy(), np.empty(n, np.int64), np.zeros(n, bool), totals
    )
    unit = float(np.abs(profits).mean()) if len(profits) else problem.scale
    temperatures = unit * np.linspace(heat, _COLD, sweeps)
    stiffness, batch = (_PLAY * (weights.mean() or 1.0)) ** -2, max(_SLICE // n, 1)
    noise = random.standard_exponential(_NOISE + n)
    for half in np.array_split(temperatures, 2):
        for done in range(0, len(half), batch):
            if stop:
                return walk.best
            some = half[done : done + batch]
            if done == 0:
                totals[_BEST] = -np.inf
            _sweep(
                walk,
                lists,
                weights,
                stiffness,
                some,
                noise,
                random.integers(_NOISE, size=len(some)),
            )
    return walk.best


@kernel
def _sweep(
    walk: _Walk,
    lists: Adjacency,
    weights: Floats,
    stiffness: float,
    temperatures: Floats,
    noise: Floats,
    shifts: Ints,
) -> None:
    """The load costs max(price - penalty * room, 0)^2 / (2 penalty)."""
    chosen, gains, best, changed, listed, totals = walk
    room, value, record, price = totals[_ROOM], totals[_VALUE], totals[_BEST], totals[_PRICE]
    count = int(totals[_CHANGED])
    for turn in range(len(temperatures)):
        temperature, luck = temperatures[turn], noise[shifts[turn] :]
        penalty = stiffness * temperature
        pull, half = max(price - penalty * room, 0.0), 0.5 / penalty
        for i in range(len(chosen)):
            sign = 1.0 - 2.0 * chosen[i]
            after = max(price - penalty * (room - sign * weights[i]), 0.0)
            if sign * gains[i] + temperature * luck[i] <= (after - pull) * (after + pull) * half:
                continue
            value, room, pull = value + sign * gains[i], room - sign * weights[i], after
            flip(lists, i, chosen, gains)
            if not listed[i]:
                listed[i], changed[count], count = True, i, count + 1
            if room >= 0.0 and value > record:
                for k in range(count):
                    best[changed[k]], listed[changed[k]] = chosen[changed[k]], False
                record, count = value, 0
        price += _FOLLOW * (pull - price)
    totals[_ROOM], totals[_VALUE], totals[_BEST], totals[_PRICE] = room, value, record, price
    totals[_CHANGED] = count

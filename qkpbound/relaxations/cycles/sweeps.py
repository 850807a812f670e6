"""Proximal steps on the LP over x and z, each solved roughly by ascent on one row at a time.

A variable's FREE value is its CENTRE plus its PACE times its reduced profit, and x is that value
clipped to its range. Raising a row's multiplier therefore moves its variables back towards the row.
"""

from typing import NamedTuple

import numpy as np

from qkpbound.certify.cycles import Cycles
from qkpbound.model.problem import Pairs
from qkpbound.model.rows import Rows as LinearRows
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats

# The columns of `Point.items` and `Point.pairs`. A pair's four triangle multipliers follow.
FREE, CENTRE, PACE, TRIANGLES = range(4)
# Each says that one case is not negative: both taken, neither, only the second, only the first.
# A row is its column, its coefficients of x_i, x_j and z, and its limit.
_TRIANGLE_ROWS = (
    (TRIANGLES, -1.0, -1.0, 1.0, 0.0),
    (TRIANGLES + 1, 1.0, 1.0, 1.0, 2.0),
    (TRIANGLES + 2, 1.0, -1.0, -1.0, 0.0),
    (TRIANGLES + 3, -1.0, 1.0, -1.0, 0.0),
)


class Point(NamedTuple):
    """All that a sweep changes, but for the cycles' multipliers."""

    items: Floats
    pairs: Floats
    prices: Floats


class Rows(NamedTuple):
    """The triangles of these pairs, the cycles and `all_rows`. x is clipped `slack` beyond."""

    pairs: Pairs
    cycles: Cycles
    linear: LinearRows
    slack: float


@kernel
def _clip(value: float, slack: float) -> float:
    return min(max(value, -slack), 1.0 + slack)


@kernel
def project(point: Point, rows: Rows, passes: int) -> None:
    """So many passes over the rows."""
    for _ in range(passes):
        _triangles(point, rows.pairs, rows.slack)
        _cycles(point.pairs, rows.cycles)
        _linear(point, rows.linear, rows.slack)


@kernel
def sweep(point: Point, rows: Rows, count: int, passes: int) -> None:
    """So many proximal steps on the LP."""
    for _ in range(count):
        project(point, rows, passes)
        for table, slack in ((point.items, rows.slack), (point.pairs, np.inf)):
            for k in range(len(table)):
                value = _clip(table[k, FREE], slack)
                table[k, FREE] += value - table[k, CENTRE]
                table[k, CENTRE] = value


@kernel
def _triangles(point: Point, pairs: Pairs, slack: float) -> None:
    items, own = point.items, point.pairs
    for k in range(len(own)):
        i, j = pairs.first[k], pairs.second[k]
        a, b, z = items[i, FREE], items[j, FREE], own[k, FREE]
        pace_a, pace_b, pace_z = items[i, PACE], items[j, PACE], own[k, PACE]
        step = 1.0 / (pace_a + pace_b + pace_z)
        for row, on_a, on_b, on_z, limit in _TRIANGLE_ROWS:
            excess = on_a * _clip(a, slack) + on_b * _clip(b, slack) + on_z * z - limit
            change = max(step * excess, -own[k, row])
            if change != 0.0:
                own[k, row] += change
                a -= change * on_a * pace_a
                b -= change * on_b * pace_b
                z -= change * on_z * pace_z
        items[i, FREE], items[j, FREE], own[k, FREE] = a, b, z


@kernel
def _cycles(own: Floats, cycles: Cycles) -> None:
    starts, steps, multipliers = cycles
    for c in range(len(multipliers)):
        excess, norm = 1.0, 0.0
        for k in range(starts[c], starts[c + 1]):
            pair, odd = steps[k] >> 1, steps[k] & 1
            excess -= odd + (1 - 2 * odd) * own[pair, FREE]
            norm += own[pair, PACE]
        change = max(excess / norm, -multipliers[c])
        if change != 0.0:
            multipliers[c] += change
            for k in range(starts[c], starts[c + 1]):
                pair, odd = steps[k] >> 1, steps[k] & 1
                own[pair, FREE] += (1 - 2 * odd) * change * own[pair, PACE]


@kernel
def _linear(point: Point, rows: LinearRows, slack: float) -> None:
    items, prices = point.items, point.prices
    for r in range(len(prices)):
        entries = range(np.uint64(rows.starts[r]), np.uint64(rows.starts[r + 1]))
        use, norm = 0.0, 1e-300
        for k in entries:
            i, value = np.uint64(rows.items[k]), rows.values[k]
            use += value * _clip(items[i, FREE], slack)
            norm += value * value * items[i, PACE]
        use += norm * prices[r]
        change = (use - min(max(use, rows.low[r]), rows.high[r])) / norm - prices[r]
        prices[r] += change
        for k in entries:
            i = np.uint64(rows.items[k])
            items[i, FREE] -= change * rows.values[k] * items[i, PACE]

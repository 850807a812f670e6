"""Sequential lifting of cover inequalities.

Each lifting problem is a knapsack. All of them are read from one table, `lightest[v]`: the least
weight with which the items lifted so far reach a left side of at least v. Its size depends on
the coefficients, never on the capacity.
"""

import zlib
from typing import Any

import numpy as np

from qkpbound.cuts.covers import made_minimal
from qkpbound.cuts.protocol import Point
from qkpbound.support.jit import kernel
from qkpbound.support.types import Bools, Floats, Ints

# How eagerly items at 1 are lifted down, against items at 0 being lifted up.
_BIASES = (0.3, 1.0, 4.0, 1e3)
# Besides the order by value, so many less one are tried with the odds of each item shaken.
_ORDERS = 4
_JITTER = 1.0
# Lifting an item this close to 0 or 1 hardly changes the violation, so trials leave it out.
_SETTLED = 2e-3
# Coefficients can grow quickly when lifting down; a cut that outgrows the table is given up.
_TABLE_PER_ITEM = 24


def lifted_cover(cover: Bools, point: Point) -> tuple[Floats, float]:
    """Algorithm 2 of Fampa et al.: lift the other items up, lightest first.

    Returns the coefficients and the right side. A minimal cover gives a facet.
    """
    others = np.flatnonzero(~cover)
    order = others[np.argsort(point.weights[others], kind="stable")]
    coefficients, rhs = cover.astype(float), int(cover.sum()) - 1
    lightest = np.full(2 * rhs + 2, np.inf)
    lightest[0] = 0
    lightest[1 : rhs + 1] = np.cumsum(np.sort(point.weights[cover]))[:rhs]
    _lift_up(lightest, rhs, order, point.weights, point.capacity, coefficients)
    return coefficients, float(rhs)


def liftings(cover: Bools, values: Floats, point: Point) -> list[tuple[Floats, float]]:
    """Algorithm 2 on a cover, and on a minimal one inside it. Either may be the more violated."""
    smaller = made_minimal(cover, values, point)
    covers = [cover] if smaller.sum() == cover.sum() else [cover, smaller]
    return [lifted_cover(each, point) for each in covers]


def down_lifted_covers(values: Floats, weights: Floats, rooms: Floats) -> tuple[Floats, Floats]:
    """For each row, a lifted cover inequality of weights'y <= room that y = values violates.

    As in Gu, Nemhauser and Savelsbergh's scheme, the items nearest to 1 are first fixed there
    and later lifted down. Returns rows of coefficients and their right sides, which are zero
    where no violated inequality was found.
    """
    count, n = values.shape
    inside = np.clip(values, _SETTLED / 20, 1 - _SETTLED / 20).astype(np.float32)
    odds = (1 - inside) / inside
    # Seeded by the point: a point always gives the same cuts, and the next tries other orders.
    random = np.random.default_rng(zlib.crc32(odds[:1].tobytes()))
    jitter = np.exp(_JITTER * random.standard_normal((_ORDERS, 1, n), dtype=np.float32))
    jitter[0] = 1
    orders = np.argsort(odds * jitter, axis=2)
    coefficients, rhs = np.zeros((count, n)), np.zeros(count)
    scratch = np.empty((3, n)), np.empty(_TABLE_PER_ITEM * (n + 8))
    _lift_rows(values, weights, rooms, orders, *scratch, coefficients, rhs)
    return coefficients, rhs


@kernel
def _admit(lightest: Floats, top: int, value: int, weight: float, capacity: float) -> int:
    """Add an item to the table, whose last entry is at `top`, and return the new top."""
    for above in range(top + 1, top + value + 1):
        lightest[above] = np.inf
    top += value
    # Unsigned indices spare the checks for negative ones.
    for step in range(top - value + 1):
        reached = np.uint64(top - step)
        with_item = lightest[reached - np.uint64(value)] + weight
        lightest[reached] = with_item if with_item < lightest[reached] else lightest[reached]
    for below in range(1, value):
        lightest[below] = weight if weight < lightest[below] else lightest[below]
    while lightest[top] > capacity:
        top -= 1
    return top


@kernel
def _best_within(lightest: Floats, top: int, room: float, guess: int) -> int:
    """The largest left side that weighs at most `room`, which must not be negative."""
    while guess < top and lightest[guess + 1] <= room:
        guess += 1
    while lightest[guess] > room:
        guess -= 1
    return guess


@kernel
def _lift_up(
    lightest: Floats, rhs: int, order: Ints, weights: Floats, capacity: float, coefficients: Floats
) -> None:
    top = rhs
    for item in order:
        if weights[item] > capacity:
            coefficients[item] = rhs if rhs else 1
        else:
            value = rhs - _best_within(lightest, top, capacity - weights[item], top)
            coefficients[item] = value
            top = _admit(lightest, top, value, weights[item], capacity)


@kernel
def _lift_outwards(
    values: Floats,
    weights: Floats,
    capacity: float,
    bias: float,
    settled: float,
    lightest: Floats,
    coefficients: Floats,
) -> tuple[float, int]:
    """Lift items in about falling value, working outwards from the first that does not fit.

    Those before it start fixed at 1, where it must be 0, and those after it start fixed at 0.
    Returns the violation and the right side. With `settled` above 0 this is only a trial: it
    ends once the items left are that close to where they are fixed.
    """
    n = len(values)
    room, up = capacity, 0
    while up < n and weights[up] <= room:
        room -= weights[up]
        up += 1
    if up == n:
        return 0.0, 0
    rhs: Any = np.int64(0)  # a literal 0 would have the callees compiled twice
    lightest[0] = 0.0
    top = _admit(lightest, rhs, rhs + 1, weights[up], capacity)
    coefficients[up], left_side = 1.0, values[up]
    down, up = up - 1, up + 1
    while down >= 0 or up < n:
        below_one = 1 - values[down] if down >= 0 else -1.0
        above_zero = values[up] if up < n else -1.0
        if below_one < settled and above_zero < settled:
            break
        if down >= 0 and (up == n or weights[up] > room or bias * below_one > above_zero):
            item, down = down, down - 1
            room += weights[item]
            value = _best_within(lightest, top, room, rhs) - rhs
            rhs += value
        else:
            item, up = up, up + 1
            spare = room - weights[item]
            value = rhs - _best_within(lightest, top, spare, rhs) if spare >= 0 else rhs
        if top + value >= len(lightest):
            return 0.0, 0
        if value:
            top = _admit(lightest, top, value, weights[item], capacity)
        coefficients[item] = value
        left_side += value * values[item]
    return left_side - rhs, rhs


@kernel
def _lift_rows(
    values: Floats,
    weights: Floats,
    rooms: Floats,
    orders: Ints,
    ordered: Floats,
    lightest: Floats,
    coefficients: Floats,
    rhs: Floats,
) -> None:
    """Try each order and bias on each row, and lift the most violated trial in full."""
    y, w, alpha = ordered[0], ordered[1], ordered[2]
    for row in range(len(values)):
        most, best_order, best_bias = 0.0, orders[0, row], 0.0
        for trial in range(len(orders)):
            _gather(values[row], weights[row], orders[trial, row], y, w)
            for bias in _BIASES:
                violation, _ = _lift_outwards(y, w, rooms[row], bias, _SETTLED, lightest, alpha)
                if violation > most:
                    most, best_order, best_bias = violation, orders[trial, row], bias
        if most > 0:
            _gather(values[row], weights[row], best_order, y, w)
            most, right_side = _lift_outwards(y, w, rooms[row], best_bias, 0.0, lightest, alpha)
            if most > 0:
                rhs[row] = right_side
                for place in range(len(alpha)):
                    coefficients[row, best_order[place]] = alpha[place]


@kernel
def _gather(values: Floats, weights: Floats, order: Ints, y: Floats, w: Floats) -> None:
    for place in range(len(order)):
        y[place], w[place] = values[order[place]], weights[order[place]]

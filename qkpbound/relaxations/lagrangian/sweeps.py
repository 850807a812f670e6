"""Primal-dual sweeps that tune the multipliers of the Lagrangian bound on a workspace.

The bound is a saddle point over x and the multipliers of `certify.splits`. Each sweep moves the
splits against an extrapolated x, the RLT multipliers along their gradient, and x towards its
profits, in the manner of Chambolle and Pock. All of it is in float32, and none of it is trusted.
"""

from functools import partial
from typing import Any

import numpy as np

from qkpbound.certify import workspace as at
from qkpbound.certify.dense import most_items
from qkpbound.certify.workspace import (
    LANES,
    LEAD,
    LIVE,
    RATE,
    RLT,
    SIZE,
    SPREAD,
    SideConstraints,
    Workspace,
    X,
)
from qkpbound.relaxations.lagrangian.side import price_side, start_side
from qkpbound.support.jit import compiled, kernel, vector_kernel
from qkpbound.support.types import Floats

# The product of the first two must stay below 2, where the sweeps begin to oscillate.
X_STEP = 3.0
SPLIT_STEP = 1.3 / X_STEP
ROW_STEP = 2.5
# Each row's step grows while its gradient keeps its sign, and shrinks when that changes.
_QUICKEN, _SLACKEN, _LEAST_PACE, _MOST_PACE = 1.1, 0.5, 0.1, 5.0
# Items at 0 still tune their own row, as if they were at this level, for better reduced costs.
LEAST_LEVEL = 0.05
# How much of a clipped move still steers the splits; it evens out the reduced costs.
OVERSHOOT = 0.3
_PRICE_STEPS = 30
_PRICE_TOLERANCE = 1e-4
_ZERO, _ONE = np.float32(0), np.float32(1)


@partial(compiled, fastmath=True)
def _move_splits(
    pairs: Floats, gains: Floats, losses: Floats, quick: Floats, count: int, step: float
) -> float:
    """Update the splits, sum each row's SHARE, LOAD and SPREAD, and return the constant term."""
    constant, pace = 0.0, np.float32(step)
    width = (count + LANES - 1) // LANES * LANES
    for i in range(count):
        row, size, lead = quick[RLT, i], quick[SIZE, i], quick[LEAD, i]
        level = max(quick[X, i], np.float32(LEAST_LEVEL))
        share = load = spread = lost = _ZERO
        quick[LIVE, i] = _ZERO
        for j in range(width):
            live, x = quick[LIVE, j], quick[X, j]
            profit = live * (pairs[i, j] - row * quick[SIZE, j] - quick[RLT, j] * size)
            gain = min(max(gains[i, j] + live * pace * (quick[LEAD, j] - lead), _ZERO), _ONE)
            loss = losses[i, j] + live * pace * (quick[LEAD, j] + lead - _ONE)
            loss = min(max(loss, _ZERO), _ONE)
            gains[i, j], losses[i, j] = gain, loss
            positive = profit > _ZERO
            share += profit * (gain if positive else loss)
            lost += min(profit, _ZERO) * loss
            product = x + gain * (level - x) if positive else loss * (level + x - _ONE)
            load += live * quick[SIZE, j] * product
            spread += abs(profit)
        quick[LIVE, i] = _ONE
        quick[at.SHARE, i], quick[at.LOAD, i], quick[SPREAD, i] = share, load, spread
        constant -= 0.5 * float(lost)
    return constant


@vector_kernel
def _moments(quick: Floats, count: int, price: float, count_price: float) -> tuple[Any, ...]:
    """For x = clip(TRIAL - RATE (price SIZE + count_price)): w'x, sum x, and their three slopes."""
    load = number = load_slope = cross_slope = number_slope = _ZERO
    unit_price, unit_count_price = np.float32(price), np.float32(count_price)
    for j in range((count + LANES - 1) // LANES * LANES):
        size, rate = quick[SIZE, j], quick[RATE, j]
        free = quick[at.TRIAL, j] - rate * (unit_price * size + unit_count_price)
        x = free if free > _ZERO else _ZERO
        x = x if x < _ONE else _ONE
        moving = rate if x == free else _ZERO
        load += size * x
        number += x
        load_slope += moving * size * size
        cross_slope += moving * size
        number_slope += moving
    return load, number, load_slope, cross_slope, number_slope


@kernel
def _newton_step(
    value: float, excess: float, slope: float, low: float, high: float
) -> tuple[float, float, float]:
    """A step towards the root of a falling function of value >= 0, kept within a bracket."""
    if excess > 0.0:
        low = value
    else:
        high = value
    value = max(value + excess / slope, 0.0)
    if not low < value < high:
        value = 0.5 * (max(low, 0.0) + high)
    return value, low, high


@kernel
def _set_prices(quick: Floats, totals: Floats, load_slope: float, number_slope: float) -> None:
    """Roughly project on the capacity and on the limits on the number of items.

    The slopes are those with every item moving. Shrinking shares of them cross flat pieces.
    """
    count, capacity = int(totals[at.FREE_COUNT]), totals[at.CAPACITY]
    price, count_price = totals[at.PRICE], totals[at.COUNT_PRICE]
    count_low, count_high = -1.0, np.inf
    sign = np.sign(count_price)  # a negative one is for the lower limit
    for _ in range(_PRICE_STEPS):
        low, high, least_slope = -1.0, np.inf, load_slope
        for _ in range(_PRICE_STEPS):
            load, number, slope, cross, count_slope = _moments(quick, count, price, count_price)
            excess = load - capacity
            if not abs(excess) > _PRICE_TOLERANCE * capacity or (price == 0.0 and excess < 0.0):
                break
            least_slope *= 0.25
            price, low, high = _newton_step(price, excess, max(slope, least_slope), low, high)
        sign = sign or (-1.0 if number < totals[at.LEAST_COUNT] else 1.0)
        excess = sign * (number - totals[at.MOST_ITEMS if sign > 0.0 else at.LEAST_COUNT])
        if not abs(excess) > _PRICE_TOLERANCE * number or (count_price == 0.0 and excess < 0.0):
            break
        drift = cross / slope if price > 0.0 and slope > 0.0 else 0.0
        number_slope *= 0.25
        slope, before = max(count_slope - drift * cross, 0.01 * number_slope), count_price
        count_price, count_low, count_high = _newton_step(
            sign * count_price, excess, slope, count_low, count_high
        )
        count_price *= sign
        price = max(price - drift * (count_price - before), 0.0)
    totals[at.PRICE], totals[at.COUNT_PRICE] = price, count_price


@vector_kernel
def start(space: Workspace, side: SideConstraints | None) -> None:
    """Get ready to sweep, after items were fixed or freed."""
    quick, count = space.quick, int(space.totals[at.FREE_COUNT])
    for j in range(min(count + LANES, quick.shape[1])):
        quick[LEAD, j] = quick[at.AHEAD, j] = quick[X, j]
        quick[LIVE, j] = j < count
        quick[at.TRIAL, j] = quick[RATE, j] = 0.0
    space.totals[at.MOST_ITEMS] = most_items(space)
    if side is not None:
        start_side(space, side)


@vector_kernel
def sweep(space: Workspace, side: SideConstraints | None, damping: float) -> float:
    """One iteration. Returns an estimate of the bound at the multipliers that it started from."""
    quick, totals = space.quick, space.totals
    count, capacity = int(totals[at.FREE_COUNT]), totals[at.CAPACITY]
    totals[at.WORK] += count * (count + 64)
    estimate = totals[at.OFFSET] + _move_splits(
        space.ceilings, space.gains, space.losses, quick, count, SPLIT_STEP * damping
    )
    spread, squares, linear = 0.0, 1e-30, 1e-6
    for j in range(count):
        spread += quick[SPREAD, j]
        squares += quick[SIZE, j] ** 2
        linear += abs(space.exact[at.LINEAR, j])
    least_spread = (0.1 * spread + 1e-3 * linear) / count
    rlt_step = ROW_STEP * damping * spread / (count * count * squares)
    load_slope = number_slope = 1e-30
    least_rlt = -1e30 if totals[at.FILLED] else 0.0
    for j in range(count):
        room, level = capacity - quick[SIZE, j], max(quick[X, j], LEAST_LEVEL)
        quick[at.SHARE, j] += space.exact[at.LINEAR, j] + quick[RLT, j] * room
        slope = room - quick[at.LOAD, j] / level
        change = _QUICKEN if slope * quick[at.SLOPE, j] > 0.0 else _SLACKEN
        pace = quick[at.PACE, j] * (change if quick[RLT, j] > least_rlt else 1.0)
        quick[at.PACE, j], quick[at.SLOPE, j] = min(max(pace, _LEAST_PACE), _MOST_PACE), slope
        quick[RLT, j] = max(quick[RLT, j] - rlt_step * quick[at.PACE, j] * slope, least_rlt)
        quick[RATE, j] = X_STEP / (quick[SPREAD, j] + least_spread)
        quick[at.TRIAL, j] = quick[X, j] + quick[RATE, j] * quick[at.SHARE, j]
        load_slope += quick[RATE, j] * quick[SIZE, j] ** 2
        number_slope += quick[RATE, j]
    if side is not None:
        estimate += price_side(space, side)
    _set_prices(quick, totals, load_slope, number_slope)
    price, count_price = totals[at.PRICE], totals[at.COUNT_PRICE]
    estimate += (
        price * capacity
        + count_price * totals[at.MOST_ITEMS if count_price > 0.0 else at.LEAST_COUNT]
    )
    for j in range(count):
        charge = price * quick[SIZE, j] + count_price
        estimate += max(quick[at.SHARE, j] - charge, 0.0)
        free = quick[at.TRIAL, j] - charge * quick[RATE, j]
        x = min(max(free, 0.0), 1.0)
        quick[at.AHEAD, j] = 2.0 * x - quick[X, j]
        quick[LEAD, j] = quick[at.AHEAD, j] + OVERSHOOT * (free - x)
        quick[X, j] = x
    return estimate


@kernel
def run_sweeps(space: Workspace, side: SideConstraints | None, count: int, damping: float) -> None:
    """Sweep so many times."""
    start(space, side)
    for _ in range(count):
        sweep(space, side, damping)

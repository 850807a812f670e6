"""Compiled proof steps for a workspace. Its multipliers are rounded before they may prune."""

import math
from typing import NamedTuple

import numpy as np

from qkpbound.certify import workspace as layout
from qkpbound.certify.dense import most_items
from qkpbound.certify.knapsack import break_ratio
from qkpbound.certify.prices import charge_rows
from qkpbound.certify.splits import sum_error
from qkpbound.certify.workspace import SideConstraints, Workspace
from qkpbound.model.problem import Problem
from qkpbound.proving.preparation import NO_ROW, ProofContext
from qkpbound.proving.splits import share_rounded, split_bytes
from qkpbound.support.jit import inlined, kernel
from qkpbound.support.types import Bools, Floats, Index, Ints

# Rows of `ProofBuffer.sides`. The priced rows follow.
KNAPSACK, COUNT, PRICED = range(3)
BOUND, CARDINALITY, DIVIDE, FIX, IMPLY, OPEN, PRODUCTS, PRICES = b"BNDFIOPY"
# The bytes for a single number or an index, and for the multipliers of products and of rows.
_INDEX_BYTES, _NUMBER_BYTES, _PRODUCT_BYTES, _PRICE_BYTES = 3, 7, 3, 6
# Splits get more bits while rounding them costs over this share of the way to the threshold.
_TOLERATED, _MOST_BITS = 0.1, 30
# About what rounding to 0 or 1 costs, in the workspace's scale. Each further bit halves it.
_LOSS_PER_ITEM = 0.06
# The checker rounds each entry of a form up, and each share down, by less than this many units.
_UNITS_PER_ENTRY = 8
# A search pauses when its buffer holds so many bytes.
FULL = 1 << 20
# It may then still take a probe and a node. One node's rounds shrink geometrically. So they write
# less than this for each entry of the matrix, and there are fewer than so many, each with less than
# so many bytes for an item or a row.
_BYTES_PER_ENTRY, _MOST_ROUNDS, _BYTES_PER_LINE = 8, 80, 40


class ProofBuffer(NamedTuple):
    """Encoded steps up to `end[0]`, and the checker's items, rows and units for a workspace."""

    data: Ints
    end: Ints
    lapsed: Bools  # whether the node's last bound was left out, as nothing followed from it
    items: Ints
    sides: Ints  # the checker's rows for an upper and a lower limit, or -1
    profit_exponent: int  # of the workspace's scale, in the checker's unit
    weight_exponent: int
    sparing: bool  # whether it may leave out such bounds
    labels: int  # the node that is kept at a depth has this label plus the depth


def new_buffer(
    context: ProofContext,
    problem: Problem,
    side: SideConstraints | None,
    sparing: bool,
    labels: int,
) -> ProofBuffer:
    """An empty one, for a workspace of this problem. It has n + 1 labels from this one on."""
    rows, n, sides = problem.rows, problem.n, context.sides_at(problem)
    count, (least, most) = np.full(2, NO_ROW), problem.count_range
    for r in np.flatnonzero(rows.lengths == n).tolist():
        if (rows.row(r)[1] == 1).all():
            count = np.where([rows.high[r] == most, rows.low[r] == least], sides[r], count)
    priced = context.sides[side.priced.ids] if side is not None else sides[:0]
    if side is not None:  # a limit that fixing has made idle gets no price
        priced = np.where(np.isfinite(np.c_[side.priced.high, side.priced.low]), priced, NO_ROW)
    room = _BYTES_PER_ENTRY * n * n + _MOST_ROUNDS * _BYTES_PER_LINE * (n + rows.size + 10)
    data, end = np.empty(FULL + 2 * room, np.uint8), np.zeros(1, np.int64)
    scale, weight = (math.frexp(x)[1] - 1 for x in (problem.scale, layout.weight_unit(problem)))
    table = np.vstack([sides[-1], count, priced]).astype(np.int64)
    units = scale - context.exponent, weight
    return ProofBuffer(
        data, end, np.zeros(1, bool), problem.items.astype(np.int64), table, *units, sparing, labels
    )


@inlined
def _put(buffer: ProofBuffer, value: Index, width: Index) -> None:
    at = buffer.end[0]
    for k in range(width):
        buffer.data[at + k] = (value >> 8 * k) & 255
    buffer.end[0] = at + width


@inlined
def _begin_array(buffer: ProofBuffer, width: Index, length: Index) -> None:
    _put(buffer, width + (length << 8), np.int64(5))


@inlined
def _put_array(buffer: ProofBuffer, values: Ints, width: Index) -> None:
    _begin_array(buffer, width, len(values))
    for value in values:
        _put(buffer, value, width)


@inlined
def _put_step(buffer: ProofBuffer, letter: Index, numbers: Ints) -> None:
    """A step's letter, and its first array."""
    _put(buffer, letter, np.int64(1))
    _put_array(buffer, numbers, np.int64(_INDEX_BYTES if letter in (FIX, IMPLY) else _NUMBER_BYTES))


@kernel
def _literals_since(space: Workspace, buffer: ProofBuffer, count: int) -> Ints:
    """What has been fixed since so many items were free."""
    first = int(space.totals[layout.FREE_COUNT])
    literals = np.empty(count - first, np.int64)
    for place in range(first, count):
        literals[place - first] = 2 * buffer.items[space.items[place]] + space.values[place]
    return literals


@kernel
def put_implied(space: Workspace, buffer: ProofBuffer, count: int) -> None:
    """What propagation has fixed since so many items were free, or that it has failed."""
    if space.totals[layout.CAPACITY] < 0.0:
        _put_step(buffer, np.int64(IMPLY), np.empty(0, np.int64))
    elif space.totals[layout.FREE_COUNT] < count:
        _put_step(buffer, np.int64(IMPLY), _literals_since(space, buffer, count))


@kernel
def put_fixed(space: Workspace, buffer: ProofBuffer, count: int) -> None:
    """What the last bound has fixed since so many items were free."""
    if space.totals[layout.FREE_COUNT] < count:
        _put_step(buffer, np.int64(FIX), _literals_since(space, buffer, count))


@kernel
def put_branch(space: Workspace, buffer: ProofBuffer, depth: Index) -> None:
    """A branching on the item that was fixed last."""
    literal = _literals_since(space, buffer, int(space.totals[layout.FREE_COUNT]) + 1)[0]
    _put_step(buffer, np.int64(DIVIDE), np.array([literal, buffer.labels + depth]))


@kernel
def put_backtrack(buffer: ProofBuffer, depth: Index) -> None:
    """A move to the other side of the branching at this depth."""
    _put_step(buffer, np.int64(OPEN), np.array([buffer.labels + depth]))


@kernel
def _rounded(values: Floats, width: Index) -> tuple[Ints, Index]:
    """Round in place to whole numbers of so many bytes, times a common power of two."""
    top, wholes = 1e-100, np.empty(len(values), np.int64)
    for k in range(len(values)):
        values[k] = values[k] if abs(values[k]) < 1e100 else 0.0
        top = max(top, abs(values[k]))
    exponent = math.frexp(top)[1] - (8 * width - 2)
    step = math.ldexp(1.0, int(exponent))
    for k in range(len(values)):
        wholes[k] = np.rint(values[k] / step)
        values[k] = wholes[k] * step
    return wholes, exponent


@kernel
def _put_prices(buffer: ProofBuffer, prices: Floats, first: Index, shift: Index) -> None:
    """Round prices for the sides from `first` on, and write those that are not zero."""
    for r in range(len(prices)):
        prices[r] = prices[r] if buffer.sides[first + r, int(prices[r] < 0.0)] >= 0 else 0.0
    wholes, exponent = _rounded(prices, np.int64(_PRICE_BYTES))
    rows, count = np.empty(len(prices), np.int64), 0
    for r in range(len(prices)):
        rows[count], wholes[count] = buffer.sides[first + r, int(wholes[r] < 0)], abs(wholes[r])
        count += wholes[count] != 0
    if count:
        _put_step(buffer, np.int64(PRICES), np.array([exponent + buffer.profit_exponent - shift]))
        _put_array(buffer, rows[:count], np.int64(_INDEX_BYTES))
        _put_array(buffer, wholes[:count], np.int64(_PRICE_BYTES))


@kernel
def _put_products(space: Workspace, buffer: ProofBuffer, order: Ints, width: Index) -> Floats:
    """The multipliers of the knapsack times each item. A negative one is for its lower limit."""
    rlt, least = np.empty(len(order)), -np.inf if space.totals[layout.FILLED] else 0.0
    for k in range(len(order)):
        rlt[k] = max(space.quick[layout.RLT, order[k]], least)
    wholes, exponent = _rounded(rlt, width)
    sides, exponent = 1 + (least < 0.0), exponent + buffer.profit_exponent - buffer.weight_exponent
    _put_step(buffer, np.int64(PRODUCTS), np.array([exponent]))
    _put_array(buffer, buffer.sides[KNAPSACK, :sides], np.int64(_INDEX_BYTES))
    _begin_array(buffer, width, sides * (len(order) + 1))
    for side in range(sides):
        _put(buffer, np.int64(0), width)
        for whole in wholes:
            _put(buffer, max(whole * (1 - 2 * side), 0), width)
    return rlt


@kernel
def _put_count_price(space: Workspace, buffer: ProofBuffer) -> tuple[float, float]:
    """The cardinality multiplier and its constant, by a row of ones or else by what fits."""
    totals, count_price = space.totals, np.array([space.totals[layout.COUNT_PRICE]])
    most = most_items(space) if count_price[0] > 0.0 else 0.0
    if count_price[0] > 0.0 and (most < totals[layout.MOST_COUNT] or buffer.sides[COUNT, 0] < 0):
        wholes, exponent = _rounded(count_price, np.int64(_PRICE_BYTES))
        numbers = [exponent + buffer.profit_exponent, buffer.sides[KNAPSACK, 0], wholes[0]]
        _put_step(buffer, np.int64(CARDINALITY), np.array(numbers))
        return count_price[0], count_price[0] * most
    _put_prices(buffer, count_price, np.int64(COUNT), np.int64(0))
    return count_price[0], count_price[0] * totals[
        layout.MOST_COUNT if count_price[0] > 0.0 else layout.LEAST_COUNT
    ]


@kernel
def _put_rounded(
    space: Workspace, side: SideConstraints | None, buffer: ProofBuffer, bits: Index
) -> float:
    """`certify_workspace` with rounded multipliers, and a margin for the checker's own rounding."""
    exact, totals = space.exact, space.totals
    count, capacity = int(totals[layout.FREE_COUNT]), totals[layout.CAPACITY]
    places = np.full(len(space.items), -1)
    for place in range(count):
        places[space.items[place]] = place
    order, width = places[places >= 0], split_bytes(bits)
    rlt = _put_products(space, buffer, order, _PRODUCT_BYTES + width - 1)
    count_price, constant = _put_count_price(space, buffer)
    weights, profits = np.empty(count), np.empty(count)
    size, weight_sum = abs(constant) + abs(count_price) * count + abs(totals[layout.OFFSET]), 0.0
    for k in range(count):
        weights[k], linear = exact[layout.WEIGHT, order[k]], exact[layout.LINEAR, order[k]]
        profits[k] = linear + rlt[k] * (capacity - weights[k]) - count_price
        size, weight_sum = size + abs(linear), weight_sum + weights[k]
    for multiplier in rlt:
        size += abs(multiplier) * (capacity + 2.0 * weight_sum)
    terms = count
    if side is not None:
        prices, charges = side.by_row[layout.ROW_PRICE].copy(), np.zeros(len(places))
        _put_prices(buffer, prices, np.int64(PRICED), np.int64(0))
        refund, charged = charge_rows(side.priced, prices, charges)
        for place in range(count, len(places)):
            refund += charges[space.items[place]] * space.values[place]
        for k in range(count):
            profits[k] += charges[space.items[order[k]]]
        constant, size, terms = constant + refund, size + charged, len(places) + len(prices)
    # The knapsack's price depends on the splits, but has to come before them.
    splits = np.empty(count * (count - 1) // 2 * width, np.uint8)
    lost, pair_size = share_rounded(space, order, (rlt, weights, profits), bits, splits)
    ratio = np.array([break_ratio(profits, weights, capacity)])
    _put_prices(buffer, ratio, np.int64(KNAPSACK), buffer.weight_exponent)
    _put_step(buffer, np.int64(BOUND), np.array([bits]))
    _begin_array(buffer, width, len(splits) // width)
    out = buffer.data[buffer.end[0] :]
    for k in range(len(splits)):
        out[k] = splits[k]
    buffer.end[0] += len(splits)
    size += pair_size + ratio[0] * (capacity + weight_sum)
    upper = constant + lost + totals[layout.OFFSET] + ratio[0] * capacity
    upper += 2 * sum_error(terms, size)
    upper += math.ldexp(float(_UNITS_PER_ENTRY * (count + 2) ** 2), -buffer.profit_exponent)
    for k in range(count):
        profits[k] -= ratio[0] * weights[k]
        upper += max(profits[k], 0.0)
    upper = upper if math.isfinite(upper + size) else np.inf
    for k in range(count):
        exact[layout.IF_OUT, order[k]] = upper - max(profits[k], 0.0) if upper < np.inf else upper
        exact[layout.IF_IN, order[k]] = upper + min(profits[k], 0.0) if upper < np.inf else upper
    totals[layout.WORK] += 8 * count * (count + 64)
    return upper


@kernel
def put_bound(
    space: Workspace,
    side: SideConstraints | None,
    buffer: ProofBuffer,
    unrounded: float,
    threshold: float,
) -> float:
    """Write down the workspace's bound, in as few bits as keep it near the `unrounded` one."""
    start, gap = buffer.end[0], unrounded - threshold
    tolerated = -gap if gap < 0.0 else _TOLERATED * min(gap, 0.01 * abs(unrounded) + 1.0)
    loss, bits = _LOSS_PER_ITEM * space.totals[layout.FREE_COUNT], np.int64(1)
    while bits < _MOST_BITS and not loss * 0.5**bits <= tolerated:
        bits += 1
    while True:
        upper = _put_rounded(space, side, buffer, bits)
        if upper <= unrounded + tolerated or bits == _MOST_BITS:
            return upper
        buffer.end[0], bits = start, np.minimum(bits + 2 + bits // 2, _MOST_BITS)

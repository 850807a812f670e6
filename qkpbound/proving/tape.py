"""Compiled steps on a board: its multipliers are rounded, written down, and only then believed."""

import math
from typing import NamedTuple

import numpy as np

from qkpbound.certify import board as layout
from qkpbound.certify.board import Board, Side
from qkpbound.certify.dense import most_items
from qkpbound.certify.knapsack import break_ratio
from qkpbound.certify.prices import charge_rows
from qkpbound.certify.splits import sum_error
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats, Index, Ints

# Rows of `Tape.sides`. The priced rows follow.
KNAPSACK, COUNT, PRICED = range(3)
BOUND, COUNT_FEE, DIVIDE, FIX, IMPLY, OPEN, PRODUCTS, PRICES = b"BNDFIOPY"
# The bytes for a single number or an index, and for the multipliers of products and of rows.
_INDEX_BYTES, _NAME_BYTES, _PRODUCT_BYTES, _PRICE_BYTES = 3, 7, 3, 6
# Splits get more bits while rounding them costs over this share of the way to the threshold.
_TOLERATED, _MOST_BITS = 0.1, 30
# About what rounding to 0 or 1 costs, in the board's scale. Each further bit halves it.
_LOSS_PER_ITEM = 0.08
# The checker rounds each entry of a form up, and each share down, by less than this many units.
_UNITS_PER_ENTRY = 8


class Tape(NamedTuple):
    """Encoded steps up to `end[0]`, and how a board's items, rows and units are the checker's."""

    data: Ints
    end: Ints
    items: Ints
    sides: Ints  # the checker's rows for an upper and a lower limit, or -1
    profit_exponent: int  # of the board's scale, in the checker's unit
    weight_exponent: int


@kernel
def _put(tape: Tape, value: Index, width: Index) -> None:
    at = tape.end[0]
    for k in range(width):
        tape.data[at + k] = (value >> 8 * k) & 255
    tape.end[0] = at + width


@kernel
def _begin_array(tape: Tape, width: Index, length: Index) -> None:
    _put(tape, width + (length << 8), np.int64(5))


@kernel
def _put_array(tape: Tape, values: Ints, width: Index) -> None:
    _begin_array(tape, width, len(values))
    for value in values:
        _put(tape, value, width)


@kernel
def put_step(tape: Tape, letter: Index, numbers: Ints) -> None:
    """A step's letter, and its first array."""
    _put(tape, letter, np.int64(1))
    _put_array(tape, numbers, np.int64(_INDEX_BYTES if letter in (FIX, IMPLY) else _NAME_BYTES))


@kernel
def literals_since(board: Board, tape: Tape, count: int) -> Ints:
    """What has been fixed since so many items were free."""
    first = int(board.totals[layout.FREE_COUNT])
    literals = np.empty(count - first, np.int64)
    for place in range(first, count):
        literals[place - first] = 2 * tape.items[board.items[place]] + board.values[place]
    return literals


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
def _put_prices(tape: Tape, prices: Floats, first: Index, shift: Index) -> None:
    """Round prices for the sides from `first` on, and write those that are not zero."""
    for r in range(len(prices)):
        prices[r] = prices[r] if tape.sides[first + r, int(prices[r] < 0.0)] >= 0 else 0.0
    wholes, exponent = _rounded(prices, np.int64(_PRICE_BYTES))
    rows, count = np.empty(len(prices), np.int64), 0
    for r in range(len(prices)):
        rows[count], wholes[count] = tape.sides[first + r, int(wholes[r] < 0)], abs(wholes[r])
        count += wholes[count] != 0
    if count:
        put_step(tape, np.int64(PRICES), np.array([exponent + tape.profit_exponent - shift]))
        _put_array(tape, rows[:count], np.int64(_INDEX_BYTES))
        _put_array(tape, wholes[:count], np.int64(_PRICE_BYTES))


@kernel
def _put_products(board: Board, tape: Tape, order: Ints, width: Index) -> Floats:
    """The multipliers of the knapsack times each item. A negative one is for its lower limit."""
    rows, least = np.empty(len(order)), -np.inf if board.totals[layout.FILLED] else 0.0
    for k in range(len(order)):
        rows[k] = max(board.quick[layout.ROW, order[k]], least)
    wholes, exponent = _rounded(rows, width)
    sides, exponent = 1 + (least < 0.0), exponent + tape.profit_exponent - tape.weight_exponent
    put_step(tape, np.int64(PRODUCTS), np.array([exponent]))
    _put_array(tape, tape.sides[KNAPSACK, :sides], np.int64(_INDEX_BYTES))
    _begin_array(tape, width, sides * (len(order) + 1))
    for side in range(sides):
        _put(tape, np.int64(0), width)
        for whole in wholes:
            _put(tape, max(whole * (1 - 2 * side), 0), width)
    return rows


@kernel
def _put_fee(board: Board, tape: Tape) -> tuple[float, float]:
    """The fee on each item and its refund, by a row of ones or else by what fits."""
    totals, fee = board.totals, np.array([board.totals[layout.FEE]])
    most = most_items(board) if fee[0] > 0.0 else 0.0
    if fee[0] > 0.0 and (most < totals[layout.MOST_COUNT] or tape.sides[COUNT, 0] < 0):
        wholes, exponent = _rounded(fee, np.int64(_PRICE_BYTES))
        numbers = [exponent + tape.profit_exponent, tape.sides[KNAPSACK, 0], wholes[0]]
        put_step(tape, np.int64(COUNT_FEE), np.array(numbers))
        return fee[0], fee[0] * most
    _put_prices(tape, fee, np.int64(COUNT), np.int64(0))
    return fee[0], fee[0] * totals[layout.MOST_COUNT if fee[0] > 0.0 else layout.LEAST_COUNT]


@kernel
def _split_bytes(bits: Index) -> Index:
    """For whole numbers up to 2^bits, with their sign."""
    return (bits + 1) // 8 + 1


@kernel
def _split(
    board: Board,
    order: Ints,
    rows: Floats,
    weights: Floats,
    profits: Floats,
    bits: Index,
    out: Ints,
) -> tuple[float, float]:
    """Round each pair's split into `out`, and share it out. Returns the constant and the size.

    Only the items' totals matter, so a split is rounded whichever way evens out their errors.
    """
    whole, step, items = float(1 << bits), 0.5**bits, board.items[order]
    constant = size = 0.0
    at, width, errors = 0, _split_bytes(bits), np.zeros(len(order))
    for a in range(len(order)):
        pairs, gains, losses = board.pairs[items[a]], board.gains[order[a]], board.losses[order[a]]
        own, error, row, weight = 0.0, errors[a], rows[a], weights[a]
        for b in range(np.uint64(a + 1), np.uint64(len(order))):
            pair, place = pairs[np.uint64(items[b])], np.uint64(order[b])
            profit = pair - row * weights[b] - rows[b] * weight
            is_gain = profit > 0.0
            gain, loss = gains[place], losses[place]
            wanted = np.float64(gain if is_gain else loss) * whole
            split = min(wanted if wanted > 0.0 else 0.0, whole)
            below = int(split)
            rest, up = split - below, 0
            if rest > 0.0:
                piece, other = profit * step, 1.0 - 2.0 * is_gain
                up = int((error + other * errors[b] + (1.0 - 2.0 * rest) * piece) * piece < 0.0)
                change = (up - rest) * piece
                error, errors[b] = error + change, errors[b] + other * change
            units = below + up
            share = profit * (units * step)
            lost = share * (not is_gain)
            own, constant, size = own + share, constant - lost, size + abs(pair)
            profits[b] += profit * is_gain - share + 2.0 * lost
            out[np.uint64(at)] = units & 255
            for k in range(1, width):
                out[at + k] = (units >> 8 * k) & 255
            at += width
        profits[a] += own
    return constant, size


@kernel
def _put_bound(board: Board, side: Side | None, tape: Tape, bits: Index) -> float:
    """`certify_board` with rounded multipliers, and a margin for the checker's own rounding."""
    exact, totals = board.exact, board.totals
    count, capacity = int(totals[layout.FREE_COUNT]), totals[layout.CAPACITY]
    places = np.full(len(board.items), -1)
    for place in range(count):
        places[board.items[place]] = place
    order, width = places[places >= 0], _split_bytes(bits)
    rows = _put_products(board, tape, order, _PRODUCT_BYTES + width - 1)
    fee, constant = _put_fee(board, tape)
    weights, profits = np.empty(count), np.empty(count)
    size, weight_sum = abs(constant) + abs(fee) * count + abs(totals[layout.OFFSET]), 0.0
    for k in range(count):
        weights[k], linear = exact[layout.WEIGHT, order[k]], exact[layout.LINEAR, order[k]]
        profits[k] = linear + rows[k] * (capacity - weights[k]) - fee
        size, weight_sum = size + abs(linear), weight_sum + weights[k]
    for row in rows:
        size += abs(row) * (capacity + 2.0 * weight_sum)
    terms = count
    if side is not None:
        prices, charges = side.by_row[layout.ROW_PRICE].copy(), np.zeros(len(places))
        _put_prices(tape, prices, np.int64(PRICED), np.int64(0))
        refund, charged = charge_rows(side.priced, prices, charges)
        for place in range(count, len(places)):
            refund += charges[board.items[place]] * board.values[place]
        for k in range(count):
            profits[k] += charges[board.items[order[k]]]
        constant, size, terms = constant + refund, size + charged, len(places) + len(prices)
    # The knapsack's price depends on the splits, but has to come before them.
    splits = np.empty(count * (count - 1) // 2 * width, np.uint8)
    lost, pair_size = _split(board, order, rows, weights, profits, bits, splits)
    ratio = np.array([break_ratio(profits, weights, capacity)])
    _put_prices(tape, ratio, np.int64(KNAPSACK), tape.weight_exponent)
    put_step(tape, np.int64(BOUND), np.array([bits]))
    _begin_array(tape, width, len(splits) // width)
    out = tape.data[tape.end[0] :]
    for k in range(len(splits)):
        out[k] = splits[k]
    tape.end[0] += len(splits)
    size += pair_size + ratio[0] * (capacity + weight_sum)
    upper = constant + lost + totals[layout.OFFSET] + ratio[0] * capacity
    upper += 2 * sum_error(terms, size)
    upper += math.ldexp(float(_UNITS_PER_ENTRY * (count + 2) ** 2), -tape.profit_exponent)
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
def record(
    board: Board, side: Side | None, tape: Tape, unrounded: float, threshold: float
) -> float:
    """Write down the board's bound, in as few bits as keep it near the `unrounded` one."""
    start, gap = tape.end[0], unrounded - threshold
    tolerated = -gap if gap < 0.0 else _TOLERATED * min(gap, 0.01 * abs(unrounded) + 1.0)
    loss, bits = _LOSS_PER_ITEM * board.totals[layout.FREE_COUNT], np.int64(1)
    while bits < _MOST_BITS and not loss * 0.5**bits <= tolerated:
        bits += 1
    while True:
        upper = _put_bound(board, side, tape, bits)
        if upper <= unrounded + tolerated or bits == _MOST_BITS:
            return upper
        tape.end[0], bits = start, np.minimum(bits + 2 + bits // 2, _MOST_BITS)

"""The certificate of `splits`, compiled, for the nodes of a search on a board."""

import math

import numpy as np

from qkpbound.certify import board as layout
from qkpbound.certify.board import Board, Side, look
from qkpbound.certify.knapsack import Certificate, break_ratio, close_into, dual_value
from qkpbound.certify.prices import charge_rows
from qkpbound.certify.splits import share_dense, sum_error
from qkpbound.model.problem import Problem
from qkpbound.support.jit import kernel, vector_kernel
from qkpbound.support.types import Floats

# Far above the rounding error of a sum of a few thousand fractions.
_COUNT_MARGIN = 1e-6


def from_board(problem: Problem, board: Board, side: Side | None = None) -> Certificate:
    """Certify a board on which nothing is fixed."""
    upper = certify_board(board, side) * problem.scale
    if_out, if_in = board.exact[[layout.IF_OUT, layout.IF_IN], : problem.n] * problem.scale
    return Certificate(upper, if_out, if_in)


@kernel
def most_items(board: Board) -> float:
    """A limit on how many of the free items fit together."""
    count, capacity = int(board.totals[layout.FREE_COUNT]), board.totals[layout.CAPACITY]
    ones, weights = board.exact[layout.PROFIT, :count], board.exact[layout.WEIGHT, :count]
    for j in range(count):
        ones[j] = 1.0
    ratio = break_ratio(ones, weights, capacity)
    fitting = math.floor(dual_value(ones, weights, capacity, ratio) + _COUNT_MARGIN)
    return min(fitting, board.totals[layout.MOST_COUNT])


@kernel
def _charge_side(board: Board, side: Side, profits: Floats) -> tuple[float, float]:
    """`charge_rows`, with the fixed items put in."""
    look(board, side)
    charges = np.zeros(len(board.items))
    constant, size = charge_rows(side.priced, side.by_row[layout.ROW_PRICE], charges)
    for place in range(len(charges)):
        if place < len(profits):
            profits[place] += charges[board.items[place]]
        elif board.values[place]:
            constant += charges[board.items[place]]
    return constant, size


@vector_kernel
def certify_board(board: Board, side: Side | None) -> float:
    """Bound the board's free items, in its own scale, and fill in its IF_OUT and IF_IN."""
    exact, totals = board.exact, board.totals
    count, capacity = int(totals[layout.FREE_COUNT]), totals[layout.CAPACITY]
    profits, rows = exact[layout.PROFIT, :count], exact[layout.ROW_COPY, :count]
    weights = exact[layout.WEIGHT, :count]
    # The fee on each item is the multiplier of the limits on their number.
    fee = totals[layout.FEE]
    refund = fee * (most_items(board) if fee > 0.0 else totals[layout.LEAST_COUNT])
    size, row_sum, weight_sum = abs(refund) + abs(fee) * count, 0.0, 0.0
    terms = count
    for j in range(count):
        row = board.quick[layout.ROW, j]
        rows[j] = row if row > 0.0 or totals[layout.FILLED] else 0.0
        profits[j] = exact[layout.LINEAR, j] + rows[j] * (capacity - weights[j]) - fee
        size += abs(exact[layout.LINEAR, j])
        row_sum += abs(rows[j])
        weight_sum += weights[j]
    if side is not None:
        returned, charged = _charge_side(board, side, profits)
        refund, size = refund + returned, size + charged
        terms = len(board.items) + len(side.priced.low)
    # Pair profits that are rounded up can only raise the objective.
    constant, pair_size = share_dense(
        board.ceilings, board.gains, board.losses, rows, weights, profits
    )
    size += pair_size + row_sum * (capacity + 2.0 * weight_sum) + abs(totals[layout.OFFSET])
    error = sum_error(terms, size)
    totals[layout.WORK] += 2 * count * (count + 64)
    constant += totals[layout.OFFSET] + refund
    return close_into(
        profits, weights, capacity, constant, error, exact[layout.IF_OUT], exact[layout.IF_IN]
    )

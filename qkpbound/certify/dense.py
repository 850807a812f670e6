"""The certificate of `splits`, compiled, for the nodes of a search on a board."""

import math

from qkpbound.certify import board as layout
from qkpbound.certify.board import Board
from qkpbound.certify.knapsack import Certificate, break_ratio, close_into, dual_value
from qkpbound.certify.splits import share_dense, sum_error
from qkpbound.model.problem import Problem
from qkpbound.support.jit import kernel, vector_kernel

# Far above the rounding error of a sum of a few thousand fractions.
_COUNT_MARGIN = 1e-6


def from_board(problem: Problem, board: Board) -> Certificate:
    """Certify a board on which nothing is fixed."""
    upper = certify_board(board) * problem.scale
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
    return math.floor(dual_value(ones, weights, capacity, ratio) + _COUNT_MARGIN)


@vector_kernel
def certify_board(board: Board) -> float:
    """Bound the board's free items, in its own scale, and fill in its IF_OUT and IF_IN."""
    exact, totals = board.exact, board.totals
    count, capacity = int(totals[layout.FREE_COUNT]), totals[layout.CAPACITY]
    profits, rows = exact[layout.PROFIT, :count], exact[layout.ROW_COPY, :count]
    weights = exact[layout.WEIGHT, :count]
    # The fee on each item is the multiplier of the limit on their number.
    fee = totals[layout.FEE] if totals[layout.FEE] > 0.0 else 0.0
    refund = fee * most_items(board) if fee else 0.0
    size, row_sum, weight_sum = refund + fee * count, 0.0, 0.0
    for j in range(count):
        row = board.quick[layout.ROW, j]
        rows[j] = row if row > 0.0 else 0.0
        profits[j] = exact[layout.LINEAR, j] + rows[j] * (capacity - weights[j]) - fee
        size += abs(exact[layout.LINEAR, j])
        row_sum += rows[j]
        weight_sum += weights[j]
    # Pair profits that are rounded up can only raise the objective.
    constant, pair_size = share_dense(
        board.ceilings, board.gains, board.losses, rows, weights, profits
    )
    size += pair_size + row_sum * (capacity + 2.0 * weight_sum) + abs(totals[layout.OFFSET])
    error = totals[layout.NOISE] + sum_error(count, size)
    totals[layout.WORK] += 2 * count * (count + 64)
    constant += totals[layout.OFFSET] + refund
    return close_into(
        profits, weights, capacity, constant, error, exact[layout.IF_OUT], exact[layout.IF_IN]
    )

"""Multipliers for the product of each row with each item: level-1 RLT (Adams and Johnson, 1994).

A multiplier u adds u x_i (limit - a'x) to the objective, where the limit is the upper one if u is
positive and else the lower. X_ij >= 0 then drops the pairs that are left with a loss, and those
with a gain are split evenly.
"""

import numpy as np

from qkpbound.certify.knapsack import Certificate, close
from qkpbound.certify.prices import charge_rows
from qkpbound.certify.splits import sum_error
from qkpbound.model.problem import Problem
from qkpbound.model.rows import Rows
from qkpbound.support.jit import vector_kernel
from qkpbound.support.types import Floats


@np.errstate(all="ignore")
def from_products(problem: Problem, multipliers: Floats, prices: Floats) -> Certificate:
    """Certify a multiplier for each of `all_rows` and each item, and a price for each row."""
    rows, profits = problem.all_rows, problem.linear.copy()
    size = _charge_products(rows, multipliers, problem.pair_matrix(), profits)
    constant, charged = charge_rows(rows, prices, profits)
    error = sum_error(problem.n + rows.size, problem.size + size + charged)
    return close(problem, profits, constant, error)


@vector_kernel
def _charge_products(rows: Rows, multipliers: Floats, pairs: Floats, profits: Floats) -> float:
    """A pair's profit is the mean of its two entries. Returns the size of the terms."""
    n, size, own = len(profits), 0.0, np.empty(len(profits))
    for r in range(len(rows.low)):
        total = 0.0
        for i in range(n):
            limit = rows.high[r] if multipliers[r, i] > 0.0 else rows.low[r]
            usable = abs(limit * multipliers[r, i]) < np.inf
            own[i] = multipliers[r, i] if usable else 0.0
            term = own[i] * limit if usable else 0.0
            profits[i], total, size = profits[i] + term, total + abs(own[i]), size + abs(term)
        for k in range(rows.starts[r], rows.starts[r + 1]):
            j, value = rows.items[k], rows.values[k]
            size += 2.0 * abs(value) * total
            for i in range(n):
                pairs[j, i] -= 2.0 * value * own[i]
    for i in range(n):
        earned = pairs[i, i] / 2
        for j in range(i):
            half = (pairs[i, j] + pairs[j, i]) / 4
            half = 0.0 if half < 0.0 else half
            earned, profits[j] = earned + half, profits[j] + half
        profits[i] += earned
    return size

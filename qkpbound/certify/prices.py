"""Multipliers for the rows.

A positive price p adds p (high - a'x) to the objective, and a negative one p (low - a'x).
"""

from dataclasses import replace

import numpy as np

from qkpbound.model.problem import Problem
from qkpbound.model.rows import Rows
from qkpbound.support.jit import kernel
from qkpbound.support.types import EPSILON, Floats


@kernel
def charge_rows(rows: Rows, prices: Floats, profits: Floats) -> tuple[float, float]:
    """Subtract the priced rows from `profits`. Returns the constant term, and the terms' size."""
    constant = size = 0.0
    for r in range(len(prices)):
        price = prices[r]
        limit = rows.high[r] if price > 0.0 else rows.low[r]
        if price != 0.0 and np.isfinite(limit):
            constant += price * limit
            size += abs(price * limit)
            for k in range(rows.starts[r], rows.starts[r + 1]):
                profits[rows.items[k]] -= price * rows.values[k]
                size += abs(price * rows.values[k])
    return constant, size


@np.errstate(all="ignore")
def with_prices(problem: Problem, rows: Rows, prices: Floats) -> Problem:
    """A problem that is nowhere lower where these rows hold, with their prices in its objective."""
    if not prices.any():
        return problem
    linear = problem.linear.copy()
    constant, size = charge_rows(rows, prices, linear)
    size += abs(problem.offset) + float(np.abs(problem.linear).sum())
    offset = problem.offset + constant + (2 * len(prices) + 8) * EPSILON * size
    return replace(problem, linear=linear, offset=offset) if np.isfinite(offset) else problem

"""Multipliers for the rows.

A positive price p adds p (high - a'x) to the objective, and a negative one p (low - a'x).
"""

import numpy as np

from qkpbound.model.rows import Rows
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats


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

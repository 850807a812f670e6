"""A bound from two cases: at most k items are taken, or at least k + 1."""

import numpy as np

from qkpbound.certify.knapsack import Certificate, close
from qkpbound.certify.splits import split_profits, sum_error
from qkpbound.model.problem import Problem
from qkpbound.support.types import Floats


@np.errstate(all="ignore")
def from_counts(problem: Problem, splits: Floats, k: int, fee: float, bonus: float) -> Certificate:
    """Each item pays the fee in the first case, and earns the bonus in the second."""
    profits, constant, error = split_profits(problem, splits)
    size = float(np.abs(profits).sum()) + abs(constant)
    few, many = (
        close(
            problem,
            profits - price,
            constant + price * count,
            error + sum_error(1, size + abs(price) * (problem.n + abs(count))),
        )
        for price, count in ((max(fee, 0.0), k), (-max(bonus, 0.0), k + 1))
    )
    return Certificate(max(few.upper, many.upper), *np.maximum(few[1:], many[1:]))

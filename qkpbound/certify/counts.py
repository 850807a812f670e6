"""A bound from two cases: at most k items are taken, or at least k + 1."""

import numpy as np

from qkpbound.certify.knapsack import Certificate, close
from qkpbound.certify.splits import split_profits, sum_error
from qkpbound.model.problem import Problem
from qkpbound.support.types import Floats


@np.errstate(all="ignore")
def from_counts(
    problem: Problem, splits: Floats, k: int, above: float, below: float
) -> Certificate:
    """`above` is the multiplier of sum x <= k, and `below` that of sum x >= k + 1."""
    profits, constant, error = split_profits(problem, splits)
    size = float(np.abs(profits).sum()) + abs(constant)
    few, many = (
        close(
            problem,
            profits - price,
            constant + price * count,
            error + sum_error(1, size + abs(price) * (problem.n + abs(count))),
        )
        for price, count in ((max(above, 0.0), k), (-max(below, 0.0), k + 1))
    )
    return Certificate(max(few.upper, many.upper), *np.maximum(few[1:], many[1:]))

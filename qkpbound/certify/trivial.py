"""The trivial bound: every profit that can be earned, and only the losses that must be paid."""

import math

import numpy as np

from qkpbound.model.problem import Problem
from qkpbound.support.exact import exact_sum, rounded
from qkpbound.support.types import Floats, Ints

# Far above the error of a pairwise sum.
_SUM_ERROR = 1e-9


def trivial_bound(problem: Problem, state: Ints, known: float = math.inf) -> float:
    """The exact sum under some fixings, rounded up. Infinity if it is plainly above `known`."""
    first, second, profits = problem.pairs
    if (state >= 0).any():
        possible, taken = state != 0, state == 1
        counted = np.where(
            profits > 0, possible[first] & possible[second], taken[first] & taken[second]
        )
    else:
        counted = profits > 0
    linear = problem.linear[np.where(problem.linear > 0, state != 0, state == 1)]
    near = problem.offset + linear.sum() + np.sum(profits, where=counted)
    if near - _SUM_ERROR * (abs(problem.offset) + problem.size) > known:
        return math.inf
    return rounded(exact_sum(np.r_[problem.offset, linear, profits[counted]]), 1)


def least_value(problem: Problem) -> float:
    """The sum of all losses, rounded down. No selection is worth less."""
    terms: Floats = np.r_[problem.linear, problem.pairs.profits]
    return rounded(exact_sum(np.append(terms[terms < 0], problem.offset)), -1)

"""Bounds from splitting each pair's profit between its two items.

Adding u_i x_i (c - w'x) >= 0 for every item changes a pair's profit to
p = p_ij - u_i w_j - u_j w_i. Then, for any t from 0 to 1,

    p x_i x_j <= p (t x_i + (1 - t) x_j)   if p >= 0,
    p x_i x_j <= p t (x_i + x_j - 1)       if p < 0.
"""

import numpy as np

from qkpbound.certify.knapsack import Certificate, close
from qkpbound.certify.prices import charge_rows
from qkpbound.model.problem import Pairs, Problem
from qkpbound.support.jit import kernel, vector_kernel
from qkpbound.support.types import EPSILON, Floats


@np.errstate(all="ignore")
def from_splits(
    problem: Problem, splits: Floats, rlt: Floats | None = None, prices: Floats | None = None
) -> Certificate:
    """Certify a split t for each listed pair, the multipliers u, and a price for each row."""
    profits, constant, error = split_profits(problem, splits, rlt)
    if prices is not None and len(prices):
        size = abs(constant) + float(np.abs(profits).sum())
        refund, charged = charge_rows(problem.rows, prices, profits)
        constant, error = constant + refund, error + sum_error(len(prices), size + charged)
    return close(problem, profits, constant, error)


@np.errstate(all="ignore")
def split_profits(
    problem: Problem, splits: Floats, rlt: Floats | None = None
) -> tuple[Floats, float, float]:
    """The linear objective that the splits leave: its profits, constant and rounding error."""
    rlt = np.zeros(problem.n) if rlt is None else np.maximum(rlt, 0.0, dtype=float)
    weights, capacity = problem.weights, problem.capacity
    profits = problem.linear + rlt * (capacity - weights)
    constants = np.zeros(problem.n)
    size = _share_listed(problem.pairs, splits, rlt, weights, profits, constants)
    size += np.abs(problem.linear).sum() + rlt.sum() * (capacity + 2 * weights.sum())
    return profits, float(constants.sum()), sum_error(problem.n, float(size))


@kernel
def sum_error(n: int, size: float) -> float:
    """The rounding error of sums of n sums of n terms, whose sizes add up to `size`."""
    return (4 * n + 32) * EPSILON * size


@kernel
def _fraction(value: float) -> float:
    """Clip to [0, 1], with NaN going to 0."""
    value = value if value > 0.0 else 0.0
    return value if value < 1.0 else 1.0


@kernel
def _share_listed(
    pairs: Pairs, splits: Floats, rlt: Floats, weights: Floats, profits: Floats, constants: Floats
) -> float:
    size = 0.0
    for k in range(len(splits)):
        i, j = pairs.first[k], pairs.second[k]
        size += abs(pairs.profits[k])
        profit = pairs.profits[k] - rlt[i] * weights[j] - rlt[j] * weights[i]
        share = profit * _fraction(splits[k])
        profits[i] += share
        if profit >= 0.0:
            profits[j] += profit - share
        else:
            profits[j] += share
            constants[i] -= share
    return size


@vector_kernel
def share_dense(
    pairs: Floats, gains: Floats, losses: Floats, rlt: Floats, weights: Floats, profits: Floats
) -> tuple[float, float]:
    """Add every pair's shares to `profits`. Returns the constant term and the pairs' size.

    Only the part below the diagonal is read, up to the length of `profits`. `gains` holds t for
    where p is positive, `losses` for where it is negative. `rlt` may be negative only if the
    knapsack is an equality.
    """
    constant = size = 0.0
    for i in range(len(profits)):
        own = lost = 0.0
        own_rlt, weight = rlt[i], weights[i]
        for j in range(i):
            profit = pairs[i, j] - own_rlt * weights[j] - rlt[j] * weight
            gain = profit if profit > 0.0 else 0.0
            share = gain * _fraction(np.float64(gains[i, j]))
            loss = (profit - gain) * _fraction(np.float64(losses[i, j]))
            size += abs(pairs[i, j])
            own += share
            lost += loss
            profits[j] += gain - share + loss
        profits[i] += own + lost
        constant -= lost
    return constant, size

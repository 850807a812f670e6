"""The last step of every certificate: weak duality for one linear knapsack."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qkpbound.model.granularity import BINARY_UNIT
from qkpbound.model.problem import Problem
from qkpbound.support.exact import WHOLE_LIMIT, rounded
from qkpbound.support.jit import kernel, vector_kernel
from qkpbound.support.types import EPSILON, Floats

# Any ratio gives a valid bound, so the search may give up on data made to defeat its pivots.
_MOST_PIVOTS = 100
# Covers whatever underflows.
_TINY = 1e-300


class Certificate(NamedTuple):
    """A proved bound on the objective, and the fixing bounds: with each item left out or taken."""

    upper: float
    if_out: Floats
    if_in: Floats

    @classmethod
    def flat(cls, upper: float, n: int) -> "Certificate":
        """A bound that says nothing more about single items."""
        return cls(upper, np.full(n, upper), np.full(n, upper))

    def joined(self, other: "Certificate") -> "Certificate":
        """The better of each bound."""
        return Certificate(
            min(self.upper, other.upper),
            np.minimum(self.if_out, other.if_out),
            np.minimum(self.if_in, other.if_in),
        )


def round_down(problem: Problem, upper: float) -> float:
    """The largest value that the objective can take up to a certified bound."""
    granularity, noise = problem.granularity, problem.noise
    if not _is_granular_at(problem, upper):
        return upper
    return min(upper, (upper + noise) // granularity * granularity + 2 * noise)


def round_up(problem: Problem, value: float) -> float:
    """A bound on a value that `round_down` leaves a bound, even if no selection has that value."""
    if round_down(problem, value) >= value:
        return value
    return (value // problem.granularity + 1) * problem.granularity + problem.noise


def next_value(problem: Problem, value: Fraction) -> float:
    """A level below which a bound rounds down to at most `value` plus four times the noise."""
    granularity, noise = Fraction(problem.granularity), Fraction(problem.noise)
    if not _is_granular_at(problem, 2 * (abs(float(value)) + problem.granularity)):
        return -math.inf
    return rounded(((value + 2 * noise) // granularity + 1) * granularity - 2 * noise, -1)


def _is_granular_at(problem: Problem, value: float) -> bool:
    """Whether multiples of the granularity near a value can be computed, but for the noise."""
    if problem.noise:
        return bool(problem.granularity) and abs(value) * EPSILON < problem.noise
    return abs(value) < WHOLE_LIMIT * (1.0 if problem.granularity % 1 == 0 else BINARY_UNIT)


@vector_kernel
def break_ratio(profits: Floats, weights: Floats, capacity: float) -> float:
    """The best multiplier of a continuous knapsack, pivoting on mean ratios with no sort."""
    low, high, pivot = 0.0, np.inf, 0.0
    for _ in range(_MOST_PIVOTS):
        above = tied = up_profit = up_weight = down_profit = down_weight = 0.0
        for i in range(len(profits)):
            profit, weight = profits[i], weights[i]
            higher, lower = profit > pivot * weight, profit < pivot * weight
            up, down = higher & (profit < high * weight), lower & (profit > low * weight)
            above += weight if higher else 0.0
            tied += 0.0 if higher | lower else weight
            up_profit += profit if up else 0.0
            up_weight += weight if up else 0.0
            down_profit += profit if down else 0.0
            down_weight += weight if down else 0.0
        if above > capacity:
            low, following = pivot, up_profit / up_weight
        elif above + tied < capacity:
            high, following = pivot, down_profit / down_weight
        else:
            break
        if not low < following < high:
            break
        pivot = following
    return pivot


@vector_kernel
def dual_value(profits: Floats, weights: Floats, capacity: float, ratio: float) -> float:
    """ratio * capacity + sum of max(profit - ratio * weight, 0). NaN carries through."""
    value = ratio * capacity
    for i in range(len(profits)):
        surplus = profits[i] - ratio * weights[i]
        value += 0.0 if surplus < 0.0 else surplus
    return value


@kernel
def close_into(
    profits: Floats,
    weights: Floats,
    capacity: float,
    constant: float,
    error: float,
    if_out: Floats,
    if_in: Floats,
) -> float:
    """Bound constant + profits'x, known to within `error`, and fill in the bounds by item."""
    ratio = break_ratio(profits, weights, capacity)
    size = abs(constant) + ratio * capacity
    for i in range(len(profits)):
        size += abs(profits[i]) + ratio * weights[i]
    margin = error + (len(profits) + 8) * EPSILON * size + _TINY
    upper = constant + dual_value(profits, weights, capacity, ratio) + margin
    sound = math.isfinite(upper)
    for i in range(len(profits)):
        surplus = profits[i] - ratio * weights[i]
        if_out[i] = upper - max(surplus, 0.0) if sound else np.inf
        if_in[i] = upper + min(surplus, 0.0) if sound else np.inf
    return upper if sound else np.inf


def close(problem: Problem, profits: Floats, constant: float, error: float) -> Certificate:
    """Certify a problem whose objective is at most offset + constant + profits'x + error."""
    if_out, if_in = np.empty(problem.n), np.empty(problem.n)
    error += EPSILON * (abs(constant) + abs(problem.offset))
    constant += problem.offset
    upper = close_into(profits, problem.weights, problem.capacity, constant, error, if_out, if_in)
    return Certificate(upper, if_out, if_in)

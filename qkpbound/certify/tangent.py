"""Bounds from tangents to a concave overestimator, constant + linear'x - |Fx|^2.

For any s, -|Fx|^2 <= |s|^2 - 2 s'Fx, which leaves a linear objective. No factor F is trusted: what
it misses of the quadratic terms is computed, and added to the linear ones.
"""

import math
from typing import NamedTuple

import numpy as np

from qkpbound.certify.knapsack import Certificate
from qkpbound.certify.splits import sum_error
from qkpbound.model.pairs import FREE
from qkpbound.model.problem import Problem
from qkpbound.model.rows import Rows
from qkpbound.support.jit import vector_kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# Rows of F'F that are formed at once.
_BLOCK = 256
# The rows of `from_tangent`'s scratch array.
PROFITS, IF_OUT, IF_IN = range(3)


class Overestimator(NamedTuple):
    """`terms` has the constant and then the linear terms. `size` bounds the sum of all sizes.

    It stays an overestimator if `floors[r]` times the slack of row r's upper limit is taken off.
    """

    terms: Floats
    floors: Floats
    factor: Floats
    size: float


class Tangent(NamedTuple):
    """What a proof of a bound needs: F, s, and a price for each of `all_rows`."""

    factor: Floats
    point: Floats
    prices: Floats


@np.errstate(all="ignore")
def overestimator(terms: Floats, quadratic: Floats, factor: Floats, stop: Stop) -> Overestimator:
    """Of terms'(1, x) + x'Qx at 0-1 points, for a symmetric Q and any factor.

    With E = Q + F'F, x'Ex is at most the sum of x_i (E_ii + the other positive E_ij of its row).
    """
    terms, sums = terms.copy(), np.abs(factor).sum(axis=1)
    size = float(np.abs(terms).sum() + sums @ sums)
    for first in range(0, len(quadratic), _BLOCK):
        if first and stop:
            size = math.inf
            break
        rows = slice(first, first + _BLOCK)
        rest = factor[:, rows].T @ factor + quadratic[rows]
        terms[1:][rows] += np.minimum(rest.diagonal(first), 0.0)
        terms[1:][rows] += np.maximum(rest, 0.0, out=rest).sum(axis=1)
        size += float(np.abs(quadratic[rows]).sum())
    terms[0] += sum_error(len(terms) + len(factor), 2 * size)
    return Overestimator(terms, terms[:0], np.ascontiguousarray(factor), 2 * size)


def of_linear(problem: Problem) -> Overestimator:
    """The objective of a problem with no pairs."""
    assert not len(problem.pair_ids)
    terms = np.r_[problem.offset, problem.linear]
    return Overestimator(terms, terms[:0], np.zeros((0, problem.n)), float(np.abs(terms).sum()))


@np.errstate(all="ignore")
def of_semidefinite(upper: float, form: Floats, factor: Floats) -> Overestimator:
    """A semidefinite certificate has shown that the objective is at most upper - (1, x)'T(1, x)."""
    form = (form + form.T) / 2
    constant = upper - form[0, 0] + sum_error(0, abs(upper) + float(np.abs(form).sum()))
    return overestimator(np.r_[constant, -2 * form[0, 1:]], -form[1:, 1:], factor, Stop())


def at_point(problem: Problem, shape: Overestimator, x: Floats, prices: Floats) -> Certificate:
    """Certify any point, and a price for each of `all_rows`."""
    scratch, state = np.empty((3, problem.n)), np.full(problem.n, FREE, dtype=np.int8)
    point = np.empty(len(shape.factor))
    upper = from_tangent(shape, problem.all_rows, state, x, prices, scratch, point, 0.0)
    return Certificate(upper, scratch[IF_OUT], scratch[IF_IN])


@vector_kernel
def from_tangent(
    shape: Overestimator,
    rows: Rows,
    state: Ints,
    x: Floats,
    prices: Floats,
    scratch: Floats,
    point: Floats,
    step: float,
) -> float:
    """Bound the selections with a state that obey the rows, at any x and any prices.

    `scratch` gets the bounds with each item out and in. `point` gets s, which is Fx, rounded
    towards 0 to a multiple of the step unless that is 0.
    """
    n, profits, factor = len(state), scratch[PROFITS], shape.factor
    upper, reach, size = shape.terms[0], 1.0, 0.0
    for i in range(n):
        profits[i], reach = shape.terms[i + 1], max(reach, abs(x[i]))
    for k in range(len(factor)):
        s = 0.0
        for i in range(n):
            s += factor[k, i] * x[i]
        point[k] = s = np.trunc(s / step) * step if step else s
        upper += s * s
        for i in range(n):
            profits[i] -= 2.0 * s * factor[k, i]
    for r in range(len(prices)):
        price, limit = prices[r], rows.high[r]
        if price < 0.0 and rows.low[r] > -np.inf:
            limit = rows.low[r]
        elif price < 0.0:
            price = max(price, -shape.floors[r]) if r < len(shape.floors) else 0.0
        if price != 0.0 and abs(limit) < np.inf:
            upper, total = upper + price * limit, abs(limit)
            for k in range(np.uint64(rows.starts[r]), np.uint64(rows.starts[r + 1])):
                profits[np.uint64(rows.items[k])] -= price * rows.values[k]
                total += abs(rows.values[k])
            size += abs(price) * total
    for i in range(n):
        upper += profits[i] if state[i] == 1 or (state[i] == FREE and not profits[i] < 0.0) else 0.0
    size += 4 * reach * reach * shape.size
    upper += sum_error(n + len(factor) + len(prices), size) + 1e-300
    sound = abs(upper) < np.inf  # `isfinite` would be reordered into True
    for i in range(n):
        own = profits[i] if state[i] == FREE else 0.0
        scratch[IF_OUT, i] = upper - max(own, 0.0) if sound else np.inf
        scratch[IF_IN, i] = upper + min(own, 0.0) if sound else np.inf
    return upper if sound else np.inf

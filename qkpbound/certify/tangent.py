"""Bounds from tangents to the semidefinite term that a certificate gave away.

With y = (1, x) the objective is at most upper - y'Ty, and y'Ty >= 2 y'Tt - t'Tt for any t.
"""

from typing import NamedTuple

import numpy as np

from qkpbound.certify.knapsack import Certificate, close_into
from qkpbound.certify.lifted import semidefinite_shift
from qkpbound.certify.splits import sum_error
from qkpbound.model.pairs import FREE
from qkpbound.model.problem import Problem
from qkpbound.support.jit import kernel, vector_kernel
from qkpbound.support.types import Floats, Ints


class Overestimator(NamedTuple):
    """The concave function top - y'Ty, on a problem's knapsack. `top` holds every margin."""

    top: float
    form: Floats
    weights: Floats
    capacity: float


def overestimator(
    problem: Problem, certificate: Certificate, semidefinite: Floats
) -> Overestimator:
    """From the two results of a semidefinite certificate."""
    form = (semidefinite + semidefinite.T) / 2
    shift, error = semidefinite_shift(form)
    form.flat[:: problem.n + 2] += shift
    size = 4 * float(np.abs(form).sum()) + abs(certificate.upper)
    top = certificate.upper + shift * (problem.n + 1) + error + sum_error(problem.n, size)
    return Overestimator(top, form, problem.weights, problem.capacity)


@vector_kernel
def _row_times(row: Floats, point: Floats) -> float:
    total = 0.0
    for j in range(len(row)):
        total += row[j] * point[j]
    return total


@kernel
def from_tangent(overestimator: Overestimator, state: Ints, x: Floats, scratch: Floats) -> float:
    """Bound the selections with a state, at any point x. `scratch` has five rows of n + 1.

    Its last two get the bounds with each item out and in.
    """
    n, point, profits, weights = len(state), scratch[0], scratch[1], scratch[2]
    point[0], room = 1.0, overestimator.capacity
    for i in range(n):
        free = (x[i] if x[i] < 1.0 else 1.0) if x[i] > 0.0 else 0.0
        point[i + 1] = free if state[i] == FREE else state[i]
    constant = overestimator.top - _row_times(overestimator.form[0], point)
    for i in range(n):
        slope = _row_times(overestimator.form[i + 1], point) if state[i] else 0.0
        constant += slope * (point[i + 1] if state[i] == FREE else -1.0)
        profits[i], weights[i] = (
            (-2.0 * slope, overestimator.weights[i]) if state[i] == FREE else (0.0, 0.0)
        )
        room -= overestimator.weights[i] if state[i] == 1 else 0.0
    if room < 0.0:
        return -np.inf
    return close_into(profits[:n], weights[:n], room, constant, 0.0, scratch[3], scratch[4])

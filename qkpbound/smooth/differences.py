"""Gradients by central differences that never leave the feasible set."""

from dataclasses import replace

import numpy as np

from qkpbound.errors import InfeasibleError, InputError
from qkpbound.smooth.objective import Objective
from qkpbound.smooth.sets import Ball, FeasibleSet, Knapsack
from qkpbound.support.types import Floats

# Near a bound the centre moves by one step, so the step is smaller than is usual.
_RELATIVE_STEP = 1e-7
GRADIENT_ERROR = 1e-8


def difference_gradient(objective: Objective, domain: FeasibleSet, x: Floats) -> Floats:
    """The gradient at the nearest point with room around it.

    Under an equality each variable moves together with one pivot, which gives the gradient up
    to a multiple of a. No method depends on that multiple.
    """
    steps = _RELATIVE_STEP * np.maximum(np.abs(x), 1.0)
    pivot = 0
    partner: Floats = np.zeros(len(x))
    if isinstance(domain, Ball):
        steps = np.minimum(steps, domain.radius / 2)
        centre = Ball(domain.radius - steps.max()).project(x)
    else:
        steps = np.minimum(steps, (domain.upper - domain.lower) / 4)
        inner = replace(domain, lower=domain.lower + steps, upper=domain.upper - steps)
        if domain.a is not None:
            pivot, partner = _make_room_in_row(inner, domain.a * steps)
        try:
            centre = inner.project(x.copy())
        except InfeasibleError:
            raise InputError("the set is too thin for finite differences; give jac") from None
    gradient = np.zeros(len(x))
    for variable in np.flatnonzero(steps):
        move = np.zeros(len(x))
        move[variable] = steps[variable]
        move[pivot] += partner[variable] * steps[pivot]
        if move.any():
            ahead, behind = (objective.sample(domain.clip(centre + d)).value for d in (move, -move))
            gradient[variable] = (ahead - behind) / (2 * steps[variable])
    return gradient


def _make_room_in_row(inner: Knapsack, effects: Floats) -> tuple[int, Floats]:
    """Narrow a range by the largest effect of a step; failing that, pair steps with a pivot's."""
    pivot = int(np.argmax(np.abs(effects)))
    largest = abs(effects[pivot])
    if inner.high - inner.low < 2 * largest:
        return pivot, -effects / effects[pivot]
    inner.low, inner.high = inner.low + largest, inner.high - largest
    return pivot, np.zeros(len(effects))

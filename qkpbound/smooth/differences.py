"""Gradients by central differences that never leave the feasible set."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qkpbound.errors import InfeasibleError, InputError
from qkpbound.smooth.objective import Objective
from qkpbound.smooth.sets import Ball, FeasibleSet, Knapsack
from qkpbound.support.types import Bools, Floats

# Near a bound the centre moves by one step, so the step is smaller than is usual.
_RELATIVE_STEP = 1e-7
GRADIENT_ERROR = 1e-8
# A step is long enough once the first or the second difference is this share of f's terms.
_CLEAR_SLOPE, _CLEAR_CURVATURE = 1e-11, 1e-14
# Otherwise it grows, up to these shares of the size of x and of the variable's range.
_GROWTH, _MOST_ROUNDS = 30.0, 24
_SHARE_OF_SIZE, _SHARE_OF_RANGE = 1e-5, 1e-3
_FIRST_STEP_AT_ORIGIN = 1e-12  # x gives no scale there, so one is found by growing
_RESOLVED_SHARE = 0.1  # of a step: how closely differences can place a minimum


class _Stencil(NamedTuple):
    centre: Floats
    steps: Floats
    pivot: int | None
    partner: Floats  # how many of its own steps the pivot takes with each variable's


class Differences:
    """Each variable's step follows its size, and grows while rounding hides the change in f.

    Under an equality each variable moves together with one pivot, which gives the gradient up
    to a multiple of a. No method depends on that multiple.
    """

    def __init__(self, objective: Objective, domain: FeasibleSet) -> None:
        self._objective, self._domain = objective, domain
        self._range = 2 * domain.radius if isinstance(domain, Ball) else domain.upper - domain.lower
        # The size of each variable beside the largest, as the start suggests it.
        self._shares: Floats | None = None

    def gradient(self, x: Floats, *_: object) -> Floats:
        """The gradient at the nearest point with room around it."""
        size = self._objective.size(x)
        if self._shares is None:
            self._shares = np.where(x == 0, 1.0, np.abs(x) / (size or 1.0))
        usual = _RELATIVE_STEP * size or _FIRST_STEP_AT_ORIGIN
        steps = np.minimum(self._shares * usual, _RELATIVE_STEP * self._range)
        steps = np.minimum(np.maximum(steps, _RELATIVE_STEP * np.abs(x)), self._range / 4)
        if (stencil := _stencil(self._domain, x, steps)) is None:
            raise InputError("the set is too thin for finite differences; give jac")
        gradient, bends = np.zeros((2, len(x)))
        pending = steps > 0
        for _round in range(_MOST_ROUNDS):
            steps, value = stencil.steps, self._fill(stencil, pending, gradient, bends)
            if not math.isfinite(terms := abs(value) + np.abs(gradient) @ np.abs(x)):
                return gradient
            rises = np.abs(2 * steps * gradient)
            clear = (rises > _CLEAR_SLOPE * terms) | (bends > _CLEAR_CURVATURE * terms)
            # If no variable shows a change, x is too near the origin to be a guide.
            limit = _SHARE_OF_SIZE * size if clear.any() else math.inf
            longer = np.minimum(np.maximum(_GROWTH * steps, usual), limit)
            longer = np.minimum(longer, _SHARE_OF_RANGE * self._range)
            pending = ~clear & (longer > steps)
            wider = pending.any() and _stencil(self._domain, x, np.where(pending, longer, steps))
            if not wider:
                break
            self._shares[pending] = 1.0
            if wider.pivot != stencil.pivot:  # the multiple of a changes with it
                pending = steps > 0
            stencil = wider
        shortest = steps[clear].min() if clear.any() else usual
        self._objective.resolution = _RESOLVED_SHARE * float(shortest)
        return gradient

    def _fill(self, stencil: _Stencil, pending: Bools, gradient: Floats, bends: Floats) -> float:
        """Set the pending slopes and second differences, and return f at the centre."""
        centre, steps, pivot, partner = stencil
        sample, clip = self._objective.sample, self._domain.clip
        middle = sample(centre).value
        for variable in np.flatnonzero(pending):
            move = np.zeros(len(centre))
            move[variable] = steps[variable]
            if pivot is not None:
                move[pivot] += partner[variable] * steps[pivot]
            ahead = behind = middle
            if move.any():
                ahead, behind = (sample(clip(centre + d)).value for d in (move, -move))
            gradient[variable] = (ahead - behind) / (2 * steps[variable])
            bends[variable] = abs(ahead - middle + (behind - middle))
        return middle


def _stencil(domain: FeasibleSet, x: Floats, steps: Floats) -> _Stencil | None:
    """The nearest centre with room for these steps, if the set has one."""
    pivot = None
    partner: Floats = np.zeros(len(x))
    inner: FeasibleSet
    if isinstance(domain, Ball):
        inner = Ball(domain.radius - steps.max())
    else:
        inner = replace(domain, lower=domain.lower + steps, upper=domain.upper - steps)
        if domain.a is not None:
            pivot, partner = _make_room_in_row(inner, domain.a * steps)
    try:
        return _Stencil(inner.project(x.copy()), steps, pivot, partner)
    except InfeasibleError:
        return None


def _make_room_in_row(inner: Knapsack, effects: Floats) -> tuple[int | None, Floats]:
    """Narrow a range by the largest effect of a step; failing that, pair steps with a pivot's."""
    pivot = int(np.argmax(np.abs(effects)))
    largest = abs(effects[pivot])
    if inner.high - inner.low < 2 * largest:
        return pivot, -effects / effects[pivot]
    inner.low, inner.high = inner.low + largest, inner.high - largest
    return None, np.zeros(len(effects))

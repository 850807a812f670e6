"""A depth-first search on the convex QP at one node's perturbation, by knapsack projections.

It is CWICS's own relaxation, with the cuts priced once and for all. Its nodes cost microseconds,
and it finishes where the gap comes from the knapsack's last fractional items.
"""

import math
from typing import NamedTuple

import numpy as np

from qkpbound.bounding.context import Context
from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.protocol import Feature, Phase, Technique, Turn
from qkpbound.bounding.settings import SETTINGS
from qkpbound.certify import Certificate
from qkpbound.certify.tangent import Overestimator, from_tangent, overestimator
from qkpbound.cqk.kernels import box_multiplier
from qkpbound.model.problem import FREE, Problem
from qkpbound.model.rows import Rows, propagate
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support.jit import kernel, vector_kernel
from qkpbound.support.rounding import add_up
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# Accelerated gradient steps come in batches, with a certificate after each.
_BATCH, _MOST_BATCHES = 5, 10
# Far outside the box, so that a projection leaves a fixed item where it is.
_HELD = 1e4
DEPTH, NODES, WORK = range(3)


class Stack(NamedTuple):
    """The open nodes' states and points, and the search's DEPTH, NODES and WORK."""

    states: Ints
    points: Floats
    counters: Ints


class Slopes(NamedTuple):
    """A gradient step from x is x - matrix x - shift. All is in float32, and none is trusted."""

    matrix: Floats
    shift: Floats
    weights: Floats
    capacity: float
    unit: float


class ConvexSearch(Technique):
    """It follows the factored SDP at a node of the tree."""

    name, phases, share = "convex_search", frozenset({Phase.TREE}), SETTINGS.convex_share
    supports = frozenset({Feature.ROWS})

    def applies(self, at: Context) -> bool:
        return at.factored is not None and at.factored[1].semidefinite is not None

    def run(self, at: Context) -> Turn:
        assert at.factored is not None
        problem, relaxed, allowance = at.factored
        incumbent, at.nodes = at.run.incumbent, max(at.nodes, 1)
        state = at.node.problem.state(incumbent.n)[problem.items]
        limits = allowance, at.allowance - at.nodes
        upper, work, nodes = search(problem, state, relaxed, incumbent, limits, at.stop)
        at.nodes += nodes
        if upper < math.inf:
            at.absorb(Certificate.flat(upper, at.size), "search")
        return Turn(work)


def search(
    problem: Problem,
    state: Ints,
    relaxed: Relaxed,
    incumbent: Incumbent,
    limits: tuple[float, int],
    stop: Stop,
) -> tuple[float, float, int]:
    """Search the selections with this state, within limits on the work and the nodes.

    Returns a bound, which is infinite unless the search ends, and the work and nodes that it took.
    """
    assert relaxed.semidefinite is not None
    n, (work, nodes) = problem.n, limits
    shape = overestimator(problem, relaxed.certificate, relaxed.semidefinite)
    if not math.isfinite(shape.top):
        return math.inf, work, 0
    unit = float(np.linalg.eigvalsh(shape.form[1:, 1:])[-1]) or 1.0
    size = max(float(problem.weights.mean()), 1.0)
    parts = shape.form[1:, 1:] / unit, shape.form[0, 1:] / unit, problem.weights / size
    matrix, shift, weights = (part.astype(np.float32) for part in parts)
    slopes = Slopes(matrix, shift, weights, problem.capacity / size, unit)
    stack = Stack(
        np.empty((n + 2, n), np.int8), np.empty((n + 2, n), np.float32), np.array([1, 0, 0])
    )
    threshold, counters = incumbent.threshold, stack.counters
    stack.states[0], stack.points[0] = state, relaxed.x
    profits = problem.pair_matrix()
    np.fill_diagonal(profits, problem.linear)
    objective, rows = (profits, problem.offset), problem.rows if problem.rows.size else None
    while counters[DEPTH] and counters[WORK] < work and counters[NODES] < nodes and not stop:
        threshold = incumbent.threshold
        limits = min(work, counters[WORK] + SETTINGS.slice_work), nodes
        if _descend(shape, slopes, rows, objective, stack, threshold, limits):
            incumbent.offer(problem, stack.states[counters[DEPTH]] == 1)
    upper = math.inf if counters[DEPTH] else math.nextafter(threshold, -math.inf)
    return upper, float(counters[WORK]), int(counters[NODES])


@vector_kernel
def _steps(slopes: Slopes, state: Ints, x: Floats, spare: Floats, first: int) -> float:
    """A batch of projected steps with momentum, which `spare` carries. Returns x'Ax + 2b'x."""
    lead, trial, price, value = spare[0], spare[1], 0.0, np.float32(0)
    for step in range(first, first + _BATCH):
        load = value = np.float32(0)
        for i in range(len(x)):
            slope = slopes.shift[i]
            if state[i]:
                for j in range(len(x)):
                    slope += slopes.matrix[i, j] * lead[j]
            value += lead[i] * (slope + slopes.shift[i])
            trial[i] = lead[i] - slope if state[i] == FREE else _HELD * (2 * state[i] - 1)
            load += slopes.weights[i] * min(max(trial[i], np.float32(0)), np.float32(1))
        over = load > slopes.capacity
        price = (
            box_multiplier(trial, slopes.weights, slopes.capacity, 0.0, 1.0, price) if over else 0.0
        )
        momentum, charge = np.float32(step / (step + 3)), np.float32(price)
        for i in range(len(x)):
            moved = min(max(trial[i] - charge * slopes.weights[i], np.float32(0)), np.float32(1))
            lead[i], x[i] = moved + momentum * (moved - x[i]), moved
    return float(value)


@kernel
def _value_up(objective: tuple[Floats, float], state: Ints) -> float:
    (profits, total), taken = objective, np.flatnonzero(state == 1)
    for k in range(len(taken)):
        own = 0.0
        for j in taken[: k + 1]:
            own = add_up(own, profits[taken[k], j])
        total = add_up(total, own)
    return total


@kernel
def _descend(
    overestimator: Overestimator,
    slopes: Slopes,
    rows: Rows | None,
    objective: tuple[Floats, float],
    stack: Stack,
    threshold: float,
    limits: tuple[float, int],
) -> bool:
    """Go on until a limit, or until the state just above the stack is a selection to offer."""
    states, points, counters = stack
    n = states.shape[1]
    scratch, spare = np.empty((5, n + 1)), np.empty((2, n), dtype=np.float32)
    while counters[DEPTH] and counters[WORK] < limits[0] and counters[NODES] < limits[1]:
        counters[DEPTH] -= 1
        counters[NODES] += 1
        top = counters[DEPTH]
        state, x = states[top], points[top]
        if rows is not None:
            counters[WORK] += 6 * len(rows.items)
            if not propagate(rows, state):
                continue
        for i in range(n):
            spare[0, i] = x[i] = x[i] if state[i] == FREE else state[i]
        upper = np.inf
        for batch in range(_MOST_BATCHES):
            counters[WORK] += 3 * n * (n + 30)
            value = (
                overestimator.top
                - overestimator.form[0, 0]
                - slopes.unit * _steps(slopes, state, x, spare, _BATCH * batch)
            )
            upper = from_tangent(overestimator, state, x, scratch)
            if upper < threshold or value >= threshold:
                break
        if upper < threshold:
            continue
        best, item = -1.0, -1
        for i in range(n):
            if state[i] == FREE and min(scratch[3, i], scratch[4, i]) < threshold:
                state[i] = scratch[3, i] < threshold
            elif state[i] == FREE:
                score = (x[i] * (1.0 - x[i]) + 1e-3) * slopes.matrix[i, i]
                if item < 0 or score > best:
                    best, item = score, i
        if item < 0:
            counters[WORK] += 2 * n * n
            if _value_up(objective, state) >= threshold:
                return True
            continue
        states[top + 1], points[top + 1] = state, x
        states[top, item], states[top + 1, item] = x[item] < 0.5, x[item] >= 0.5
        counters[DEPTH] += 2
    return False

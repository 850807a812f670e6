"""A low-rank semidefinite bound, by coordinate steps on spheres (Burer and Monteiro).

X = ZZ', where each row z_i lies on the sphere |z_i|^2 = z_i0 = x_i. The capacity enters as
w'Xw <= c w'x, which unlike the equality form holds at every feasible point, through an augmented
Lagrangian.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from qkpbound import certify
from qkpbound.certify.lifted import semidefinite_seconds
from qkpbound.model.problem import Adjacency, Problem
from qkpbound.model.transfer import Transfer
from qkpbound.relaxations import factored
from qkpbound.relaxations.lanes import Row, Table, add, as_table, load, store, times, total, zero
from qkpbound.relaxations.protocol import Relaxation, Relaxed, Stall, Steps, Task
from qkpbound.relaxations.sdp import SDP, SdpDual
from qkpbound.relaxations.sdp.admm import SdpStart
from qkpbound.support.jit import compiled, vector_kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats

RANK = 16
_AXIS = as_table(np.eye(1, RANK, dtype=np.float32))
_MOMENTUM = 0.7
# The multiplier changes by this share of itself for a full excess of the capacity.
_PENALTY = 2.0
_MULTIPLIER_STEP = 0.3


class Factor(NamedTuple):
    """Z and the capacity's multiplier."""

    rows: Floats
    multiplier: float

    def moved(self, move: Transfer, problem: Problem) -> "Factor":
        """The rows of the items that are still free."""
        return Factor(move.vector(self.rows), self.multiplier)


def steps(task: Task) -> Steps:
    """Ever longer runs of sweeps, each certified once. It also leaves the ADMM a start.

    With rows, the factor is tuned by the solver that has multipliers for them, with no cuts.
    """
    problem, memory, stop = task.problem, task.memory, task.stop
    if problem.rows.size:
        yield from factored.steps(task._replace(options=0))
        return
    solver = LowRank(problem, task.x, memory.recall(Factor, problem))
    reserve, best, dual = semidefinite_seconds(problem.n), math.inf, None
    for step in count():
        if stop.remaining() < reserve:
            return
        solver.sweep(min(80 << step, 320), stop.within(stop.remaining() - reserve))
        relaxed = solver.certified(stop)
        memory.keep(problem, Factor(solver.factor.copy(), solver.multiplier))
        if relaxed.upper < best and problem.n <= SDP.most_items:
            best, dual = relaxed.upper, SdpDual(solver.as_sdp_start())
            memory.keep(problem, dual.start)
        yield replace(relaxed, multipliers=dual)


LOWRANK = Relaxation("lowrank", steps, Stall(1, 0.15), 10_000, semidefinite_seconds, one_core=True)


class LowRank:
    """The factor Z and the capacity's multiplier."""

    def __init__(
        self, problem: Problem, x: Floats, start: tuple[Floats, float] | None = None
    ) -> None:
        self.problem = problem
        self._shares = problem.weights / max(problem.capacity, 1.0)
        self.dual: Floats = np.zeros((0, 0))
        if start is None:
            x = np.clip(x, 0.1 * min(x.mean() + 1e-3, 1.0), 0.9)
            sideways = np.random.default_rng(0).standard_normal((problem.n, RANK - 1))
            sideways *= (np.sqrt(x * (1 - x)) / np.linalg.norm(sideways, axis=1))[:, None]
            first, second, profits = problem.pairs
            start = np.c_[x, sideways], float(np.abs(profits) @ (x[first] * x[second]))
        self.factor, self.multiplier = start[0].copy(), start[1]
        self._least_multiplier = problem.scale

    def sweep(self, sweeps: int, stop: Stop) -> None:
        """Update every row so many times, or until stopped."""
        problem, factor = self.problem, self.factor.astype(np.float32, order="C")
        objective = _Objective(problem.adjacency, problem.linear, self._shares, 1 / problem.scale)
        for _ in range(sweeps):
            if stop:
                break
            penalty = _PENALTY * max(self.multiplier, self._least_multiplier)
            excess = _mix(objective, as_table(factor), _AXIS, self.multiplier, penalty)
            change = _MULTIPLIER_STEP * penalty * min(max(excess, -0.5), 1.0)
            self.multiplier = max(self.multiplier + change, 0.0)
        self.factor = factor.astype(float)

    def certified(self, stop: Stop) -> Relaxed:
        """Build the dual matrix that the factor would be optimal for, and certify it."""
        problem, shares, x = self.problem, self._shares, np.clip(self.factor[:, 0], 0.0, 1.0)
        first, second, profits = problem.pairs
        dual = np.outer(np.r_[0.0, self.multiplier * shares], np.r_[0.0, shares])
        inner = dual[1:, 1:]
        inner[first, second] -= profits / 2
        inner[second, first] -= profits / 2
        np.fill_diagonal(inner, 0.0)
        own = problem.linear + self.multiplier * shares * (1 - shares)
        pull = -2 * inner @ self.factor
        pull[:, 0] += own
        lengths = np.linalg.norm(pull, axis=1)
        np.fill_diagonal(inner, lengths)
        dual[0, 1:] = dual[1:, 0] = -(own + lengths) / 2
        dual[0, 0] = (own + lengths) @ x / 2
        # The dual is semidefinite at an optimum, and about as far from it as the residual is.
        residual = lengths[:, None] * self.factor - pull / 2
        residual[:, 0] -= lengths / 2
        guess = 0.5 * float(np.linalg.norm(residual)) / math.sqrt(1 + x.sum())
        certificate, self.dual = certify.from_semidefinite(problem, dual, shift=guess, stop=stop)
        return Relaxed(certificate, x, semidefinite=self.dual)

    def as_sdp_start(self) -> SdpStart:
        """The last certified state, from which the ADMM can go on."""
        bordered = np.vstack([np.eye(RANK)[:1], self.factor])
        return SdpStart(bordered @ bordered.T, self.dual, np.zeros(0, np.int64), np.zeros(0))


class _Objective(NamedTuple):
    """Single precision takes profits times `shrink`, which brings them near 1."""

    lists: Adjacency
    linear: Floats
    shares: Floats
    shrink: float


@vector_kernel
def _mix(
    objective: _Objective, factor: Table, axis: Table, multiplier: float, penalty: float
) -> float:
    """Move each row to the best point of its sphere, and beyond. Returns the capacity's excess."""
    lists, linear, shares, shrink = objective
    first, used = load(axis, 0), zero(factor)
    for i in range(len(linear)):
        used = add(used, shares[i], load(factor, i))
    excess = 0.0
    for i in range(len(linear)):
        share, row = shares[i], load(factor, i)
        excess = total(times(used, add(used, -1.0, first)))
        price, used = shrink * max(multiplier + penalty * excess, 0.0), add(used, -share, row)
        pull = add(_from_pairs(lists, shrink, factor, i), -2.0 * price * share, used)
        pull = add(pull, shrink * linear[i] + price * share * (1.0 - share), first)
        length = math.sqrt(total(times(pull, pull)))
        if length > 0.0:
            pull = add(times(_MOMENTUM, first), (1.0 + _MOMENTUM) / length, pull)
            pull = add(pull, -2.0 * _MOMENTUM, row)
            row = add(times(0.5, first), 0.5 / math.sqrt(total(times(pull, pull))), pull)
            store(factor, i, row)
        used = add(used, share, row)
    return excess


@partial(compiled, inline="always")
def _from_pairs(lists: Adjacency, shrink: float, factor: Table, i: int) -> Row:
    """In two sums, so that an addition need not wait for the one before."""
    (starts, neighbours, profits), even, odd = lists, zero(factor), zero(factor)
    k, last, one = np.uint64(starts[i]), np.uint64(starts[i + 1]), np.uint64(1)
    while k + one < last:
        even = add(even, shrink * profits[k], load(factor, neighbours[k]))
        odd = add(odd, shrink * profits[k + one], load(factor, neighbours[k + one]))
        k += one + one
    if k < last:
        even = add(even, shrink * profits[k], load(factor, neighbours[k]))
    return add(even, 1.0, odd)

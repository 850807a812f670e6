"""Each relaxation as an endless series of certified steps, started from and saved to a memory."""

import math
from collections.abc import Generator, Sequence
from itertools import count
from typing import TypeAlias

import numpy as np

from qkpbound._types import Floats
from qkpbound.cuts.family import Family
from qkpbound.cuts.pool import Pool
from qkpbound.cuts.protocol import Cut, Point, Separator
from qkpbound.problem import Problem
from qkpbound.relaxations import rows
from qkpbound.relaxations.base import Relaxed
from qkpbound.relaxations.linearisation import Linearisation
from qkpbound.relaxations.lowrank import LowRank
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.sdp import Sdp
from qkpbound.stop import Stop

Steps: TypeAlias = Generator[Relaxed, None, None]

SDP_MOST_ITEMS = 3000
LOWRANK_MOST_ITEMS = 10_000
# A board visits every pair of items, so beyond this size it needs this share of them to be real.
_ANY_DENSITY_ITEMS, _LEAST_DENSITY = 2500, 0.02
# A certificate takes a full eigendecomposition, which is dear beside the steps of a large problem.
_ADMM_BATCH, _LARGE_ADMM_BATCH, _LARGE_ITEMS = 25, 50, 1200
_ADMM_BATCHES_PER_ROUND = 2
# On a slow or busy machine, the time kept for the last certificate follows what the others took.
_CAUTION = 1.5


def fits_board(problem: Problem) -> bool:
    """Whether a dense board is of reasonable size for the problem."""
    n = problem.n
    dense = len(problem.pair_ids) >= _LEAST_DENSITY * n * n / 2
    return n <= _ANY_DENSITY_ITEMS or (dense and n <= rows.MOST_ITEMS)


def semidefinite_seconds(n: int) -> float:
    """A cautious guess at one certificate of this order, which cannot be cut short."""
    return 1.2e-7 * n**2 + 1e-11 * n**3


def linearisation(problem: Problem, memory: Memory, stop: Stop, *, by_rows: bool = False) -> Steps:
    """Coordinate descent on the splits."""
    solver = Linearisation(problem, memory.splits(problem), row_knapsacks=by_rows)
    try:
        while True:
            yield solver.advance(4, stop)
    finally:
        memory.keep("splits", problem, (problem.pair_ids, solver.splits))


def start_board(problem: Problem, memory: Memory) -> rows.RowKnapsacks:
    """A board with the best multipliers that are remembered."""
    start = memory.rows(problem)
    return rows.RowKnapsacks(problem, start, memory.splits(problem) if start is None else None)


def row_knapsacks(problem: Problem, memory: Memory, stop: Stop) -> Steps:
    """Primal-dual sweeps on a board, or block descent where the problem must stay sparse."""
    if not fits_board(problem):
        yield from linearisation(problem, memory, stop, by_rows=True)
    solver, growth = start_board(problem, memory), 5 if "rows" in memory else 10
    try:
        for step in count():
            yield solver.advance(min(10 + growth * step, 60), stop)
    finally:
        memory.keep("rows", problem, solver.snapshot())


def lowrank(problem: Problem, memory: Memory, stop: Stop, x: Floats) -> Steps:
    """Ever longer runs of sweeps, each certified once. It also leaves the ADMM a start."""
    solver = LowRank(problem, x, memory.lowrank(problem))
    reserve, best = semidefinite_seconds(problem.n), math.inf
    for step in count():
        if stop.remaining() < reserve:
            return
        solver.sweep(min(80 << step, 320), stop.within(stop.remaining() - reserve))
        relaxed = solver.certified(stop)
        memory.keep("lowrank", problem, (solver.factor.copy(), solver.multiplier))
        if relaxed.upper < best and problem.n <= SDP_MOST_ITEMS:
            best = relaxed.upper
            memory.keep("sdp", problem, solver.as_sdp_start())
        yield relaxed


def sdp(
    problem: Problem,
    memory: Memory,
    stop: Stop,
    separators: Sequence[Separator] = (),
    given: Sequence[Cut] = (),
) -> Steps:
    """ADMM batches, with a round of cuts between them if there are separators.

    `given` cuts are always in force, and are not remembered.
    """
    reserve = 2 * semidefinite_seconds(problem.n)
    if stop.remaining() + 0.5 < 1.3 * reserve:
        return
    began = stop.elapsed()
    solver = Sdp(problem, memory.sdp(problem), all_pairs=True)
    reserve = max(reserve, _CAUTION * (stop.elapsed() - began))
    cuts, multipliers = memory.cuts(problem) if separators else ([], np.zeros(0))
    if cuts or given:
        solver.set_cuts([*given, *cuts], np.r_[np.zeros(len(given)), multipliers])
    try:
        for step in count(1):
            batch = min(_ADMM_BATCH, 5 * step) if "sdp" in memory else _ADMM_BATCH
            batch = _LARGE_ADMM_BATCH if problem.n >= _LARGE_ITEMS else batch
            relaxed = solver.advance(batch, stop.within(stop.remaining() - reserve))
            if relaxed is None:
                return
            yield relaxed
            reserve = max(reserve, _CAUTION * solver.closing_seconds)
            if stop.remaining() < reserve:
                return
            if separators and step % _ADMM_BATCHES_PER_ROUND == 0:
                active = solver.cut_multipliers()[len(given) :] > 0
                pool = Pool(cut for cut, used in zip(cuts, active, strict=True) if used)
                pool.add(separate(problem, relaxed, separators, stop))
                cuts = pool.cuts
                solver.set_cuts([*given, *cuts])
    finally:
        if np.isfinite(solver.semidefinite).all():
            memory.keep("sdp", problem, solver.snapshot())
            memory.keep("concave", problem, solver.semidefinite[1:, 1:])
            if separators:
                memory.keep("cuts", problem, (cuts, solver.cut_multipliers()[len(given) :]))


def separate(
    problem: Problem, relaxed: Relaxed, separators: Sequence[Separator], stop: Stop
) -> list[Cut]:
    """One round of cuts. Outside exact mode, MILPs run only if nothing else found a cut."""
    assert relaxed.X is not None
    point = Point(relaxed.x, relaxed.X, problem.weights, problem.capacity)
    cuts: list[Cut] = []
    for family in separators:
        search = family.quickly if isinstance(family, Family) else family.separate
        cuts += [] if stop else search(point, stop)
    for family in separators:
        if isinstance(family, Family) and (family.settings.mode == "exact" or not cuts):
            cuts += family.thoroughly(point, stop)
    return cuts

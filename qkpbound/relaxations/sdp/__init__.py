"""The semidefinite bound with all row products, and rounds of cuts."""

from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from qkpbound.certify.lifted import semidefinite_seconds
from qkpbound.cuts.families import ROW_PRODUCTS, separators
from qkpbound.cuts.pool import Pool
from qkpbound.cuts.protocol import Separator
from qkpbound.model.problem import Problem
from qkpbound.relaxations.cutting import Cutting, cuts_at
from qkpbound.relaxations.memory import KeptCuts, Reach
from qkpbound.relaxations.protocol import Relaxation, Stall, Steps, Task
from qkpbound.relaxations.sdp.admm import Concave, Sdp, SdpStart

# On these instances the paper's families find little that these two do not.
QUICK_FAMILIES = ("rlci", "triangle")
TRIANGLES = ("triangle",)
# Triangles alone are cheap enough up to the second size, once so many batches have run.
SEPARATION_MOST_ITEMS, _TRIANGLES_MOST_ITEMS, _BATCHES_BEFORE_TRIANGLES = 400, 1500, 4
# A certificate takes a full eigendecomposition, which is slow beside the steps of a large problem.
_BATCH, _LARGE_BATCH, _LARGE_ITEMS = 25, 50, 1200
_BATCHES_PER_ROUND = 2
# On a slow or busy machine, the time kept for the last certificate follows what the others took.
_CAUTION = 1.5


class SdpDual(NamedTuple):
    """What a proof of the bound needs."""

    start: SdpStart
    cuts: KeptCuts | None = None


def _separators(problem: Problem, cutting: Cutting, options: Any) -> list[Separator]:
    """`options` may name families, or be True for the quick ones. The user's choice overrides."""
    families = QUICK_FAMILIES if options is True else options
    if problem.n <= SEPARATION_MOST_ITEMS:
        if families:
            return cutting.separators(problem, families, mode="heuristic")
        return [ROW_PRODUCTS] if problem.rows.size else []
    wanted = families and cutting.families is None and problem.n <= _TRIANGLES_MOST_ITEMS
    return separators(TRIANGLES) if wanted else []


def steps(task: Task) -> Steps:
    """ADMM batches, with the cuts that `task.options` asks for."""
    problem, memory, stop = task.problem, task.memory, task.stop
    families = _separators(problem, task.cutting, task.options)
    ripe = problem.n <= SEPARATION_MOST_ITEMS or KeptCuts in memory
    first_round = 0 if ripe else _BATCHES_BEFORE_TRIANGLES
    reserve = 2 * semidefinite_seconds(problem.n)
    if stop.remaining() + 0.5 < 1.3 * reserve:
        return
    began = stop.elapsed()
    solver = Sdp(problem, memory.recall(SdpStart, problem), all_pairs=True)
    reserve = max(reserve, _CAUTION * (stop.elapsed() - began))
    cuts, multipliers = memory.cuts(problem) if families else ([], np.zeros(0))
    if cuts:
        solver.set_cuts(cuts, multipliers)
    try:
        for step in count(1):
            batch = min(_BATCH, 5 * step) if SdpStart in memory else _BATCH
            batch = _LARGE_BATCH if problem.n >= _LARGE_ITEMS else batch
            relaxed = solver.advance(batch, stop.within(stop.remaining() - reserve))
            if relaxed is None:
                return
            if task.proved:
                dual = SdpDual(solver.snapshot(), KeptCuts(cuts, solver.cut_multipliers().copy()))
                relaxed = replace(relaxed, multipliers=dual)
            yield relaxed
            reserve = max(reserve, _CAUTION * solver.closing_seconds)
            if stop.remaining() < reserve:
                return
            if families and step % _BATCHES_PER_ROUND == 0 and step >= first_round:
                active = solver.cut_multipliers() > 0
                pool = Pool(cut for cut, used in zip(cuts, active, strict=True) if used)
                pool.add(cuts_at(problem, relaxed.x, relaxed.X, families, stop))
                cuts = pool.cuts
                solver.set_cuts(cuts)
    finally:
        if np.isfinite(solver.semidefinite).all():
            memory.keep(problem, solver.snapshot())
            memory.keep(problem, Concave(solver.semidefinite[1:, 1:]))
            if families:
                kept = KeptCuts(cuts, solver.cut_multipliers())
                memory.keep(problem, kept, Reach.SAME_ROWS)


SDP = Relaxation("sdp", steps, Stall(6, 0.05), 3000, semidefinite_seconds, dense_work=1500)

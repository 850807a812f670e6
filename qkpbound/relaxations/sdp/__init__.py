"""The semidefinite bound with all row products, and rounds of cuts."""

from itertools import count

import numpy as np

from qkpbound.certify.lifted import semidefinite_seconds
from qkpbound.cuts.families import ROW_PRODUCTS
from qkpbound.cuts.pool import Pool
from qkpbound.relaxations.cutting import cuts_at
from qkpbound.relaxations.memory import KeptCuts, Reach
from qkpbound.relaxations.protocol import Relaxation, Stall, Steps, Task
from qkpbound.relaxations.sdp.admm import Concave, Sdp, SdpStart

# On these instances the paper's families find little that these two do not.
QUICK_FAMILIES = ("rlci", "triangle")
SEPARATION_MOST_ITEMS = 400
# A certificate takes a full eigendecomposition, which is dear beside the steps of a large problem.
_BATCH, _LARGE_BATCH, _LARGE_ITEMS = 25, 50, 1200
_BATCHES_PER_ROUND = 2
# On a slow or busy machine, the time kept for the last certificate follows what the others took.
_CAUTION = 1.5


def steps(task: Task) -> Steps:
    """ADMM batches. `task.options` may name families to separate where affordable, or be True."""
    problem, memory, stop = task.problem, task.memory, task.stop
    families = QUICK_FAMILIES if task.options is True else task.options
    wanted = families and problem.n <= SEPARATION_MOST_ITEMS
    separators = task.cutting.separators(problem, families, mode="heuristic") if wanted else []
    if problem.rows.size and problem.n <= SEPARATION_MOST_ITEMS and not wanted:
        separators = [ROW_PRODUCTS]
    reserve = 2 * semidefinite_seconds(problem.n)
    if stop.remaining() + 0.5 < 1.3 * reserve:
        return
    began = stop.elapsed()
    solver = Sdp(problem, memory.recall(SdpStart, problem), all_pairs=True)
    reserve = max(reserve, _CAUTION * (stop.elapsed() - began))
    cuts, multipliers = memory.cuts(problem) if separators else ([], np.zeros(0))
    if cuts:
        solver.set_cuts(cuts, multipliers)
    try:
        for step in count(1):
            batch = min(_BATCH, 5 * step) if SdpStart in memory else _BATCH
            batch = _LARGE_BATCH if problem.n >= _LARGE_ITEMS else batch
            relaxed = solver.advance(batch, stop.within(stop.remaining() - reserve))
            if relaxed is None:
                return
            yield relaxed
            reserve = max(reserve, _CAUTION * solver.closing_seconds)
            if stop.remaining() < reserve:
                return
            if separators and step % _BATCHES_PER_ROUND == 0:
                active = solver.cut_multipliers() > 0
                pool = Pool(cut for cut, used in zip(cuts, active, strict=True) if used)
                pool.add(cuts_at(problem, relaxed.x, relaxed.X, separators, stop))
                cuts = pool.cuts
                solver.set_cuts(cuts)
    finally:
        if np.isfinite(solver.semidefinite).all():
            memory.keep(problem, solver.snapshot())
            memory.keep(problem, Concave(solver.semidefinite[1:, 1:]))
            if separators:
                kept = KeptCuts(cuts, solver.cut_multipliers())
                memory.keep(problem, kept, Reach.SAME_ROWS)


SDP = Relaxation("sdp", steps, Stall(6, 0.05), 3000, semidefinite_seconds)

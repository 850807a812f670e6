"""The linearisation with odd-cycle cuts, in memory linear in the pairs."""

from itertools import count
from typing import NamedTuple

from qkpbound import certify
from qkpbound.certify.paths import Chains
from qkpbound.relaxations.cycles.start import CycleStart
from qkpbound.relaxations.cycles.sweeps import sweep
from qkpbound.relaxations.linearisation import Multipliers
from qkpbound.relaxations.memory import Reach
from qkpbound.relaxations.protocol import Relaxation, Relaxed, Stall, Steps, Task

# A pair's pace, times the mean size of the pairs' profits. Smaller ones converge more slowly.
_PACE = 8.0
# A step is so many proximal steps of so many passes. With a single pass the point oscillates.
_SWEEPS, _PASSES = 25, 4
# Entries to visit between two looks at the clock: about 20 ms.
_SLICE = 2_000_000


class Chained(NamedTuple):
    """What a proof of the implications in its reduced costs needs."""

    linear: Multipliers
    chains: Chains


def steps(task: Task) -> Steps:
    """Sweeps and rounds of cuts in turn. With gains alone, no cycle can lower the bound."""
    problem, stop = task.problem, task.stop
    start = task.memory.recall(CycleStart, problem) or CycleStart.cold(problem, task.x)
    for turn in count():
        point, rows = start.opened(problem, _PACE, 0.0)
        entries = _PASSES * (problem.n + len(problem.pair_ids) + len(rows.cycles.steps))
        entries += _PASSES * len(problem.rows.items)
        batch = min(max(_SLICE // entries, 1), _SWEEPS)
        for _ in range(_SWEEPS // batch):
            if not stop:
                sweep(point, rows, batch, _PASSES)
        start = start.after(point, rows)
        task.memory.keep(problem, start.lean())
        task.memory.keep(problem, start.rows, Reach.SAME_ROWS)
        priced, splits = start.linearised(problem)
        found = Multipliers(splits, start.rows.values, cycles=start.cycles)
        yield Relaxed(certify.from_splits(priced, splits), start.x, multipliers=found)
        if problem.pairs.profits.min(initial=0.0) < 0:
            start = start.renewed(problem, turn, stop)


CYCLES = Relaxation("cycles", steps, Stall(2, 0.05), one_core=True, sparse_work=7e3)

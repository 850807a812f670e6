"""The stages for problems with few pairs or none, and which problems get them."""

import math
from dataclasses import replace

import numpy as np

from qkpbound.bounding import primal, tuning
from qkpbound.bounding.cascade import Stage, cascade
from qkpbound.bounding.stages import Stages
from qkpbound.bounding.tabulating import tabulated
from qkpbound.certify import Certificate
from qkpbound.certify.paths import from_paths
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations.cycles.linear import CYCLES
from qkpbound.relaxations.cycles.start import CycleStart
from qkpbound.relaxations.cycles.vectors import VECTORS, VectorStart
from qkpbound.relaxations.linearisation import LINEARISATION, Splits
from qkpbound.relaxations.pricing import count_bound
from qkpbound.relaxations.rows import fits_board


def _degree(problem: Problem) -> float:
    return 2 * len(problem.pair_ids) / max(problem.n, 1)


def is_frustrated(problem: Problem) -> bool:
    """Whether enough of the pairs are losses for odd cycles to matter."""
    profits = problem.pairs.profits
    return bool(np.count_nonzero(profits < 0) > tuning.FRUSTRATED_SHARE * len(profits))


def suits(problem: Problem) -> bool:
    """Whether the sparse stages are worth trying first."""
    n, degree = problem.n, _degree(problem)
    if problem.rows.size or n < tuning.SPARSE_LEAST_ITEMS:
        return False
    if degree > min(tuning.SPARSE_DENSITY * n, tuning.SIGNED_DEGREE):
        return False
    return degree <= tuning.SPARSE_DEGREE or is_frustrated(problem)


def stays(problem: Problem) -> bool:
    """Whether dense bounds would add too little to them."""
    if not suits(problem):
        return False
    roomy = problem.level * problem.n >= tuning.ROOMY_ITEMS
    thin = _degree(problem) <= tuning.THIN_DEGREE
    return not fits_board(problem) or (roomy and (thin or is_frustrated(problem)))


def _nearly_plain(stages: Stages) -> None:
    """Such a problem needs no LP, but may need its count of items rounded."""
    problem = stages.node.problem
    if _degree(problem) > tuning.PLAIN_DEGREE:
        return
    if len(problem.pair_ids):
        stages.follow(LINEARISATION)
    start = stages.node.memory.recall(Splits, problem)
    splits = start.values if start else np.zeros(len(problem.pair_ids))
    stages.absorb(count_bound(problem, splits, stages.stop), "count")
    if not stages.done():
        whole_table(replace(stages, effort=tuning.PLAIN_EFFORT * stages.effort))


def whole_table(stages: Stages) -> None:
    """The dynamic programme on all of a core with no further rows, if its graph is narrow."""
    problem, known = stages.node.problem, stages.node.certificate.upper
    upper = tabulated(problem, stages.run.incumbent, known, stages.effort, stages.stop)
    if upper is not None:
        stages.absorb(Certificate.flat(upper, problem.n), "table")


def _linearisation(stages: Stages) -> None:
    """With gains alone it is the LP itself, and often fixes most items at a tenth of the cost."""
    if not is_frustrated(stages.node.problem) and CycleStart not in stages.node.memory:
        replace(stages, effort=tuning.SOLE_EFFORT * stages.effort).follow(LINEARISATION)


def _first_annealing(stages: Stages) -> None:
    """A short one is enough for the tables to find the rest."""
    if "annealing" not in stages.bounds and not stages.inherited:
        stages.bounds["annealing"] = math.inf
        _anneal(replace(stages, effort=tuning.FIRST_ANNEALING), 1)


def _anneal_and_tabulate(stages: Stages) -> None:
    before = stages.run.incumbent.value
    _anneal(stages, tuning.COOLINGS)
    if stages.run.incumbent.value > before and not stages.done():
        _tabulate(stages)


def _anneal(stages: Stages, coolings: int) -> None:
    node, run, before = stages.node, stages.run, stages.run.incumbent.value
    flips = stages.effort * min(tuning.ANNEALING_SWEEPS * node.problem.n, tuning.MOST_FLIPS)
    stop = stages.stop.within(tuning.HEURISTIC_SHARE * stages.stop.remaining())
    primal.anneal(node.problem, run, flips, coolings, stop)
    if run.incumbent.value > before:
        stages.report("annealing")


def _cycles(stages: Stages) -> None:
    if VectorStart not in stages.node.memory and len(stages.node.problem.pair_ids):
        stop = stages.stop.within(tuning.CYCLES_SHARE * stages.stop.remaining())
        replace(stages, stop=stop).follow(CYCLES)


def _tabulate(stages: Stages) -> None:
    """Fix by chains of implications, and solve the rest by tables if it is narrow.

    If it is not, fixing against a higher level leaves less: that lowers the bound to the level,
    and looks for selections where the best of them are likeliest.
    """
    node, incumbent = stages.node, stages.run.incumbent
    problem, start = node.problem, node.memory.recall(CycleStart, node.problem)
    if start is None or stages.gap_in_stakes() > tuning.TABLE_GAP:
        return
    stages.absorb(from_paths(*start.linearised(problem), incumbent.threshold, stages.stop), "paths")
    known, if_out, if_in = node.certificate
    worse = np.minimum(if_out, if_in)
    for share in tuning.TABLE_SHARES:
        if stages.done():
            break
        fixed = worse < incumbent.threshold + share * (known - incumbent.threshold)
        core = problem.restricted(np.where(fixed, if_out < if_in, FREE))
        if (upper := tabulated(core, incumbent, known, stages.effort, stages.stop)) is not None:
            upper = float(worse.max(initial=upper, where=fixed))
            stages.absorb(Certificate.flat(upper, problem.n), "table")
            break


def _vectors(stages: Stages) -> None:
    """Where the LP leaves a gap that branching would not close."""
    wide = VectorStart in stages.node.memory or stages.gap_in_stakes() > tuning.VECTORS_GAP
    if wide and stays(stages.node.problem) and is_frustrated(stages.node.problem):
        stages.follow(VECTORS)


FIRST: tuple[Stage, ...] = (
    _nearly_plain,
    _linearisation,
    _first_annealing,
    _cycles,
    _tabulate,
    _anneal_and_tabulate,
)
STRONG: tuple[Stage, ...] = (*FIRST, _vectors)


def at_a_node(stages: Stages) -> None:
    """One node of a search on a core that `stays` sparse."""
    brief = replace(stages, effort=tuning.SPARSE_NODE_EFFORT)
    cascade(brief, (_nearly_plain, _cycles, _tabulate, _vectors))

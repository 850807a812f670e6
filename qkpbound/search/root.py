"""The root of a search: cheap bounds and a first dive, then whatever that leaves wanting."""

import math
from collections.abc import Callable

from qkpbound.bounding import methods, sparse
from qkpbound.bounding.cascade import cascade, intensify
from qkpbound.bounding.stages import Stages
from qkpbound.certify import round_down
from qkpbound.relaxations.rows import fits_board
from qkpbound.search.dive import Dive
from qkpbound.search.kinds import suits_admm, suits_semidefinite, visit
from qkpbound.search.ledger import Ledger
from qkpbound.search.parts import DIVE_WORK, Outcome, Rule, Worker, dive_work, work_by_gap
from qkpbound.search.peeled import hubs_of
from qkpbound.search.workers import worker_for
from qkpbound.support.stop import Stop

# Most instances end in the first dive, which mends a poor incumbent faster than tabu search does.
FIRST_EFFORT = 0.3
# The share of the time left that the stronger stages may take.
_ROOT_SHARE = 0.5
# Up to this size a semidefinite node is quicker than the ADMM, and fixes about as much.
_SMALL_ITEMS = 300
# A dive that promises more work than this, about a second, gives way to a semidefinite node. On
# a gap that promises less than the second, its first branches say too little about it.
_HOPELESS, _WIDE_GAP_WORK = 1e9, 1.5e8
# Row-knapsack nodes that are handed out one by one cost some ten times as much.
_HOPELESS_ONE_BY_ONE = 2e9
# With a gap below this share of an item's stake, row-knapsack nodes have always been enough.
_NARROW = 0.15
# A root whose tree would hardly lower the bound goes on as `bound` would, for this share.
_LONG_ROOT_SHARE = 0.95
# That is a sparse one with a gap of so many stakes, or a large one whose dives promise this work.
_WIDE, _ENDLESS = 0.5, 1e14
# On a large core a semidefinite node takes about this long, and a branching this many stakes off.
_NODE_SECONDS, _DROP = 0.3, 0.02
# An ADMM node costs thousands of row-knapsack nodes, so its gap must be this much the smaller.
_ADMM_ADVANTAGE = 0.3


def opened(stages: Stages, rule: Rule | None, node_limit: int) -> tuple[Worker, Outcome] | None:
    """Work on the root, and split it. None means that the run has ended there."""
    root, run = stages.node, stages.run
    stages.effort = FIRST_EFFORT
    unguided = rule is None and stages.cutting.families is None
    cascade(stages, methods.cheapest() if unguided else methods.CHEAP)
    if unguided and sparse.stays(root.problem):
        return _opened_sparse(stages, node_limit)
    if unguided:
        by_rows = _first_dive(stages, node_limit)
    else:
        by_rows = predicted_dive(stages) if stages.cutting.families is None else 0.0
    if stages.done() or run.nodes >= node_limit:
        return None
    stages.effort, stages.stop = 1.0, run.stop.within(_ROOT_SHARE * run.stop.remaining())
    small = root.problem.n <= _SMALL_ITEMS and stages.cutting.families is None
    if small or (unguided and hubs_of(root.problem, run)):
        cascade(stages, (Stages.tabu, methods.evenly) if small else (Stages.tabu,))
    else:
        _tighten_large(stages)
    if run.stop:
        return None
    stages.stop = run.stop
    stages.shrink()
    ledger = Ledger()
    estimate = first_estimate(stages, by_rows, ledger)
    worker = worker_for(root.problem, run, stages.cutting, rule)
    worker.ledger = ledger
    return worker, worker.outcome(root, None, estimate)._replace(nodes=0)


def first_estimate(stages: Stages, by_rows: float, ledger: Ledger) -> float:
    """The root's semidefinite value if its children should go on from it, and otherwise NaN.

    `by_rows` is a guess at the work of a search without, or zero if that is known to be little.
    """
    root, incumbent = stages.node, stages.run.incumbent
    if stages.done() or stages.cutting.families is not None:
        return math.nan
    gaps = {name: upper - incumbent.threshold for name, upper in stages.bounds.items()}
    if gaps.get("sdp", math.inf) < _ADMM_ADVANTAGE * gaps.get("rows", 0.0) and suits_admm(stages):
        return root.certificate.upper
    if not by_rows or not suits_semidefinite(root.problem):
        return math.nan
    found = visit(stages)
    ledger.note_visit(root.problem.n, found, math.inf, False)
    stages.report("factored")
    stages.shrink()
    better = ledger.prefers_semidefinite(
        by_rows, root.problem.n, found.estimate - incumbent.threshold
    )
    return found.estimate if better else math.nan


def _opened_sparse(stages: Stages, node_limit: int) -> tuple[Worker, Outcome] | None:
    root, run = stages.node, stages.run
    if stages.done() or run.nodes >= node_limit:
        return None
    if not hubs_of(root.problem, run):
        stages.effort, stages.stop = 1.0, run.stop.within(_LONG_ROOT_SHARE * run.stop.remaining())
        cascade(stages, sparse.STRONG)
        stages.stop = _until(stages.stop, lambda: stages.gap_in_stakes() < _WIDE)
        intensify(stages, methods.strongest())
    if run.stop:
        return None
    stages.stop = run.stop
    stages.shrink()
    worker = worker_for(root.problem, run, stages.cutting)
    return worker, worker.outcome(root, None)._replace(nodes=0)


def _tighten_large(stages: Stages) -> None:
    """The stronger stages. They outlast their usual share while no tree could finish."""
    root, usual = stages.node, stages.stop
    long = stages.run.stop.within(_LONG_ROOT_SHARE * stages.run.stop.remaining())

    def searchable() -> bool:
        depth, gap = math.log2(1 + long.remaining() / _NODE_SECONDS), stages.gap_in_stakes()
        return root.problem.n <= _SMALL_ITEMS or not _DROP * depth < gap < math.inf

    stages.stop = _until(long, lambda: bool(usual) and searchable())
    cascade(stages, methods.BEFORE_BRANCHING if stages.cutting.families is None else methods.STRONG)
    stages.stop = _until(long, searchable)
    if stages.done() or long.remaining() == math.inf or not fits_board(root.problem):
        return
    if _dive(stages, 1 << 60, (0.1,)).predicted_work() > _ENDLESS:
        intensify(stages, methods.strongest())
        stages.effort = 1.0


def _until(stop: Stop, enough: Callable[[], bool]) -> Stop:
    return stop.or_when(lambda: stop.reason() or ("converged" if enough() else None))


def predicted_dive(stages: Stages) -> float:
    """A guess at the work of a search by dives, from a short one whose bound is not used.

    Zero means that semidefinite nodes need not be tried.
    """
    node, threshold = stages.node, stages.run.incumbent.threshold
    if stages.done() or not suits_semidefinite(node.problem):
        return 0.0
    if node.certificate.upper - threshold < _NARROW * node.problem.stakes.mean():
        return 0.0
    if work_by_gap(stages) <= _WIDE_GAP_WORK and not node.problem.rows.size:
        return 0.0
    work = dive_work(_dive(stages, 1 << 60, (0.1,)), stages)
    return work if work > _HOPELESS_ONE_BY_ONE else 0.0


def _first_dive(stages: Stages, node_limit: int) -> float:
    """Most instances end here. Returns a guess at the work of a search by dives alone."""
    root, run = stages.node, stages.run
    if stages.done() or not fits_board(root.problem):
        return math.inf
    dive = _dive(stages, node_limit, (0.05, 0.25, 1.0))
    run.nodes = max(dive.nodes, 1)
    upper = max((upper for _, upper in dive.open_parts()), default=-math.inf)
    run.report(max(root.pruned, dive.pruned, round_down(root.problem, upper)), "search")
    return dive_work(dive, stages)


def _dive(stages: Stages, node_limit: int, shares: tuple[float, ...]) -> Dive:
    """It gives up early only on a wide gap, and the earlier, the surer it has to be."""
    wide = work_by_gap(stages) > _WIDE_GAP_WORK and stages.node.problem.n <= _SMALL_ITEMS
    dive = Dive(stages.node, stages.run.incumbent)
    for share in shares:
        dive.run(share * DIVE_WORK, node_limit, stages.stop)
        if wide and dive_work(dive, stages) > _HOPELESS / share:
            break
    return dive

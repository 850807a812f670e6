"""The methods of `bound`, each as an order of stages."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from qkpbound.bounding import primal, sparse, tuning
from qkpbound.bounding.cascade import Stage, cascade, first_tabu, persist
from qkpbound.bounding.lookahead import looked_ahead
from qkpbound.bounding.stages import Stages
from qkpbound.bounding.turns import cwics
from qkpbound.cwics.loop import CWICS
from qkpbound.errors import SizeError
from qkpbound.model.problem import Problem
from qkpbound.relaxations.factored import FACTORED
from qkpbound.relaxations.linearisation import LINEARISATION, even_rows
from qkpbound.relaxations.lowrank import LOWRANK
from qkpbound.relaxations.protocol import Relaxation
from qkpbound.relaxations.row_lp import farkas_prices
from qkpbound.relaxations.rows import ROWS, fits_board
from qkpbound.relaxations.sdp import SDP, SEPARATION_MOST_ITEMS, TRIANGLES

RELAXATIONS = (CWICS, SDP, LOWRANK, ROWS, LINEARISATION)


def _linearisation(stages: Stages) -> None:
    problem = stages.node.problem
    sparse = len(problem.pair_ids) < 0.1 * problem.n**2
    if not fits_board(problem):
        replace(stages, effort=tuning.SOLE_EFFORT * stages.effort).follow(LINEARISATION)
    elif sparse and problem.n > tuning.LINEARISATION_LEAST_ITEMS:
        stages.follow(LINEARISATION)


def _rows(stages: Stages) -> None:
    if fits_board(stages.node.problem):
        stages.follow(ROWS)


def _farkas(stages: Stages) -> None:
    """Once no selection has been found, ask whether even the rows' LP has a solution."""
    problem, incumbent = stages.node.problem, stages.run.incumbent
    stuck = incumbent.x is None and problem.rows.size and incumbent.threshold > -math.inf
    if stuck and "farkas" not in stages.bounds:
        stages.bounds["farkas"] = math.inf
        stop = stages.stop.within(tuning.FARKAS_SHARE * stages.stop.remaining())
        if (prices := farkas_prices(problem, stop)) is not None:
            reach = problem.offset + problem.size - incumbent.threshold
            stages.charge(2 * (abs(reach) + problem.scale) * prices, "farkas")


def evenly(stages: Stages) -> None:
    """The untuned row knapsacks, which prove a clique that fills the knapsack."""
    node = stages.node
    if (certificate := even_rows(node.problem)).upper < node.certificate.upper:
        stages.absorb(certificate, "rows")


def _lowrank(stages: Stages) -> None:
    fresh = "sdp" not in stages.bounds
    if fresh and tuning.LOWRANK_ITEMS[0] <= stages.node.problem.n <= tuning.LOWRANK_ITEMS[1]:
        stages.follow(LOWRANK)


def _sdp(stages: Stages) -> None:
    stages.follow(SDP, True)


def _sdp_before_branching(stages: Stages) -> None:
    dear = stages.node.problem.n > tuning.ADMM_PATIENT_ITEMS
    stages.follow(SDP._replace(stall=tuning.ADMM_ROOT_STALL) if dear else SDP, True)


def _sdp_at_a_node(stages: Stages) -> None:
    """It keeps the root's covers while they bind. New ones cost more than a branching."""
    stages.follow(SDP._replace(stall=tuning.ADMM_NODE_STALL), TRIANGLES)


def _factored(stages: Stages) -> None:
    """The strongest bound on a core, for a run that has rows or has been given time."""
    if stages.node.problem.rows.size or stages.effort > 1:
        stages.follow(FACTORED, 7)


def _table_on_core(stages: Stages) -> None:
    """A run that has been given time need not spend it on a few last items."""
    core, whole = stages.node.problem, stages.run.incumbent.n
    if stages.effort > 1 and core.n <= tuning.TABLE_CORE_ITEMS < whole and not core.rows.size:
        sparse.whole_table(stages)


def _cwics_on_core(stages: Stages) -> None:
    core, whole = stages.node.problem.n, stages.run.incumbent.n
    sized = core <= tuning.CWICS_CORE_ITEMS and whole > tuning.TINY_ITEMS
    if sized and stages.stop.remaining() > tuning.CWICS_SECONDS:
        stages.follow(CWICS, stages.cwics)


LINEAR: tuple[Stage, ...] = (_linearisation, _rows)
CHEAP: tuple[Stage, ...] = (*LINEAR, Stages.tabu, _farkas)
STRONG: tuple[Stage, ...] = (*CHEAP, _lowrank, Stages.probing, _sdp)
BEFORE_BRANCHING: tuple[Stage, ...] = (*STRONG[:-1], _sdp_before_branching)


def _where(test: Callable[[Problem], bool], order: Sequence[Stage]) -> tuple[Stage, ...]:
    """Each stage, if the core passes the test when its turn comes."""

    def guarded(stage: Stage) -> Stage:
        return lambda stages: stage(stages) if test(stages.node.problem) else None

    return tuple(map(guarded, order))


def _needs_dense(problem: Problem) -> bool:
    return not sparse.stays(problem)


def cheapest() -> tuple[Stage, ...]:
    """The first stages at a root, whose core may turn sparse as items are fixed."""
    return (*_where(sparse.suits, sparse.FIRST), *_where(_needs_dense, CHEAP))


def strongest() -> tuple[Stage, ...]:
    """Every stage short of CWICS, each on the cores that it suits."""
    return (*_where(sparse.stays, sparse.STRONG), *_where(_needs_dense, (*STRONG, _factored)))


def by_rows(stages: Stages) -> None:
    """One node of a search on row-knapsack bounds, tightened while the threshold is in reach."""
    node, threshold = stages.node, stages.run.incumbent.threshold
    if not fits_board(node.problem) or threshold == -math.inf:
        cascade(stages, LINEAR)
        return
    node.absorb(looked_ahead(node, threshold))
    stages.shrink()
    if not stages.done() and not node.problem.rows.size:
        primal.round_greedily(node.problem, node.x, stages.run)
    stages.report("rows")


def by_admm(stages: Stages) -> None:
    """One node of a search on the ADMM, from its parent's point and cuts."""
    cascade(stages, (_sdp_at_a_node,))
    if not stages.done():
        primal.round_greedily(stages.node.problem, stages.node.x, stages.run)


def with_families(stages: Stages) -> None:
    """One node of a search on the ADMM, with the cuts that the user has chosen."""
    if stages.node.problem.n > SEPARATION_MOST_ITEMS:
        by_rows(stages)
        return
    stages.effort, stages.shrinking = tuning.FAMILIES_EFFORT, False
    stages.follow(SDP, True)
    if not stages.done():
        primal.round_greedily(stages.node.problem, stages.node.x, stages.run)


def auto(stages: Stages) -> None:
    """Every method, cheapest first."""
    if sparse.suits(stages.node.problem):
        cascade(stages, sparse.FIRST)
    if stages.inherited:  # the parent has set the threshold, and a cutoff may be only a step away
        cascade(stages, _where(_needs_dense, (*LINEAR, Stages.probing)))
    persist(stages, (_table_on_core, *strongest(), _cwics_on_core))


def _alone(relaxation: Relaxation) -> Stage:
    """One relaxation of the whole problem, with the search for selections before and after."""

    def method(stages: Stages) -> None:
        stages.shrinking = False
        stop, stages.stop = stages.stop, stages.stop.within(0.9 * stages.stop.remaining())
        first_tabu(stages)
        stages.effort = tuning.NAMED_EFFORT * (4 if math.isfinite(stop.remaining()) else 1)
        stages.follow(relaxation)
        stages.stop, stages.effort = stop, 4.0
        if not stages.done():
            stages.tabu()

    return method


def _rows_by_name(stages: Stages) -> None:
    """A child with a cutoff and no time limit is a node of a search, and wants no more."""
    searching = stages.inherited and stages.run.incumbent.has_cutoff
    quick = searching and stages.stop.remaining() == math.inf and fits_board(stages.node.problem)
    (by_rows if quick else _alone(ROWS))(stages)


METHODS: dict[str, Stage] = {"auto": auto, **{each.name: _alone(each) for each in RELAXATIONS}}
METHODS |= {"cwics": cwics, "rows": _rows_by_name}
_MOST_ITEMS = {each.name: each.most_items for each in RELAXATIONS}


def check_size(method: str, n: int) -> None:
    """Refuse a method that is too heavy for so many free items."""
    if n > _MOST_ITEMS.get(method, n):
        fitting = ", ".join(name for name in METHODS if n <= _MOST_ITEMS.get(name, n))
        raise SizeError(
            f"method {method} takes at most {_MOST_ITEMS[method]:,} items, and this instance has "
            f"{n:,}; methods that fit: {fitting}"
        )

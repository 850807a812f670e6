"""The methods of `bound`, each as an order of stages."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from qkpbound.cwics import loop
from qkpbound.errors import SizeError
from qkpbound.relaxations import steps
from qkpbound.search.stages import WORTH_SHRINKING, Stages

Stage = Callable[[Stages], None]

# A method that is asked for by name has no stronger one to hand over to.
_NAMED_EFFORT, _SOLE_EFFORT, _CWICS_EFFORT = 30.0, 8.0, 2.0
# With time left, a cascade starts over with this much more effort, up to a limit.
_EFFORT_GROWTH, _MOST_EFFORT = 4.0, 256.0
# Below this size the ADMM is quick from a cold start.
_LOWRANK_LEAST_ITEMS = 350
_LOWRANK_MOST_ITEMS = 5000
# A core of this size keeps a CQP solve well under a second.
_CWICS_CORE_ITEMS = 80
# Importing cvxpy and the first solves take about this long, which a tiny instance should not.
_CWICS_SECONDS, _TINY_ITEMS = 2.0, 50
# On a board this small, a cold start is quicker than the linearisation's splits.
_LINEARISATION_LEAST_ITEMS = 300


def _linearisation(stages: Stages) -> None:
    problem = stages.node.problem
    sparse = len(problem.pair_ids) < 0.1 * problem.n**2
    if not steps.fits_board(problem):  # little else can follow, so it must go further
        replace(stages, effort=_SOLE_EFFORT * stages.effort).linearisation()
    elif sparse and problem.n > _LINEARISATION_LEAST_ITEMS:
        stages.linearisation()


def _rows(stages: Stages) -> None:
    if steps.fits_board(stages.node.problem):
        stages.rows()


def _lowrank(stages: Stages) -> None:
    fresh = "sdp" not in stages.bounds
    if fresh and _LOWRANK_LEAST_ITEMS <= stages.node.problem.n <= _LOWRANK_MOST_ITEMS:
        stages.lowrank()


def _probing(stages: Stages) -> None:
    if steps.fits_board(stages.node.problem):
        stages.probing()


def _sdp(stages: Stages) -> None:
    if stages.node.problem.n <= steps.SDP_MOST_ITEMS:
        stages.sdp(cuts=True)


def _cwics_on_core(stages: Stages) -> None:
    sized = stages.node.problem.n <= _CWICS_CORE_ITEMS and stages.run.incumbent.n > _TINY_ITEMS
    if sized and stages.stop.remaining() > _CWICS_SECONDS:
        stages.cwics()


LINEAR: tuple[Stage, ...] = (_linearisation, _rows)
SEMIDEFINITE: tuple[Stage, ...] = (Stages.sdp,)
CHEAP: tuple[Stage, ...] = (*LINEAR, Stages.tabu)
STRONG: tuple[Stage, ...] = (*CHEAP, _lowrank, _probing, _sdp)


def cascade(stages: Stages, order: Sequence[Stage]) -> None:
    """Run stages in order, fixing after each, and start over whenever much has been fixed."""
    position, size = 0, stages.node.problem.n
    while position < len(order) and not stages.done():
        order[position](stages)
        if not stages.stop:
            stages.shrink()
        position += 1
        if stages.node.problem.n <= (1 - WORTH_SHRINKING) * size:
            position, size = 0, stages.node.problem.n


def _persist(stages: Stages, order: Sequence[Stage]) -> None:
    """One cascade, and more patient ones if the user has allowed time for them."""
    cascade(stages, order)
    while math.isfinite(stages.stop.remaining()) and stages.effort < _MOST_EFFORT:
        stages.effort *= _EFFORT_GROWTH
        cascade(stages, order)


def auto(stages: Stages) -> None:
    """Every method, cheapest first."""
    if stages.inherited:  # the parent has set the bar, and a cutoff may be only a step away
        cascade(stages, (*LINEAR, _probing))
    _persist(stages, (*STRONG, _cwics_on_core))


def cwics(stages: Stages) -> None:
    """Algorithm 4. The tuned form starts from the ADMM with quick cuts, and fixes what it can."""
    cutting = stages.cutting
    if not cutting.paper and cutting.start == "sdp":
        stages.effort = _CWICS_EFFORT
        _persist(stages, (_first_tabu, _sdp, Stages.cwics))
        return
    stages.shrinking = False
    if cutting.start == "sdp":
        stages.sdp()
    # The paper's runs end by their count of iterations alone.
    stages.effort = math.inf if cutting.paper else _NAMED_EFFORT
    if not stages.done():
        stages.cwics()


def _first_tabu(stages: Stages) -> None:
    if stages.bounds or not stages.inherited:
        stages.tabu(report=bool(stages.bounds))


def _alone(stage: Stage) -> Stage:
    """One relaxation of the whole problem, with the search for selections before and after."""

    def method(stages: Stages) -> None:
        stages.shrinking = False
        stop, stages.stop = stages.stop, stages.stop.within(0.9 * stages.stop.remaining())
        _first_tabu(stages)
        stages.effort = _NAMED_EFFORT * (4 if math.isfinite(stop.remaining()) else 1)
        stage(stages)
        stages.stop, stages.effort = stop, 4.0
        if not stages.done():
            stages.tabu()

    return method


METHODS: dict[str, Stage] = {
    "auto": auto,
    "cwics": cwics,
    "sdp": _alone(Stages.sdp),
    "lowrank": _alone(Stages.lowrank),
    "rows": _alone(Stages.rows),
    "linearisation": _alone(Stages.linearisation),
}
_MOST_ITEMS = {
    "cwics": loop.MOST_ITEMS,
    "sdp": steps.SDP_MOST_ITEMS,
    "lowrank": steps.LOWRANK_MOST_ITEMS,
}


def check_size(method: str, n: int) -> None:
    """Refuse a method that is too heavy for so many free items."""
    if n > _MOST_ITEMS.get(method, n):
        fitting = ", ".join(name for name in METHODS if n <= _MOST_ITEMS.get(name, n))
        raise SizeError(
            f"method {method} takes at most {_MOST_ITEMS[method]:,} items, and this instance has "
            f"{n:,}; methods that fit: {fitting}"
        )

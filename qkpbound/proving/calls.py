"""`bound` and `solve` with `proof=`, from their checked arguments."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qkpbound.bounding import methods, opening
from qkpbound.bounding.calls import Plan
from qkpbound.bounding.cascade import persist
from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.preparation import Prepared
from qkpbound.bounding.run import Run
from qkpbound.bounding.stages import Stages
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import trivial_bound
from qkpbound.cuts.families import is_builtin
from qkpbound.errors import InputError
from qkpbound.model.problem import FREE
from qkpbound.proving.draft import Draft
from qkpbound.proving.journal import writing
from qkpbound.proving.node import LoggedNode
from qkpbound.proving.preparation import Ground, taken_apart
from qkpbound.proving.search import search
from qkpbound.proving.stages import LoggedStages, logged
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.factored import FACTORED
from qkpbound.relaxations.memory import Memory, Reach
from qkpbound.result import Result
from qkpbound.search.rules import Choice, as_rule
from qkpbound.support.stop import Stop

# The corners of the largest polygonal cuts.
_CORNERS = 7


def proved_bound(
    path: Any, request: opening.Request, plan: Plan, clock: Stop, options: dict[str, Any]
) -> Result:
    """`bound`, whose only branches are probes."""
    if plan.cwics.paper or plan.cwics.start != "sdp":
        raise InputError("preset and start cannot go with proof: the paper's QPs leave no proof")

    def work(stages: LoggedStages) -> str:
        stages.cwics = plan.cwics
        if stages.done():
            pass
        elif plan.method == "auto":
            persist(stages, (*logged(methods.STRONG), _polygons))
        else:
            methods.METHODS[plan.method](stages)
        return stages.run.status()

    options = options | {"max_iterations": plan.max_iterations}
    return _proved(path, request, plan.families, clock, options, work)


def proved_solve(
    path: Any,
    request: opening.Request,
    cutting: Cutting,
    branching: Callable[[Choice], int] | None,
    node_limit: int,
    clock: Stop,
    options: dict[str, Any],
) -> Result:
    """`solve`."""

    def work(stages: LoggedStages) -> str:
        run = stages.run
        run.nodes = 1
        search(stages, None if branching is None else as_rule(branching, run.incumbent), node_limit)
        return "iteration_limit"

    result = _proved(path, request, cutting.families, clock, options, work)
    return replace(result, fixed={}) if request.gap else result


def _polygons(stages: Stages) -> None:
    if stages.node.problem.rows.size or stages.effort > 1:
        stages.follow(FACTORED, _CORNERS)


def _proved(
    path: Any,
    request: opening.Request,
    families: list[Any] | None,
    clock: Stop,
    options: dict[str, Any],
    work: Callable[[LoggedStages], str],
) -> Result:
    """Do some work on the root. It returns the status for a run that nothing has stopped."""
    if request.rows is not None:
        raise InputError("rows cannot go with proof: put them in the instance, by with_constraints")
    if not all(isinstance(each, str) or is_builtin(each) for each in families or ()):
        raise InputError("a family of your own cannot go with proof, as its cuts cannot be checked")
    status, run = "interrupted", None
    with writing(path) as file:
        with clock.catching_interrupts():
            ground = Ground(request.instance, request.state, file)
            root, run = _root(ground, request), Run(_incumbent(ground, request), clock, **options)
            _open(root, run, request)
            status = work(LoggedStages(root, run, run.stop, Cutting(ground.given, families)))
            if root.certificate.upper == math.inf and not run.history:
                _first_bound(root, run)
        if run is None:
            raise KeyboardInterrupt
        status = run.stop.reason() or status
        if run.incumbent.x is not None:
            root.journal.step("X", np.flatnonzero(run.incumbent.x))
        upper = float(max(run.upper, run.incumbent.ceiling))
        claim = -math.inf if status == "infeasible" else upper
        infinite = (claim == math.inf) - (claim == -math.inf)
        root.journal.step("E", infinite, *taken_apart(0.0 if infinite else claim))
        file.commit(root.journal)
    return opening.result(root, run, request, status, nodes=run.nodes)


def _root(ground: Ground, request: opening.Request) -> LoggedNode:
    memory = Memory() if request.parent is None else request.parent.memory.copy(Reach.ANY_DATA)
    root = LoggedNode(ground, ground.problem.restricted(request.state), memory)
    root.base = ground.problem
    return root


def _incumbent(ground: Ground, request: opening.Request) -> Incumbent:
    given, (instance, state, _, cutoff, gap, _, start) = ground.given, request
    prepared = Prepared(given, ground.problem, faithful=ground.faithful)
    incumbent = Incumbent(instance, prepared, cutoff, gap)
    for x in (start, state == 1):
        if x is not None and ((state == FREE) | (state == x)).all():
            incumbent.offer_whole(x)
    return incumbent


def _open(root: LoggedNode, run: Run, request: opening.Request) -> None:
    """The usual first selection, and the trivial bound, which needs no step.

    The first bound waits, as a better one nearly always comes.
    """
    trivial = trivial_bound(run.incumbent.prepared.given, request.state)
    root.shrink(run.incumbent)
    if root.certificate.upper > -math.inf:
        problem = root.problem
        opening.open_node(copy := Subproblem(problem, root.memory), run, request.state)
        root.x, run.upper = copy.x, trivial
        if copy.certificate.upper < run.incumbent.threshold <= trivial:
            _first_bound(root, run)
    run.upper = min(root.upper, trivial)


def _first_bound(root: LoggedNode, run: Run) -> None:
    Draft(root).finish(0.5 * (root.problem.pairs.profits > 0), run.incumbent.threshold)
    run.upper = min(run.upper, root.upper)

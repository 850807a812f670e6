"""How every run begins and ends."""

import math
from typing import Any, NamedTuple

import numpy as np

from qkpbound import certify
from qkpbound.bounding import primal
from qkpbound.bounding.incumbent import Incumbent, maximised
from qkpbound.bounding.preparation import prepare
from qkpbound.bounding.run import Run
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.bounding.warm_start import WarmStart
from qkpbound.certify import Certificate
from qkpbound.constraints import Constraints
from qkpbound.instance import Instance
from qkpbound.model.problem import FREE
from qkpbound.relaxations.memory import Memory
from qkpbound.result import Result
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints


class Request(NamedTuple):
    """The checked arguments that say which selections a run is about, and what it starts from."""

    instance: Instance
    state: Ints
    rows: Constraints | None = None
    cutoff: float | None = None
    gap: float = 0.0
    parent: WarmStart | None = None
    x: Ints | Bools | None = None  # it need not be feasible


def begin(request: Request, clock: Stop, **options: Any) -> tuple[Subproblem, Run]:
    """Prepare the instance, unless the parent has. The options are those of `Run`."""
    instance, state, rows, cutoff, gap, parent, start = request
    earlier = parent.prepared if parent else None
    earlier = earlier if earlier and earlier.is_for(instance, rows) else None
    prepared, found = prepare(instance, rows, state, clock, earlier, maximised(instance, cutoff))
    incumbent = Incumbent(instance, prepared, cutoff, gap)
    for x in (start, found):
        if x is not None and ((state == FREE) | (state == x)).all():
            incumbent.offer_whole(x)
    if prepared.state is not None:
        state = np.where(state == FREE, prepared.state, state)
    if parent is None:
        node = Subproblem.at(prepared.problem, state, Memory())
    else:
        node = parent.passed_to(state, incumbent)
    node.pruned = max(node.pruned, prepared.excluded)
    return node, Run(incumbent, clock, **options)


def open_node(node: Subproblem, run: Run, state: Ints) -> None:
    """Fix what the rows decide, and give both bounds a first value in linear time."""
    incumbent = run.incumbent
    if node.problem.capacity < 0:
        node.certificate = Certificate.flat(-math.inf, node.problem.n)
    else:
        node.shrink(incumbent)
    upper, problem = node.certificate.upper, node.problem
    if upper == math.inf:
        first = certify.from_splits(problem, 0.5 * (problem.pairs.profits > 0))
        node.certificate = node.certificate.joined(first)
        run.upper = _first_upper(node, run, state)
        worth = np.nan_to_num(first.if_in - first.if_out) / np.maximum(problem.weights, 1e-3)
        node.x = np.clip(node.x + 0.01 * np.tanh(worth / (np.abs(worth).mean() or 1.0)), 0, 1)
        primal.round_greedily(problem, 0.4 * node.x, run)
    else:
        run.upper = _first_upper(node, run, state)
    if incumbent.x is None:
        incumbent.offer_whole(state == 1)


def _first_upper(node: Subproblem, run: Run, state: Ints) -> float:
    """The node's bound or a trivial one, which margins and added penalties can leave the lower."""
    prepared, core = run.incumbent.prepared, node.problem
    on_core = certify.trivial_bound(core, np.full(core.n, FREE), node.certificate.upper)
    if on_core < node.certificate.upper:
        node.certificate = node.certificate.joined(Certificate.flat(on_core, core.n))
    if prepared.faithful and not prepared.given.rows.size:
        return node.upper
    return min(node.upper, prepared.trivial_bound(state, node.upper))


def result(node: Subproblem, run: Run, request: Request, status: str, **extra: Any) -> Result:
    """Put what a run found in the user's terms."""
    incumbent = run.incumbent
    node.memory.forget_foreign_cuts(node.problem)
    if status == "infeasible":
        run.upper = node.pruned = -math.inf
        node.certificate = Certificate.flat(-math.inf, node.problem.n)
    bounds = incumbent.bounds(run.upper)
    if not run.history:
        run.report(run.upper, "start")
    elif bounds != run.history[-1][1:3]:
        run.history[-1] = run.step(run.history[-1].stage)
    fixed, branch = _further_fixings(node, run, request.state)
    return Result(
        *bounds,
        x=incumbent.x,
        status=status,
        seconds=run.elapsed(),
        history=tuple(run.history),
        fractional=None if status == "infeasible" else _fractional(node, run),
        fixed=fixed,
        branch=branch,
        _memory=WarmStart.of(request.state, request.rows, node, incumbent, run.upper),
        **extra,
    )


def _fractional(node: Subproblem, run: Run) -> Floats:
    if run.incumbent.x is not None and run.incumbent.verdict(run.upper) == "optimal":
        return run.incumbent.x.astype(float)
    x = np.zeros(run.incumbent.n)
    x[node.problem.taken], x[node.problem.items] = 1.0, node.x
    return x


def _further_fixings(node: Subproblem, run: Run, given: Ints) -> tuple[dict[int, int], int | None]:
    """What was proved beyond the user's fixings, and an item to branch on that is in neither."""
    problem = node.problem
    state = np.zeros(len(given), dtype=np.int64)
    forced = node.forced(run.incumbent.threshold)
    state[problem.taken], state[problem.items] = 1, forced
    branch = None
    if problem.n and run.incumbent.verdict(run.upper) is None:
        scores = node.branching_scores()
        if (forced == FREE).any():
            scores[forced != FREE] = -1.0
        branch = int(problem.items[np.argmax(scores)])
        state[branch] = FREE
    items = np.flatnonzero((state != FREE) & (given == FREE))
    return dict(zip(items.tolist(), state[items].tolist(), strict=True)), branch

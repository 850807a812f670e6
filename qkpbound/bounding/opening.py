"""How every run begins and ends."""

import math
from typing import Any

import numpy as np

from qkpbound import certify
from qkpbound.bounding import primal
from qkpbound.bounding.run import Run
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.bounding.warm_start import Region, WarmStart
from qkpbound.certify import Certificate
from qkpbound.model.problem import FREE
from qkpbound.result import Result
from qkpbound.support.types import Floats


def open_node(node: Subproblem, run: Run) -> None:
    """Drop the items that never fit, and give both bounds a first value in linear time."""
    if node.problem.capacity < 0:
        node.certificate = Certificate.flat(-math.inf, node.problem.n)
    else:
        node.shrink(run.incumbent)
    upper = node.certificate.upper
    has_both = upper < math.inf and run.incumbent.x is not None  # from a warm start
    if not has_both and upper >= run.incumbent.threshold and upper > -math.inf:
        problem = node.problem
        first = certify.from_splits(problem, 0.5 * (problem.pairs.profits > 0))
        node.certificate = node.certificate.joined(first)
        run.upper = node.upper
        worth = (first.if_in - first.if_out) / np.maximum(problem.weights, 1e-3)
        node.x = np.clip(node.x + 0.01 * np.tanh(worth / (np.abs(worth).mean() or 1.0)), 0, 1)
        primal.round_greedily(problem, 0.4 * node.x, run)
    run.upper = node.upper


def result(node: Subproblem, run: Run, region: Region, status: str, **extra: Any) -> Result:
    """Put what a run found in the user's terms."""
    incumbent = run.incumbent
    if not run.history:
        run.report(run.upper, "start")
    elif incumbent.bounds(run.upper) != run.history[-1][1:3]:
        run.history[-1] = run.step(run.history[-1].stage)
    upper = -math.inf if status == "infeasible" else run.upper
    if status == "infeasible":
        node.certificate = Certificate.flat(upper, node.problem.n)
    fixed, branch = _further_fixings(node, run, region)
    return Result(
        *incumbent.bounds(upper),
        x=incumbent.x,
        status=status,
        seconds=run.elapsed(),
        history=tuple(run.history),
        fractional=None if status == "infeasible" else _fractional(node, run, region),
        fixed=fixed,
        branch=branch,
        _memory=WarmStart.of(region, node, incumbent.value, upper),
        **extra,
    )


def _fractional(node: Subproblem, run: Run, region: Region) -> Floats:
    if run.incumbent.x is not None and run.incumbent.verdict(run.upper) == "optimal":
        return run.incumbent.x.astype(float)
    x = np.zeros(len(region.state))
    x[node.problem.taken], x[node.problem.items] = 1.0, node.x
    return x


def _further_fixings(
    node: Subproblem, run: Run, region: Region
) -> tuple[dict[int, int], int | None]:
    """What was proved beyond the user's fixings, and an item to branch on that is in neither."""
    problem = node.problem
    state = np.zeros(len(region.state), dtype=np.int64)
    forced = node.forced(run.incumbent.threshold)
    state[problem.taken], state[problem.items] = 1, forced
    branch = None
    if problem.n and run.incumbent.verdict(run.upper) is None:
        scores = node.branching_scores()
        if (forced == FREE).any():
            scores[forced != FREE] = -1.0
        branch = int(problem.items[np.argmax(scores)])
        state[branch] = FREE
    items = np.flatnonzero((state != FREE) & (region.state == FREE))
    return dict(zip(items.tolist(), state[items].tolist(), strict=True)), branch

"""`solve`: heuristic, fixing, then search."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from qkpbound.bounding import arguments, methods, opening
from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.run import Callback, Run
from qkpbound.bounding.stages import Stages
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.bounding.warm_start import Region, WarmStart
from qkpbound.certify import round_down
from qkpbound.instance import Instance
from qkpbound.model.presolve import presolved
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations.memory import Memory, Reach
from qkpbound.relaxations.rows import fits_board
from qkpbound.result import Result
from qkpbound.search.branching import DIVE_WORK, Search
from qkpbound.search.dive import Dive
from qkpbound.support.stop import Stop

_NO_LIMIT = 1 << 60
# Most instances end in the first dive, which mends a poor incumbent faster than tabu search does.
_FIRST_EFFORT = 0.3
# The share of the time left that the stronger stages may take at the root.
_ROOT_SHARE = 0.5
# An SDP node costs thousands of row-knapsack nodes, so its gap must be this much the smaller.
_SDP_ADVANTAGE = 0.3


def solve(
    instance: Instance,
    time_limit: float | None = None,
    *,
    node_limit: int | None = None,
    gap: float = 0.0,
    start: ArrayLike | Result | None = None,
    callback: Callback | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Result:
    """Find an optimal selection and prove it, by branch and bound.

    A run that is stopped, also by Ctrl-C, returns the best selection and a valid bound.

    Parameters
    ----------
    instance
        The problem.
    time_limit
        Seconds.
    node_limit
        The most nodes to search. Reaching it gives the status "iteration_limit".
    gap
        End with the status "converged" once (upper - lower) / |lower| is this small.
    start
        A feasible 0-1 vector, or an earlier result whose selection to start from.
    callback, seed, threads
        As in `bound`.

    Examples
    --------
    >>> import qkpbound as qb
    >>> result = qb.solve(qb.Instance.from_pairs([5, 5, 1], {(0, 1): -8}, [1, 1, 1], 2))
    >>> result.status, result.lower
    ('optimal', 6.0)
    """
    clock, n = Stop(arguments.number(time_limit, "time_limit", 0)), arguments.instance(instance).n
    node_limit = min(arguments.whole(node_limit, "node_limit", 1) or _NO_LIMIT, _NO_LIMIT)
    gap = min(arguments.number(gap, "gap", 0) or 0.0, 1e100)
    options = arguments.run_options(callback, seed, threads)
    parent = WarmStart.behind(start, n) if isinstance(start, Result) else None
    given = start.x if isinstance(start, Result) else start
    chosen = np.zeros(n, dtype=bool) if given is None else arguments.selection(given, instance)

    run = None
    with clock.catching_interrupts():
        whole = Problem.of(instance)
        region = Region.of(whole, np.full(n, FREE, dtype=np.int8), [])
        whole = presolved(whole, region.state)
        root = Subproblem(whole, Memory() if parent is None else parent.memory.copy(Reach.ANY_DATA))
        run = Run(Incumbent(instance, whole, gap=gap), clock, **options)
        run.nodes = 1
        run.incumbent.offer(whole, chosen)
        opening.open_node(root, run)
        _search(root, run, node_limit)
    if run is None:
        raise KeyboardInterrupt
    status = run.stop.reason() or "iteration_limit"
    result = opening.result(root, run, region, status, nodes=run.nodes)
    # With a tolerance, fixing has also cut away selections that are only slightly better.
    return replace(result, fixed={}) if gap else result


def _search(root: Subproblem, run: Run, node_limit: int) -> None:
    stages = Stages(root, run, run.stop, effort=_FIRST_EFFORT)
    methods.cascade(stages, methods.CHEAP)
    if not stages.done() and fits_board(root.problem):
        dive = Dive(root, run.incumbent)
        dive.run(DIVE_WORK, node_limit, run.stop)
        run.nodes = max(dive.nodes, 1)
        upper = max((upper for _, upper in dive.open_parts()), default=-math.inf)
        run.report(max(root.pruned, dive.pruned, round_down(root.problem, upper)), "search")
    if stages.done() or run.nodes >= node_limit:
        return
    stages.effort, stages.stop = 1.0, run.stop.within(_ROOT_SHARE * run.stop.remaining())
    methods.cascade(stages, methods.STRONG)
    if run.stop:
        return
    stages.shrink()
    Search(root, run, node_limit, _prefers_sdp(stages)).finish()


def _prefers_sdp(stages: Stages) -> bool:
    gaps = {name: upper - stages.run.incumbent.threshold for name, upper in stages.bounds.items()}
    return gaps.get("sdp", math.inf) < _SDP_ADVANTAGE * gaps.get("rows", 0.0)

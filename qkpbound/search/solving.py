"""`solve`: heuristic, fixing, then search."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from qkpbound.bounding import arguments, opening
from qkpbound.bounding.run import Callback
from qkpbound.bounding.stages import Stages
from qkpbound.bounding.warm_start import WarmStart
from qkpbound.instance import Instance
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.memory import Memory, Reach
from qkpbound.result import Result
from qkpbound.search.root import opened
from qkpbound.search.rules import Choice, as_rule, checked_rule
from qkpbound.search.tree import Search
from qkpbound.support.stop import Stop

_NO_LIMIT = 1 << 60


def solve(
    instance: Instance,
    time_limit: float | None = None,
    *,
    node_limit: int | None = None,
    gap: float = 0.0,
    start: ArrayLike | Result | None = None,
    fixed: Mapping[int, int] | None = None,
    rows: Sequence[tuple[Any, float]] | None = None,
    cutoff: float | None = None,
    families: Any = None,
    branching: Callable[[Choice], int] | None = None,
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
    families
        Cut families as in `bound`. Every node then gets the SDP with these cuts and no others.
    branching
        Given a node's `lower`, `upper`, `fractional`, `free` and default `branch`, it returns the
        free item to branch on.
    fixed, rows, cutoff, callback, seed, threads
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
    x = None if given is None else arguments.selection(given, instance)
    state, extra_rows = arguments.fixings(fixed, n), arguments.linear_rows(rows, n)
    request = opening.Request(
        instance, state, extra_rows, arguments.number(cutoff, "cutoff"), gap, None, x
    )

    cutting, branching = Cutting(families=arguments.families(families)), checked_rule(branching)

    run = None
    with clock.catching_interrupts():
        root, run = opening.begin(request, clock, **options)
        root.memory = Memory() if parent is None else parent.memory.copy(Reach.ANY_DATA)
        run.nodes = 1
        run.incumbent.offer_whole(state == 1)
        opening.open_node(root, run, state)
        cutting.whole = run.incumbent.prepared.given
        rule = None if branching is None else as_rule(branching, run.incumbent)
        if first := opened(Stages(root, run, run.stop, cutting), rule, node_limit):
            Search(*first, node_limit).finish()
    if run is None:
        raise KeyboardInterrupt
    status = run.stop.reason() or "iteration_limit"
    result = opening.result(
        root, run, request, status, nodes=run.nodes, user_cuts=cutting.user_cuts
    )
    # With a tolerance, fixing has also cut away selections that are only slightly better.
    return replace(result, fixed={}) if gap else result

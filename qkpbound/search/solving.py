"""`solve`: heuristic, fixing, then search."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from qkpbound.bounding import arguments, opening
from qkpbound.bounding.run import Callback, Run
from qkpbound.bounding.stages import Stages
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.bounding.warm_start import WarmStart
from qkpbound.distribute.cluster import Cluster, connected
from qkpbound.errors import InputError
from qkpbound.instance import Instance
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.memory import Memory, Reach
from qkpbound.result import Result
from qkpbound.search.checkpoint import Checkpoint
from qkpbound.search.crews import explore, local_crew
from qkpbound.search.outpost import Brief
from qkpbound.search.parts import Worker
from qkpbound.search.remote import ClusterCrew, check_portable
from qkpbound.search.root import opened
from qkpbound.search.rules import Choice, as_rule, checked_rule
from qkpbound.search.tree import Tree
from qkpbound.search.workers import worker_for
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
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float | None = None,
    scheduler: Any = None,
    proof: str | os.PathLike[str] | None = None,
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
    checkpoint, checkpoint_every
        A file to resume from if it exists. It is written every so many seconds, 60 by default, and
        when the run ends, also by SIGTERM. Both limits then count for each run anew.
    scheduler
        The address of a Dask scheduler, or a `distributed.Client`, whose workers do the search.
    fixed, rows, cutoff, callback, seed, threads, proof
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
    state, extra_rows, x = arguments.restrictions(instance, fixed, rows, given)
    request = opening.Request(
        instance, state, extra_rows, arguments.number(cutoff, "cutoff"), gap, None, x
    )

    cutting, branching = Cutting(families=arguments.families(families)), checked_rule(branching)
    if proof is not None:
        from qkpbound.proving.calls import proved_solve

        if (checkpoint, checkpoint_every, scheduler) != (None, None, None):
            raise InputError("checkpoint and scheduler cannot go with proof")
        return proved_solve(proof, request, cutting, branching, node_limit, clock, options)
    if kept := Checkpoint.asked_for(checkpoint, checkpoint_every, request):
        options["callback"] = kept.saving_before(callback)

    run = None
    with ExitStack() as stack:
        cluster = None if scheduler is None else stack.enter_context(connected(scheduler))
        if cluster:
            check_portable(families=cutting.families, branching=branching)
        if kept:
            stack.enter_context(clock.catching_termination())
        stack.enter_context(clock.catching_interrupts())
        root, run = opening.begin(request, clock, **options)
        root.memory = Memory() if parent is None else parent.memory.copy(Reach.ANY_DATA)
        run.nodes = 1
        run.incumbent.offer_whole(state == 1)
        opening.open_node(root, run, state)
        cutting.whole = run.incumbent.prepared.given
        if kept:
            stack.enter_context(kept.keeping(root, run, cutting))
        _Search(request, run, cutting, branching, cluster, kept).finish(root, node_limit)
    if run is None:
        raise KeyboardInterrupt
    status, nodes = run.stop.reason() or "iteration_limit", run.earlier_nodes + run.nodes
    result = opening.result(root, run, request, status, nodes=nodes, user_cuts=cutting.user_cuts)
    # With a tolerance, fixing has also cut away selections that are only slightly better.
    return replace(result, fixed={}) if gap else result


class _Search(NamedTuple):
    request: opening.Request
    run: Run
    cutting: Cutting
    branching: Callable[[Choice], int] | None
    cluster: Cluster | None
    checkpoint: Checkpoint | None

    def finish(self, root: Subproblem, node_limit: int) -> None:
        """Go on with the checkpoint's tree if it has one, and otherwise begin at the root."""
        run, cutting, kept = self.run, self.cutting, self.checkpoint
        rule = None if self.branching is None else as_rule(self.branching, run.incumbent)
        if kept and kept.tree is not None:
            self._explore(kept.tree, worker_for(kept.tree.root, run, cutting, rule), node_limit)
            if run.stop or run.nodes >= node_limit:
                return
            # Bounds from another preparation can fall a rounding error short of a proof.
            node_limit -= run.nodes
            run.earlier_nodes, run.nodes = run.earlier_nodes + run.nodes, 0
        if first := opened(Stages(root, run, run.stop, cutting), rule, node_limit):
            worker, outcome = first
            run.nodes += outcome.nodes
            tree = Tree(worker.root, outcome)
            if kept:
                kept.tree = tree
            self._explore(tree, worker, node_limit)

    def _explore(self, tree: Tree, worker: Worker, node_limit: int) -> None:
        run, (instance, _, _, cutoff, gap, *_) = self.run, self.request
        if self.cluster is None:
            with local_crew(worker) as crew:
                explore(tree, crew, run, node_limit)
            return
        prepared = run.incumbent.prepared
        brief = Brief(instance, prepared, tree.root, cutoff, gap, self.cutting, self.branching)
        explore(tree, ClusterCrew(self.cluster, brief, run), run, node_limit)

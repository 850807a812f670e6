"""A search as a cluster's worker sees it: one job, and then a list of nodes at a time.

Messages are pickled here and not by Dask, whose arrays may arrive read-only, for which every
kernel would be compiled again.
"""

import math
import pickle
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from qkpbound import __version__
from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.preparation import Prepared
from qkpbound.bounding.protocol import Feature, OpenNode, Outcome
from qkpbound.bounding.run import Run
from qkpbound.bounding.scheduler import Scheduler
from qkpbound.errors import InputError
from qkpbound.instance import Instance
from qkpbound.model.problem import Problem
from qkpbound.proving.file import Sink
from qkpbound.proving.log import NO_LOG, ProofLog
from qkpbound.proving.preparation import ProofContext
from qkpbound.relaxations.cutting import Cutting
from qkpbound.search.rules import Choice, as_rule
from qkpbound.search.tree import Tree
from qkpbound.search.worker import Rule, Worker
from qkpbound.support.jit import working_clock
from qkpbound.support.stop import Stop
from qkpbound.support.types import Ints


class Job(NamedTuple):
    """What stays the same throughout a search. Fixings and rows are in `prepared` and `root`."""

    instance: Instance
    prepared: Prepared
    root: Problem
    cutoff: float | None
    gap: float
    cutting: Cutting
    branching: Callable[[Choice], int] | None
    features: frozenset[Feature]
    without: frozenset[str]
    proof: ProofContext | None = None


class Order(NamedTuple):
    """Search these nodes for about so many seconds, but for one node at least."""

    batch: list[OpenNode]
    x: Ints | None
    allowance: int
    seconds: float
    time_left: float
    first_label: int = 0  # of those that it may give to the nodes of a proof


class Answer(NamedTuple):
    """`outcome` holds only once `x` has been offered. `seconds` is the mean for one node.

    `steps` is its part of a proof, compressed.
    """

    outcome: Outcome
    x: Ints | None
    user_cuts: bool
    seconds: float
    statistics: list[tuple[str, str, float]]
    steps: bytes = b""


class RemoteWorker:
    """One process's share of a search. It keeps its incumbent and its scheduler between orders."""

    def __init__(self, job: bytes, release: str, seed: int) -> None:
        self._arguments = job, release, seed
        self._lock = threading.Lock()
        self._opened: tuple[Job, Scheduler, Rule | None] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return RemoteWorker, self._arguments

    def carry_out(self, order: Order) -> Answer:
        """Several threads may do so at once."""
        job, scheduler, rule = self._open(order.time_left)
        run, incumbent, sink = scheduler.run, scheduler.run.incumbent, Sink(order.first_label)
        log = ProofLog(job.proof, sink, lambda: incumbent.threshold) if job.proof else NO_LOG
        worker = Worker(job.root, scheduler, rule, log)
        if order.x is not None:
            incumbent.offer_whole(order.x)
        tree = Tree(worker.root, Outcome(order.batch, -math.inf, 0))
        began, nodes, processed = working_clock(), 0, 0
        with run.single_threaded():
            while not run.stop and (batch := tree.lend(1, incumbent.threshold)):
                outcome = worker.process(batch[0], order.allowance - nodes)
                tree.settle(batch, outcome)
                nodes, processed = nodes + outcome.nodes, processed + 1
                if nodes >= order.allowance or working_clock() - began >= order.seconds:
                    break
        seconds = (working_clock() - began) / processed if processed else math.nan
        left = Outcome(list(tree), tree.pruned, nodes)
        user_cuts, steps = scheduler.cutting.user_cuts, b"".join(sink.pieces)
        return Answer(left, incumbent.x, user_cuts, seconds, run.statistics.taken(), steps)

    def _open(self, time_left: float) -> tuple[Job, Scheduler, Rule | None]:
        pickled, release, seed = self._arguments
        if release != __version__:
            raise InputError(f"a worker has qkpbound {__version__}, but this run has {release}")
        with self._lock:
            if self._opened is None:
                job: Job = pickle.loads(pickled)
                model, strict = (job.instance, job.prepared), job.proof is not None
                incumbent = Incumbent(*model, job.cutoff, job.gap, strict=strict)
                rule = None if job.branching is None else as_rule(job.branching, incumbent)
                run = Run(incumbent, Stop(time_left), seed=seed, without=job.without)
                scheduler = Scheduler(run, job.cutting, job.features, searching=True)
                self._opened = job, scheduler, rule
            return self._opened


def serve(remote: RemoteWorker, order: bytes) -> bytes:
    """The task that a worker runs. It returns an `Answer`, or the error that is to end the run."""
    try:
        return pickle.dumps(remote.carry_out(pickle.loads(order)))
    except InputError as error:
        return pickle.dumps(error)
    except Exception as error:
        return pickle.dumps(InputError(f"a worker failed: {type(error).__name__}: {error}"))

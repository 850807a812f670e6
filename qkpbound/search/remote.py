"""A cluster as the executor of a search.

The tree stays with the caller. A node that is sent out remains open there until its answer is
back, so nothing that happens to a worker or to the scheduler can make the bound wrong.
"""

import logging
import math
import pickle
import time
from collections import Counter
from concurrent.futures import Future
from typing import Any

from qkpbound import __version__
from qkpbound.bounding.protocol import OpenNode, Outcome
from qkpbound.bounding.run import Run
from qkpbound.bounding.settings import SETTINGS
from qkpbound.distribute import Lost
from qkpbound.distribute.cluster import Cluster, SchedulerLostError
from qkpbound.errors import InputError
from qkpbound.proving.log import Log
from qkpbound.search.executors import Ended
from qkpbound.search.remote_worker import Job, Order, RemoteWorker, serve

# Tasks end by themselves at the time limit. Their answers get this long to arrive.
_GRACE_SECONDS = 0.5
# A node that is lost this often is taken to be the cause, or else the cluster to be unfit.
_MOST_LOSSES = 3
# The labels that one task may use in a proof. It needs one for each item of each subtree search.
_LABELS = 1 << 28

_log = logging.getLogger("qkpbound")


def task_seconds(waiting: int, threads: int, busy: int) -> float:
    """How long a task may keep its nodes: the fewer wait, the sooner it returns them, split."""
    supply = min(waiting / (SETTINGS.plenty_of_nodes * threads), 1.0)
    return max(SETTINGS.task_seconds * supply, busy / SETTINGS.most_tasks_a_second)


def task_nodes(waiting: int, threads: int, busy: int, node_seconds: float) -> int:
    """As many as fill a task's time, if that leaves plenty for the others."""
    filling = task_seconds(waiting, threads, busy) / max(node_seconds, 1e-6)
    return max(min(int(filling), waiting // (SETTINGS.plenty_of_nodes * threads)), 1)


def check_portable(**arguments: Any) -> None:
    """Refuse a user's object that cannot be sent, before any work is done."""
    for name, value in arguments.items():
        try:
            _pickled(value)
        except Exception as error:
            raise InputError(f"{name} cannot be sent to the workers: {error}") from None


def _pickled(value: Any) -> bytes:
    import cloudpickle  # it comes with Dask, and takes lambdas and a script's own classes

    return cloudpickle.dumps(value)


class ClusterExecutor:
    """One task for each thread of each worker. A lost scheduler interrupts the run."""

    def __init__(self, cluster: Cluster, job: Job, run: Run, log: Log) -> None:
        self._cluster, self._job, self._run, self._proof = cluster, job, run, log
        self._sent_job: Any = None
        self._remotes: dict[str, Any] = {}
        self._threads: dict[str, int] = {}
        self._busy: Counter[str] = Counter()
        self._running: dict[Future[Any], tuple[list[OpenNode], str]] = {}
        self._node_seconds, self._losses = SETTINGS.first_node_seconds, 0
        self._give_up_at, self._broken = math.inf, False

    def size(self) -> int:
        """The threads of the workers that are there now."""
        try:
            self._threads = self._cluster.threads()
        except SchedulerLostError as error:
            self._break_off(str(error))
        for gone in self._remotes.keys() - self._threads.keys():
            del self._remotes[gone]
        return sum(self._threads.values())

    def share(self, waiting: int) -> int:
        """Many nodes if they are quick and plentiful."""
        threads = sum(self._threads.values())
        return task_nodes(waiting, threads, len(self._running), self._node_seconds)

    def start(self, batch: list[OpenNode], allowance: int, waiting: int) -> None:
        """Send nodes, with the best selection, to the worker that has the most idle threads."""
        run, threads = self._run, self._threads
        worker = max(threads, key=lambda each: threads[each] - self._busy[each])
        seconds = task_seconds(waiting, sum(threads.values()), len(self._running))
        labels = self._proof.labels(_LABELS)
        order = Order(batch, run.incumbent.x, allowance, seconds, run.stop.remaining(), labels)
        try:
            task = self._cluster.submit(serve, self._remote(worker), pickle.dumps(order), on=worker)
        except SchedulerLostError as error:
            task = Future()  # it is handed back with the others
            self._break_off(str(error))
        self._running[task] = batch, worker
        self._busy[worker] += 1

    def ended(self) -> Ended:
        """Once the run has stopped, the tasks that are still out are handed back as they were."""
        if reason := self._run.stop.reason():
            grace = _GRACE_SECONDS if reason == "time_limit" else 0.0
            self._give_up_at = min(self._give_up_at, time.monotonic() + grace)
        if self._broken or time.monotonic() >= self._give_up_at:
            return [self._taken_back(task, None) for task in list(self._running)]
        try:
            done = self._cluster.ended(self._running)
        except SchedulerLostError as error:
            self._break_off(str(error))
            return []
        return (self._taken_back(task, self._outcome(task.result())) for task in done)

    def _remote(self, worker: str) -> Any:
        """The job is sent once, and the workers fetch it from each other."""
        if self._sent_job is None:
            self._sent_job = self._cluster.place(bytes, _pickled(self._job))
        if worker not in self._remotes:
            arguments = self._sent_job, __version__, int(self._run.random.integers(1 << 32))
            self._remotes[worker] = self._cluster.place(RemoteWorker, *arguments, on=worker)
        return self._remotes[worker]

    def _outcome(self, reply: bytes | Lost) -> Outcome | None:
        if isinstance(reply, Lost):
            self._losses += 1
            self._sent_job, self._remotes = None, {}  # Dask may have given up on those too
            if self._losses >= _MOST_LOSSES * max(sum(self._threads.values()), 1):
                self._break_off(f"a node of the search was given up, as {reply.reason}")
            return None
        answer, self._losses = pickle.loads(reply), 0
        if isinstance(answer, InputError):
            raise answer
        if answer.x is not None:
            self._run.incumbent.offer_whole(answer.x)
        self._job.cutting.user_cuts |= answer.user_cuts
        for entry in answer.statistics:
            self._run.statistics.add(*entry)
        if not math.isnan(answer.seconds):
            self._node_seconds += SETTINGS.timing_weight * (answer.seconds - self._node_seconds)
        return answer.outcome._replace(log=self._proof.holding(answer.steps))

    def _taken_back(
        self, task: Future[Any], outcome: Outcome | None
    ) -> tuple[list[OpenNode], Outcome]:
        batch, worker = self._running.pop(task)
        self._busy[worker] -= 1
        return batch, outcome or Outcome(batch, -math.inf, 0)

    def _break_off(self, cause: str) -> None:
        if not self._broken:
            _log.warning("%s; the search stops with the bounds so far", " ".join(cause.split()))
        self._broken = True
        self._run.stop.interrupt()

"""Who works on the open nodes, and the loop that hands them out."""

from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Protocol

from qkpbound.bounding.protocol import OpenNode, Outcome
from qkpbound.bounding.run import Run
from qkpbound.search.tree import Tree
from qkpbound.search.worker import Worker

# The very list that a task was given, and what is left of it.
Ended = Iterable[tuple[list[OpenNode], Outcome]]


class Executor(Protocol):
    """Works on tasks, each a list of nodes, and offers what it finds to the run's incumbent."""

    def size(self) -> int:
        """How many tasks it can have at once, for now."""

    def share(self, waiting: int) -> int:
        """How many of the waiting nodes the next task should get."""

    def start(self, batch: list[OpenNode], allowance: int, waiting: int) -> None:
        """Begin a task of at most so many nodes, while so many other nodes wait."""

    def ended(self) -> Ended:
        """Wait for tasks to end. There may be none yet."""


def explore(tree: Tree, executor: Executor, run: Run, node_limit: int) -> None:
    """Search until nothing is left, or a limit is reached."""
    allowances: dict[int, int] = {}
    while True:
        size = executor.size()
        while tree.waiting and len(allowances) < size and not run.stop:
            if (spare := node_limit - run.nodes - sum(allowances.values())) <= 0:
                break
            if batch := tree.lend(executor.share(len(tree.waiting)), run.incumbent.threshold):
                allowances[id(batch)] = max(spare // size, 1)
                executor.start(batch, allowances[id(batch)], len(tree.waiting))
        run.open_parts, run.workers = len(tree), size
        run.report(tree.upper(), "search", only_news=True)
        if not allowances and (not tree.waiting or run.stop or run.nodes >= node_limit):
            return
        for batch, outcome in executor.ended():
            run.nodes += outcome.nodes
            tree.settle(batch, outcome)
            del allowances[id(batch)]


@contextmanager
def local_executor(worker: Worker) -> Iterator[Executor]:
    """The run's own threads."""
    with worker.run.single_threaded() as threads:
        if threads == 1:
            yield _Alone(worker)
        else:
            with ThreadPoolExecutor(threads) as pool:
                yield _Threads(worker, pool, threads)


class _Alone:
    """The calling thread, which works while it is asked to wait."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker

    def size(self) -> int:
        return 1

    def share(self, waiting: int) -> int:
        return 1

    def start(self, batch: list[OpenNode], allowance: int, waiting: int) -> None:
        self._task = batch, allowance

    def ended(self) -> Ended:
        batch, allowance = self._task
        return [(batch, self._worker.process(batch[0], allowance))]


class _Threads:
    def __init__(self, worker: Worker, pool: ThreadPoolExecutor, threads: int) -> None:
        self._worker, self._pool, self._threads = worker, pool, threads
        self._running: dict[Future[Outcome], list[OpenNode]] = {}

    def size(self) -> int:
        return self._threads

    def share(self, waiting: int) -> int:
        return 1

    def start(self, batch: list[OpenNode], allowance: int, waiting: int) -> None:
        self._running[self._pool.submit(self._worker.process, batch[0], allowance)] = batch

    def ended(self) -> Ended:
        done = wait(self._running, return_when=FIRST_COMPLETED).done
        return [(self._running.pop(task), task.result()) for task in done]

"""Running independent tasks on local processes or on a Dask cluster, outliving dead workers.

Both runners yield (task, what the function returned), or (task, `Lost`), as each task ends.
"""

import asyncio
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import wait
from typing import Any, NamedTuple, TypeVar

from qkpbound.errors import InputError

Task = TypeVar("Task")

# A worker may die by accident, but a task that kills two is taken to be the cause.
_ATTEMPTS = 2
_CONNECT_SECONDS = 10
# Tasks are sent with their files, so only enough of them to keep a growing cluster busy.
_TASKS_PER_THREAD = 2
_FEWEST_SENT = 32
# Windows waits on at most 63 handles at once, and Python may add some of its own.
_MOST_HANDLES = 60
_TURN_SECONDS = 0.01

_log = logging.getLogger("qkpbound")


class Lost(NamedTuple):
    """Why a task gave nothing."""

    reason: str


def on_processes(
    function: Callable[[Task], Any], tasks: Iterable[Task], workers: int
) -> Iterator[tuple[Task, Any]]:
    """Run on local processes. One that dies is replaced, and its task is tried again.

    The pools of the standard library hang or fail every task when one process dies.
    """
    waiting = iter(tasks)
    busy: dict[Any, _Worker] = {}
    try:
        for task in islice(waiting, workers):
            worker = _Worker(function)
            busy[worker.pipe] = worker.given(task)
        while busy:
            for pipe in _ready(list(busy)):
                worker = busy[pipe]
                try:
                    outcome = worker.pipe.recv()
                except (EOFError, OSError):
                    dead = busy.pop(pipe)
                    outcome = Lost(f"its worker died, with exit status {dead.end()}")
                    worker = _Worker(function)
                    busy[worker.pipe] = worker
                    if dead.attempt < _ATTEMPTS:
                        worker.given(dead.task, dead.attempt + 1)
                        continue
                    worker.task = dead.task
                yield worker.task, outcome
                if (following := next(waiting, None)) is None:
                    busy.pop(worker.pipe).end()
                else:
                    worker.given(following)
    finally:
        for worker in busy.values():
            worker.end()


def _ready(pipes: list[Any]) -> list[Any]:
    """The pipes that can be read. Too many for one wait take turns, and then there may be none."""
    groups = [pipes[k : k + _MOST_HANDLES] for k in range(0, len(pipes), _MOST_HANDLES)]
    timeout = _TURN_SECONDS if len(groups) > 1 else None
    return [pipe for group in groups for pipe in wait(group, timeout)]


class _Worker:
    """A process that answers one task at a time."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        # A fork would inherit the locks of BLAS's, HiGHS's and the progress bar's threads.
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(function, theirs), daemon=True)
        self.process.start()
        theirs.close()

    def given(self, task: Any, attempt: int = 1) -> "_Worker":
        self.task, self.attempt = task, attempt
        with suppress(OSError):  # a dead worker is noticed when its answer is read
            self.pipe.send(task)
        return self

    def end(self) -> int | None:
        self.process.kill()
        self.process.join()
        self.pipe.close()
        return self.process.exitcode


def _serve(function: Callable[[Any], Any], pipe: Any) -> None:
    """Ctrl-C is the parent's to handle, and a worker ends with its parent however that ends."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(function(pipe.recv()))


def on_cluster(
    function: Callable[[Task], Any], tasks: Iterable[Task], address: str
) -> Iterator[tuple[Task, Any]]:
    """Run on a Dask scheduler, which moves a dead worker's tasks to the others."""
    try:
        from distributed import Client
    except ImportError:
        advice = "pip install '.[cluster]' in qkpbound's folder"
        raise InputError(f"--scheduler needs Dask: {advice}") from None
    # Dask logs a traceback for each failure that is reported here in one line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        asyncio.run(_knock(address))
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            if not client.nthreads():
                _log.info("waiting for a worker to join %s", address)
            yield from _as_they_end(client, function, iter(tasks))
        except OSError:
            raise InputError(f"lost the Dask scheduler at {address}; run again to resume") from None


async def _knock(address: str) -> None:
    """Try the address first, since a Client that fails to start hangs when it is collected."""
    from distributed import Security
    from distributed.comm import connect

    options = Security().get_connection_args("client")
    await (await connect(address, timeout=_CONNECT_SECONDS, **options)).close()


def _as_they_end(
    client: Any, function: Callable[[Task], Any], waiting: Iterator[Task]
) -> Iterator[tuple[Task, Any]]:
    from distributed import KilledWorker, as_completed

    ended = as_completed(loop=client.loop)
    sent: dict[Any, Task] = {}
    while True:
        room = max(_FEWEST_SENT, _TASKS_PER_THREAD * sum(client.nthreads().values()))
        for task in islice(waiting, max(room - len(sent), 0)):
            future = client.submit(function, task, pure=False)
            sent[future] = task
            ended.add(future)
        if not sent:
            return
        future = next(ended)
        if future.cancelled():
            raise ConnectionError
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = Lost("it killed every worker that tried it")
        except Exception as error:
            outcome = Lost(f"the cluster could not run it: {type(error).__name__}: {error}")
        yield sent.pop(future), outcome

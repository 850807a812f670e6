"""Independent tasks on local processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import wait
from typing import Any, TypeVar

from qkpbound.distribute import Lost

Task = TypeVar("Task")

# A worker may die by accident, but a task that kills two is taken to be the cause.
_ATTEMPTS = 2
# Windows waits on at most 63 handles at once, and Python may add some of its own.
_MOST_HANDLES = 60
_TURN_SECONDS = 0.01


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

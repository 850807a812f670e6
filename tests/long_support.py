"""Processes for the tests of long searches, in which a small instance has a large tree.

    python long_support.py scheduler FOLDER
    python long_support.py worker PARTS FLAG ADDRESS
    python long_support.py run PARTS FLAG WORDS...

After PARTS parts a process makes the file FLAG and hangs, so it cannot finish before it is killed.
"""

import asyncio
import itertools
import subprocess
import sys
import threading
import time
from functools import cache
from pathlib import Path

import pytest
import steering

NEVER = 10**9
# Long enough to compile every kernel on a busy machine.
PATIENCE_SECONDS = 600


@cache
def hard():
    """An instance, and its optimum by enumeration."""
    from qkp_oracles import optimum

    import qkpbound as qb

    instance = qb.generate(18, 0.5, seed=1, capacity=220, kind="correlated")
    return instance, optimum(instance)


def deepen(monkeypatch=None):
    """No heuristics, and a few nodes for each subtree."""
    monkeypatch = monkeypatch or pytest.MonkeyPatch()
    steering.heuristics_off(monkeypatch)
    steering.tune(monkeypatch, subtree_work=1e3, subtree_sweeps=0, factored_least_items=99)


def shorten_tasks(monkeypatch=None):
    """A cluster's task ends after one node."""
    monkeypatch = monkeypatch or pytest.MonkeyPatch()
    steering.tune(monkeypatch, task_seconds=0.0, most_tasks_a_second=float("inf"))


def until(condition, process=None):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline and (process is None or process.poll() is None)
        time.sleep(0.002)


class Processes(list):
    """Those that a test has started, all of which end with it."""

    def start(self, *words, **options):
        self.append(subprocess.Popen([sys.executable, __file__, *map(str, words)], **options))
        return self[-1]

    def scheduler(self, folder):
        folder.mkdir()
        process = self.start("scheduler", folder)
        until((folder / "address").exists, process)
        return process, (folder / "address").read_text()

    def close(self):
        for process in self:
            process.kill()
            process.communicate()


def _hang_after(count, flag):
    from qkpbound.search.worker import Worker

    process, done = Worker.process, itertools.count()

    def counted(*arguments):
        if next(done) >= count:
            flag.touch()
            threading.Event().wait()
        return process(*arguments)

    Worker.process = counted


async def _scheduler(folder):
    import dask
    from distributed import Scheduler

    dask.config.set(temporary_directory=str(folder))
    local = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(**local, dashboard=False) as scheduler:
        (folder / "draft").write_text(scheduler.address)
        (folder / "draft").rename(folder / "address")
        await scheduler.finished()


async def _worker(address, folder):
    from distributed import Worker

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": folder}
    async with Worker(address, nthreads=1, **local) as worker:
        await worker.finished()


def _main(role, *words):
    if role == "scheduler":
        return asyncio.run(_scheduler(Path(words[0])))
    count, flag, *rest = words
    deepen()
    shorten_tasks()
    _hang_after(int(count), Path(flag))
    if role == "worker":
        return asyncio.run(_worker(rest[0], str(Path(flag).parent)))
    from qkpbound.cli import main

    main(rest)


if __name__ == "__main__":
    _main(*sys.argv[1:])

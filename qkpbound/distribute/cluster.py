"""Tasks on a Dask cluster, whose scheduler moves a dead worker's tasks to the others."""

import asyncio
import concurrent.futures
import logging
import sys
import time
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any, TypeVar

from qkpbound.distribute import Lost
from qkpbound.errors import InputError

Task = TypeVar("Task")

_CONNECT_SECONDS = 10
# Tasks are sent with their files, so only enough of them to keep a growing cluster busy.
_TASKS_PER_THREAD = 2
_FEWEST_SENT = 32
# A wait returns this often, so that its caller sees Ctrl-C, a deadline and new workers.
_WAIT_SECONDS = 0.1
# The scheduler is asked this often who its workers are.
_CENSUS_SECONDS = 0.5

_log = logging.getLogger("qkpbound")


class SchedulerLostError(InputError):
    """The connection to the scheduler has broken, and all tasks with it."""


class Cluster:
    """A Dask client behind calls that never block for long, whoever dies or hangs."""

    def __init__(self, client: Any) -> None:
        self._client, self.address = client, client.scheduler.address
        self._threads: dict[str, int] | None = None
        self._census: Future[Any] | None = None
        self._counted = -_CENSUS_SECONDS
        self._pending: set[Future[Any]] = set()

    def threads(self) -> dict[str, int]:
        """Each worker's address and number of threads, as last heard."""
        if self._census is None and time.monotonic() >= self._counted + _CENSUS_SECONDS:
            self._census = self._soon(lambda: self._client.nthreads(asynchronous=True))
            if self._threads is None:
                concurrent.futures.wait([self._census], _WAIT_SECONDS)
        if self._census is not None and self._census.done():
            census, self._census, self._counted = self._census, None, time.monotonic()
            if not _broke(census) and isinstance(heard := census.result(), dict):
                if not heard and self._threads != {}:
                    _log.info("waiting for a worker to join %s", self.address)
                self._threads = heard
        return self._threads or {}

    def place(self, function: Callable[..., Any], *arguments: Any, on: str | None = None) -> Any:
        """Compute a value that stays on the cluster, and return a handle to pass to other tasks.

        It runs `on` that worker while the worker lives. If the value is lost it is computed again.
        """
        self._check_connection()
        where = {} if on is None else {"workers": [on], "allow_other_workers": True}
        with warnings.catch_warnings():
            # Dask's advice is to scatter, but scattered data die with the workers that hold them.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, pure=False, **where)

    def submit(
        self, function: Callable[..., Any], *arguments: Any, on: str | None = None
    ) -> Future[Any]:
        """Start a task. Its result is what the function returns, or `Lost`."""
        handle = self.place(function, *arguments, on=on)
        return self._soon(lambda: _fetched(handle))

    def ended(self, tasks: Collection[Future[Any]]) -> set[Future[Any]]:
        """Wait a moment for any of these to end."""
        self._check_connection()
        if not tasks:
            time.sleep(_WAIT_SECONDS)
        done = concurrent.futures.wait(tasks, _WAIT_SECONDS, FIRST_COMPLETED).done
        if any(map(_broke, done)):
            raise self._lost()
        return done

    def close(self) -> None:
        """Give up the tasks that have not ended."""
        for task in list(self._pending):
            task.cancel()

    def _soon(self, request: Callable[[], Any]) -> Future[Any]:
        """Await a request on the client's own thread."""
        from distributed import KilledWorker

        async def answer() -> Any:
            try:
                return await request()
            except KilledWorker:
                return Lost("it killed every worker that tried it")
            except concurrent.futures.CancelledError as error:
                if self._client.status != "running":  # all are cancelled when the scheduler goes
                    raise
                return Lost(f"the scheduler cancelled it: {error}")
            except Exception as error:
                return Lost(f"the cluster could not run it: {type(error).__name__}: {error}")

        self._check_connection()
        task = asyncio.run_coroutine_threadsafe(answer(), self._client.loop.asyncio_loop)
        self._pending.add(task)
        task.add_done_callback(self._pending.discard)
        return task

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> SchedulerLostError:
        return SchedulerLostError(f"lost the Dask scheduler at {self.address}")


async def _fetched(handle: Any) -> Any:
    """Only the wait can be cancelled: a client shares its fetches, and a cancelled one jams it."""
    await handle.exception(asynchronous=True)
    return await asyncio.shield(handle)


def _broke(request: Future[Any]) -> bool:
    return request.cancelled() or request.exception() is not None


@contextmanager
def connected(scheduler: Any) -> Iterator[Cluster]:
    """The cluster at an address, or that of a Dask client, which is left open."""
    if isinstance(scheduler, str):
        with _client_at(scheduler) as client, closing(Cluster(client)) as cluster:
            yield cluster
        return
    dask = sys.modules.get("distributed")  # whoever has a client has imported it
    if dask is None or not isinstance(scheduler, dask.Client):
        kind = type(scheduler).__name__
        raise InputError(f"scheduler must be an address or a Dask Client, not {kind}")
    if scheduler.status != "running" or scheduler.asynchronous:
        raise InputError("scheduler must be a Dask Client that is open and not asynchronous")
    with closing(Cluster(scheduler)) as cluster:
        yield cluster


def _client_at(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        advice = "pip install '.[cluster]' in qkpbound's folder"
        raise InputError(f"--scheduler needs Dask: {advice}") from None
    # Dask logs a traceback for each failure that is reported here in one line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        # On a thread, since a notebook's main thread has an event loop already.
        with concurrent.futures.ThreadPoolExecutor(1) as aside:
            aside.submit(asyncio.run, _knock(address)).result()
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


async def _knock(address: str) -> None:
    """Try the address first, since a Client that fails to start hangs when it is collected."""
    from distributed import Security
    from distributed.comm import connect

    options = Security().get_connection_args("client")
    await (await connect(address, timeout=_CONNECT_SECONDS, **options)).close()


def on_cluster(
    function: Callable[[Task], Any], tasks: Iterable[Task], address: str
) -> Iterator[tuple[Task, Any]]:
    """Run independent tasks on the scheduler at an address."""
    waiting = iter(tasks)
    sent: dict[Future[Any], Task] = {}
    try:
        with connected(address) as cluster:
            while True:
                room = max(_FEWEST_SENT, _TASKS_PER_THREAD * sum(cluster.threads().values()))
                for task in islice(waiting, max(room - len(sent), 0)):
                    sent[cluster.submit(function, task)] = task
                if not sent:
                    return
                for future in cluster.ended(sent):
                    yield sent.pop(future), future.result()
    except SchedulerLostError as error:
        raise InputError(f"{error}; run again to resume") from None

"""What one call of `bound` or `solve` shares between its techniques."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property

import numpy as np

from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.settings import SETTINGS
from qkpbound.bounding.statistics import Statistics
from qkpbound.result import Progress, Step
from qkpbound.support.cores import blas_limit
from qkpbound.support.stop import Stop

Callback = Callable[[Progress], object]

# Below this order, waking a second BLAS thread costs more than it saves.
_THREADED_BLAS_ITEMS = 400


class Run:
    """The incumbent, the stopping rule, the random numbers, the history and the statistics."""

    def __init__(
        self,
        incumbent: Incumbent,
        stop: Stop,
        *,
        callback: Callback | None = None,
        max_iterations: int | None = None,
        selection_limit: int | None = None,
        seed: int = 0,
        threads: int = 1,
        without: frozenset[str] = frozenset(),
        selectors: int = 0,
    ) -> None:
        self.incumbent, self.threads, self.without = incumbent, threads, without
        self.selectors = selectors  # so many last items choose the capacity: see `search.joint`
        self.statistics = Statistics()
        incumbent.on_improvement = self.statistics.note_selection
        self.history: list[Step] = []
        self.upper = self._exact_until = math.inf
        self.nodes = self.earlier_nodes = 0
        self.open_parts = self.workers = 0
        self.short_of_time = self.solver_failed = False
        self._max_iterations, self._seed = max_iterations, seed
        self._selection_limit = selection_limit or math.inf
        self.seeks_selections = selection_limit is not None and incumbent.has_cutoff
        self._callback, self._clock, self._thread = callback, stop, threading.get_ident()
        self.stop = stop.or_when(self._reason)

    @cached_property
    def random(self) -> np.random.Generator:
        """Seeding takes a twentieth of a `Node`'s time, and few nodes need it."""
        return np.random.default_rng(self._seed)

    def report(self, upper: float, stage: str, *, only_news: bool = False) -> None:
        """Record an iteration that ends with a certified bound on the whole search space.

        With `only_news`, a step that repeats the last is shown to the callback but not kept.
        """
        self.upper = min(self.upper, upper)
        step = self.step(stage)
        if not (only_news and self.history and self.history[-1][1:] == step[1:]):
            self.history.append(step)
        if self._callback is not None:
            shown = Progress(*step)
            shown.nodes = self.all_nodes
            shown.open_parts, shown.workers = self.open_parts, self.workers
            if self._callback(shown) is True:
                self._clock.interrupt()

    def announce(self, stage: str) -> None:
        """Record a better selection, unless steps count as iterations or this is another thread."""
        if self._max_iterations is None and threading.get_ident() == self._thread:
            self.report(self.upper, stage)

    def step(self, stage: str) -> Step:
        """The bounds as they stand."""
        return Step(self.elapsed(), *self.incumbent.bounds(self.upper), stage)

    def status(self) -> str:
        """Why the run has ended."""
        stalled = "solver_failed" if self.solver_failed else "converged"
        stalled = "time_limit" if self.short_of_time else stalled
        reason = self.incumbent.verdict(self.upper) or self.stop.reason()
        return reason or ("iteration_limit" if self.all_nodes else stalled)

    @property
    def all_nodes(self) -> int:
        """Of this run, and of those that it resumes."""
        return self.earlier_nodes + self.nodes

    def elapsed(self) -> float:
        """Seconds since the call began."""
        return self._clock.elapsed()

    def blas_for(self, n: int, taken: int = 0) -> AbstractContextManager[None]:
        """Let BLAS use as many threads as pay at this order, of those that are not taken."""
        return blas_limit(self.threads - taken if n >= _THREADED_BLAS_ITEMS else 1)

    @contextmanager
    def single_threaded(self) -> Iterator[int]:
        """Hand all the threads to the caller, leaving one to each technique and to BLAS."""
        threads, self.threads = self.threads, 1
        try:
            with blas_limit(1):
                yield threads
        finally:
            self.threads = threads

    def _reason(self) -> str | None:
        incumbent, ended = self.incumbent, self._clock.reason()
        status = incumbent.verdict(self.upper)
        if status and incumbent.strict and self.upper >= incumbent.threshold and not ended:
            self._exact_until = min(self._exact_until, 2 * self.elapsed() + SETTINGS.exact_seconds)
            status = status if self.elapsed() > self._exact_until else None
        if status or ended:
            return status or ended
        spent = self._max_iterations is not None and len(self.history) >= self._max_iterations
        return "iteration_limit" if spent or incumbent.found >= self._selection_limit else None

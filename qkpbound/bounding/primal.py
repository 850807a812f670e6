"""When, and for how long, the heuristics run."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from qkpbound.bounding.run import Run
from qkpbound.heuristics.local import fill_and_swap, greedy
from qkpbound.heuristics.pca import pca_rounding
from qkpbound.heuristics.tabu import TabuSearch
from qkpbound.model.problem import Problem
from qkpbound.relaxations.protocol import Relaxed, Task
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats

# An eigenvector and a table of all swaps cost more than the tabu search beyond this size.
_PCA_MOST_ITEMS = 600
# Below this size a stage ends before a second thread has paid for its start.
_ALONGSIDE_LEAST_ITEMS = 400
_ALONGSIDE_ROUNDS = 4000
# Listing the pairs by item cannot be cut short, so with no time for it the order alone decides.
_SECONDS_PER_PAIR, _GRACE_SECONDS = 5e-8, 0.1


def round_greedily(problem: Problem, x: Floats, run: Run) -> None:
    """Offer the greedy selection in the order of x."""
    if run.stop.remaining() < _SECONDS_PER_PAIR * len(problem.pair_ids) - _GRACE_SECONDS:
        order, chosen = np.argsort(-x), np.zeros(problem.n, dtype=bool)
        _offer(problem, chosen.copy(), run)
        chosen[order] = np.cumsum(problem.weights[order]) <= problem.capacity
    else:
        chosen = greedy(problem, x)[0]
    _offer(problem, chosen, run)


def round_relaxed(problem: Problem, relaxed: Relaxed, run: Run) -> None:
    """Offer Algorithm 3's rounding of X after fill-up and swaps, or else a greedy rounding."""
    if relaxed.X is not None and problem.n <= _PCA_MOST_ITEMS:
        chosen = pca_rounding(relaxed.X, problem.weights, problem.capacity)
        _offer(problem, fill_and_swap(problem, chosen, run.stop), run)
    else:
        round_greedily(problem, relaxed.x, run)


def tabu(problem: Problem, x: Floats, run: Run, rounds: float, stop: Stop) -> None:
    """Search from the order of x until so many rounds in a row have found nothing better."""
    if problem.n == 0 or problem.capacity < 0 or stop:
        return
    search, idle = TabuSearch(problem, x, run.random.spawn(1)[0]), 0
    offered = run.incumbent.value - problem.offset
    while True:
        if search.value > offered:
            offered = search.value
            _offer(problem, search.best, run)
        if idle >= rounds or stop:
            return
        idle = 0 if search.round() else idle + 1


@contextmanager
def tabu_alongside(task: Task, run: Run, wanted: bool) -> Iterator[None]:
    """Keep a second core searching while the first works on a bound."""
    if not wanted or run.threads < 2 or task.problem.n < _ALONGSIDE_LEAST_ITEMS:
        yield
        return
    over = threading.Event()
    stop = Stop(goal=lambda: "converged" if over.is_set() else run.stop.reason())
    with ThreadPoolExecutor(1) as pool:
        search = pool.submit(tabu, task.problem, task.x, run, _ALONGSIDE_ROUNDS, stop)
        try:
            yield
        finally:
            over.set()
        search.result()


def _offer(problem: Problem, chosen: Bools, run: Run) -> None:
    rows = [
        (row[problem.items], limit - float(np.sum(row[problem.taken])))
        for row, limit in run.incumbent.rows
    ]
    run.incumbent.offer(problem, fill_and_swap(problem, chosen, run.stop, rows) if rows else chosen)

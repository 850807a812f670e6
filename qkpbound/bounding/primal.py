"""When, and for how long, the heuristics run."""

import math
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from qkpbound.bounding.run import Run
from qkpbound.bounding.tabulating import tabulated
from qkpbound.heuristics import annealing
from qkpbound.heuristics.feasibility import feasible_selection
from qkpbound.heuristics.local import fill_and_swap, greedy
from qkpbound.heuristics.pca import pca_rounding
from qkpbound.heuristics.tabu import TabuSearch
from qkpbound.heuristics.weighted import WeightedSearch
from qkpbound.model.problem import FREE, Problem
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
# A quicker cooling is no better than a greedy selection.
_LEAST_SWEEPS = 50
# A cooling that is cut short is of no use, so it is planned at this cautious rate.
_FLIPS_PER_SECOND = 6e7
# Selections that differ on a graph too wide for this effort are not worth crossing.
_CROSSING_EFFORT = 0.02


def round_greedily(problem: Problem, x: Floats, run: Run) -> None:
    """Offer the greedy selection in the order of x."""
    if problem.rows.size:
        _repair(problem, x, run)
        return
    if not _has_time(problem, run):
        order, chosen = np.argsort(-x), np.zeros(problem.n, dtype=bool)
        run.incumbent.offer(problem, chosen.copy())
        chosen[order] = np.cumsum(problem.weights[order]) <= problem.capacity
    else:
        chosen = greedy(problem, x)[0]
    run.incumbent.offer(problem, chosen)


def round_relaxed(problem: Problem, relaxed: Relaxed, run: Run) -> None:
    """Offer Algorithm 3's rounding of X after fill-up and swaps, or else a greedy rounding."""
    if relaxed.X is not None and problem.n <= _PCA_MOST_ITEMS:
        chosen = pca_rounding(relaxed.X, problem.weights, problem.capacity)
        if problem.rows.size:
            _repair(problem, 1.0 * chosen, run)
        else:
            run.incumbent.offer(problem, fill_and_swap(problem, chosen, run.stop))
    else:
        round_greedily(problem, relaxed.x, run)


def tabu(problem: Problem, x: Floats, run: Run, rounds: float, stop: Stop) -> None:
    """Search from the order of x until so many rounds in a row have found nothing better."""
    if problem.n == 0 or problem.capacity < 0 or stop:
        return
    kind = WeightedSearch if problem.rows.size else TabuSearch
    search, idle = kind(problem, x, run.random.spawn(1)[0]), 0
    offered = run.incumbent.value - problem.offset
    while True:
        if search.value > offered:
            offered = search.value
            run.incumbent.offer(problem, search.best)
        if idle >= rounds or stop:
            break
        idle = 0 if search.round() else idle + 1
    if run.incumbent.x is None and search.value == -np.inf and not run.tried_milp and not stop:
        run.tried_milp = True
        if (found := feasible_selection(problem, np.full(problem.n, FREE), stop, x)) is not None:
            run.incumbent.offer(problem, found)


def anneal(problem: Problem, run: Run, flips: float, coolings: int, stop: Stop) -> None:
    """Cool from a melt and from the best so far, in about so many flips. For sparse graphs.

    Each result is crossed with the best so far and with the last, or else with the best alone.
    """
    if problem.n == 0 or problem.capacity < 0:
        return
    flips, random = min(flips, _FLIPS_PER_SECOND * stop.remaining()), run.random.spawn(1)[0]
    sweeps, last = max(int(flips / coolings / problem.n), _LEAST_SWEEPS), None
    for turn in range(coolings):
        if stop:
            break
        x = run.incumbent.x
        best = np.zeros(problem.n, dtype=bool) if x is None else x[problem.items] == 1
        heat = annealing.WARM if turn % 3 == 2 else annealing.HOT
        found = annealing.annealed(problem, best, heat, sweeps, random, stop)
        run.incumbent.offer(problem, found)
        if last is not None and not _crossed(problem, found, [best, last], run, stop):
            _crossed(problem, found, [best], run, stop)
        last = found


def _crossed(problem: Problem, one: Bools, others: list[Bools], run: Run, stop: Stop) -> bool:
    """Solve over the items on which the selections differ, if those fall apart."""
    core = problem.restricted(np.where((one != others).any(axis=0), FREE, one))
    return tabulated(core, run.incumbent, math.inf, _CROSSING_EFFORT, stop) is not None


def _repair(problem: Problem, x: Floats, run: Run) -> None:
    """Walk from a rounding that may break rows, unless the instance leaves no time for it."""
    run.incumbent.offer(problem, x > 0.5)
    if problem.n and _has_time(problem, run):
        search = WeightedSearch(problem, x, run.random.spawn(1)[0])
        if search.round():
            run.incumbent.offer(problem, search.best)


def _has_time(problem: Problem, run: Run) -> bool:
    return run.stop.remaining() >= _SECONDS_PER_PAIR * len(problem.pair_ids) - _GRACE_SECONDS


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

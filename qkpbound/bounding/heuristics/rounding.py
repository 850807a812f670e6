"""Rounding a relaxation's point."""

import numpy as np

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Heuristic, Phase
from qkpbound.bounding.settings import SETTINGS
from qkpbound.heuristics.local import fill_and_swap, greedy
from qkpbound.heuristics.pca import pca_rounding
from qkpbound.heuristics.weighted import WeightedSearch
from qkpbound.relaxations.protocol import Relaxed

# Listing the pairs by item cannot be cut short, so with no time for it the order alone decides.
_SECONDS_PER_PAIR, _GRACE_SECONDS = 5e-8, 0.1


class Rounding(Heuristic):
    """Algorithm 3's rounding of X, or else a greedy one of x. The relaxations call it."""

    name, phases = "rounding", frozenset[Phase]()

    def applies(self, at: Context) -> bool:
        return True

    def run(self, at: Context, relaxed: Relaxed | None = None) -> None:
        problem, offer = at.node.problem, at.run.incumbent.offer
        x, X = (relaxed.x, relaxed.X) if relaxed else (at.node.x, None)
        if lifted := X is not None and problem.n <= SETTINGS.pca_most_items:
            x = 1.0 * pca_rounding(X, problem.weights, problem.capacity)
        needed = _SECONDS_PER_PAIR * len(problem.pair_ids) - _GRACE_SECONDS
        has_time = at.run.stop.remaining() >= needed
        if problem.rows.size:  # walk from a rounding that may break them
            offer(problem, x > 0.5)
            if problem.n and has_time:
                search = WeightedSearch(problem, x, at.run.random.spawn(1)[0])
                if search.round():
                    offer(problem, search.best)
        elif lifted:
            offer(problem, fill_and_swap(problem, x > 0.5, at.run.stop))
        elif has_time:
            offer(problem, greedy(problem, x)[0])
        else:
            order, chosen = np.argsort(-x), np.zeros(problem.n, dtype=bool)
            offer(problem, chosen.copy())
            chosen[order] = np.cumsum(problem.weights[order]) <= problem.capacity
            offer(problem, chosen)

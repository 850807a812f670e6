"""Choosing which items a large neighbourhood search frees. All others keep a selection's values."""

import math

import numpy as np
from scipy.sparse import csr_array

from qkpbound.heuristics.local import decisive_values
from qkpbound.model.problem import FREE, Problem
from qkpbound.support.types import Bools, Floats, Ints

# A random walk of so many steps measures how near items are, through rows and pairs.
_STEPS = 4
_BISECTIONS, _CLOSE = 5, 0.2


class Neighbourhoods:
    """States of a problem with about so many free items."""

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self._problem, self._random, n = problem, random, problem.n
        self._decisive, rows = decisive_values(problem), problem.all_rows
        # Each row is a clique in which an item's edges weigh 1 in all.
        weights = np.repeat(np.maximum(rows.lengths, 1) ** -0.5, rows.lengths)
        self._rows = csr_array((weights, rows.items, rows.starts), shape=(rows.size, n))

    def around_point(self, x: Bools, point: Floats, costs: Floats, size: int) -> Ints:
        """Free the items on which a relaxed point differs, and then the cheapest to change.

        This is RINS (Danna, Rothberg and Le Pape, 2005), filled up by reduced costs.
        """
        return self._fixed_in_order(x, self._firmness(x, point, costs), size)

    def around_item(self, x: Bools, point: Floats, costs: Floats, size: int) -> Ints:
        """Release the decisive items nearest to a random one, and all that only they hold down."""
        problem, random = self._problem, self._random
        held, nearness = np.flatnonzero(x == self._decisive), np.zeros(problem.n)
        nearness[random.choice(held) if len(held) else 0] = 1.0
        for _ in range(_STEPS):
            nearness += self._rows.T @ (self._rows @ nearness)
        held = held[np.argsort(-(nearness[held] + 1e-300) * random.random(len(held)))]
        few, many = 1, max(min(len(held), size // 2), 1)
        for _ in range(_BISECTIONS):
            released, state = (few + many + 1) // 2, np.full(problem.n, FREE, np.int8)
            state[held[released:]] = x[held[released:]]
            free = problem.implied(state) == FREE
            few, many = (released, many) if free.sum() < size else (few, released)
        firmness = np.where(free, self._firmness(x, point, costs), np.inf)
        firmness[held[:released]] = -np.inf
        return self._fixed_in_order(x, firmness, min(size, int(free.sum())))

    def _firmness(self, x: Bools, point: Floats, costs: Floats) -> Floats:
        """Low for the items that are likely to change. Noise makes each neighbourhood a new one."""
        random, n = self._random, len(x)
        ranks = np.empty(n)
        ranks[np.lexsort((random.random(n), costs))] = np.arange(1, n + 1)
        return ranks * (1.01 - np.abs(point - x)) * random.lognormal(0, random.random(), n)

    def _fixed_in_order(self, x: Bools, firmness: Floats, size: int) -> Ints:
        """The firmest first, so many that propagation leaves about this size, by bisection."""
        order, states = np.argsort(firmness), list[Ints]()
        released, few, many = size, max(size, 1), int(np.count_nonzero(firmness < np.inf))
        for _ in range(_BISECTIONS + 2):
            state: Ints = x.astype(np.int8)
            state[order[:released]] = FREE
            states.append(self._problem.implied(state))
            left = np.count_nonzero(states[-1] == FREE)
            few, many = (released, many) if left < size else (few, released)
            if abs(left - size) <= _CLOSE * size or few >= many:
                break
            released = math.ceil(math.sqrt(few * many))
        sizes = np.count_nonzero(np.array(states) == FREE, axis=1)
        return states[int(np.argmin(np.abs(np.log((sizes + 1) / (size + 1)))))]

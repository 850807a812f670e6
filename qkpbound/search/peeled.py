"""Working on a core with a few hubs, whose other items are bounded all together."""

import math
from contextlib import closing

import numpy as np

from qkpbound.bounding import primal
from qkpbound.bounding.run import Run
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import round_down
from qkpbound.certify.peeling import Peeled, peeled
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.linearisation import Splits, steps
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.protocol import Task
from qkpbound.search.parts import Outcome, Part
from qkpbound.search.sparse import SparseWorker
from qkpbound.support.types import Ints

# The stand-ins earn this share of what a selection must earn by weight: alone they fall short.
_PRICE_SHARE = 0.999
# Peeling pays if it leaves at most this share of the items, of at least so many.
_MOST_LEFT, _LEAST_ITEMS = 0.25, 1000
# A node whose stand-ins fill more than this share of its room needs the items themselves.
_MOST_STOOD_IN = 0.9
# Sweeps of the linearisation at a node, from its parent's splits or from none.
_SWEEPS, _COLD_SWEEPS = 8, 32
# One node in so many starts a round of tabu search on the hubs, and fewer as the search goes on.
_TABU_EVERY, _TABU_WANING = 20, 0.1


def hubs_of(root: Problem, run: Run) -> Peeled | None:
    """The root with stand-ins, if that is far smaller."""
    wanted = run.incumbent.threshold - root.offset
    if root.rows.size or root.n < _LEAST_ITEMS or root.capacity <= 0 or not 0 < wanted < math.inf:
        return None
    small = peeled(root, _PRICE_SHARE * wanted / root.capacity, run.stop)
    # Where the core cannot fill the knapsack, the stand-ins would make up the bound.
    enough = root.weights @ small.core > root.capacity
    return small if enough and small.core.mean() <= _MOST_LEFT else None


class PeeledWorker(SparseWorker):
    """Branches on the hubs, over the linearisation of the problem with stand-ins."""

    def __init__(self, root: Problem, run: Run, cutting: Cutting | None, hubs: Peeled) -> None:
        super().__init__(root, run, cutting)
        self._small, self._core = hubs.problem, np.flatnonzero(hubs.core)
        self._hubs = root.restricted(np.where(hubs.core, FREE, 0))

    def process(self, part: Part, allowance: int) -> Outcome:
        """Close a part or split it."""
        state, run = np.full(self._small.n, FREE, dtype=np.int8), self.run
        state[: len(self._core)] = part.state[self._core]
        if np.count_nonzero(part.state == 1) > np.count_nonzero(state == 1):
            return self._with_all_items(part, allowance)
        node = Subproblem(self._small.restricted(state), part.memory.copy(), part.upper)
        if node.problem.capacity < 0:
            return Outcome([], -math.inf, 1)
        places = self._core[state[: len(self._core)] == FREE]
        if not len(places):
            return self._with_all_items(part, allowance)
        self._bound(node)
        if run.random.random() * (_TABU_EVERY + _TABU_WANING * run.nodes) < 1:
            problem = self._hubs.restricted(state[: len(self._core)])
            primal.tabu(problem, node.x[: len(places)], run, 1, run.stop)
        return self._split(part, node, places) or self._with_all_items(part, allowance)

    def _with_all_items(self, part: Part, allowance: int) -> Outcome:
        """The part's own stand-ins earn less than the root's, and often spare it a full node."""
        if hubs := hubs_of(self.root.restricted(part.state), self.run):
            self._bound(node := Subproblem(hubs.problem, Memory(), part.upper))
            if (upper := node.certificate.upper) < self.run.incumbent.threshold:
                return Outcome([], round_down(self.root, upper), 1)
        return super().process(part, allowance)

    def _bound(self, node: Subproblem) -> None:
        """Certify once only, which costs as much as several sweeps. The children sweep on."""
        task = Task(node.problem, node.memory, self.run.stop, node.x, self.cutting)
        sweeps = _SWEEPS if Splits in node.memory else _COLD_SWEEPS
        with closing(steps(task, sweeps=sweeps)) as series:
            node.absorb(next(series))

    def _split(self, part: Part, node: Subproblem, places: Ints) -> Outcome | None:
        """The node's first items are at these places of the root. None if no hub is worth it."""
        threshold, (upper, if_out, if_in) = self.run.incumbent.threshold, node.certificate
        upper = float(np.maximum(if_out, if_in).min(initial=upper))
        if upper < threshold:
            return Outcome([], round_down(self.root, upper), 1)
        hubs, problem = len(places), node.problem
        forced, worse = node.forced(threshold)[:hubs], np.minimum(if_out, if_in)
        stood_in = problem.weights[hubs:] @ node.x[hubs:] > _MOST_STOOD_IN * problem.capacity
        if stood_in or not (forced == FREE).any():
            return None
        # The relaxed x is nearly uniform on a dense core, so it says little about where to branch.
        item = int(np.argmax(np.where(forced == FREE, problem.stakes[:hubs], -1.0)))
        parts = []
        for value, limits in enumerate((if_out, if_in)):
            state, forced[item] = part.state.copy(), value
            state[places] = forced
            parts.append(Part(min(upper, float(limits[item])), state, node.memory))
        lost = float(worse.max(initial=-math.inf, where=worse < threshold))
        return Outcome(parts, round_down(self.root, lost), 1)

"""Best-first branch and bound over parts of the root's core, on a pool of threads.

A part gets a depth-first dive on row-knapsack bounds. If that does not finish it, the dive's open
branches become new parts; or, where the SDP is much the tighter, the part gets an SDP bound and
is split in two.
"""

import math
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from qkpbound.bounding import methods
from qkpbound.bounding.run import Run
from qkpbound.bounding.stages import Stages
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import round_down
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.rows import fits_board
from qkpbound.search.dive import Dive
from qkpbound.support.types import Ints

# Board work for one dive: about a third of a second, or this many sweeps if that is more.
DIVE_WORK, _DIVE_SWEEPS = 6e8, 1000
# Beyond these the search turns depth first, and new parts start from the root's multipliers.
_MOST_PARTS, _MOST_BYTES = 5000, 1e9
_BYTES_PER_ENTRY = 40
_SDP_EFFORT = 0.07


class Part(NamedTuple):
    """The selections of the root's core that agree with `state`."""

    upper: float
    state: Ints
    memory: Memory
    size: float = 0.0  # bytes that the memory keeps alive


class Outcome(NamedTuple):
    """What is left of a part, a bound on the rest of it, and the nodes that this took."""

    parts: list[Part]
    pruned: float
    nodes: int


class Search:
    """The open parts below a root node."""

    def __init__(self, root: Subproblem, run: Run, node_limit: int, use_sdp: bool) -> None:
        self._root, self._run, self._use_sdp = root, run, use_sdp
        self._node_limit = node_limit
        self._pruned = root.pruned
        whole = np.full(root.problem.n, FREE, dtype=np.int8)
        self._open = [Part(root.certificate.upper, whole, root.memory)]
        self._running: dict[Future[Outcome], tuple[Part, int]] = {}

    def finish(self) -> None:
        """Search until nothing is left, or a limit is reached."""
        run = self._run
        with run.single_threaded() as threads, ThreadPoolExecutor(threads) as pool:
            while True:
                while self._open and len(self._running) < threads and not run.stop:
                    spare = self._node_limit - run.nodes
                    spare -= sum(allowance for _, allowance in self._running.values())
                    if spare <= 0:
                        break
                    part, allowance = self._next_part(), max(spare // threads, 1)
                    self._running[pool.submit(self._process, part, allowance)] = part, allowance
                if not self._running:
                    return
                for task in wait(self._running, return_when=FIRST_COMPLETED).done:
                    self._merge(task.result())
                    del self._running[task]
                parts = [*self._open, *(part for part, _ in self._running.values())]
                upper = max((part.upper for part in parts), default=-math.inf)
                run.report(max(self._pruned, round_down(self._root.problem, upper)), "search")

    def _next_part(self) -> Part:
        most = min(_MOST_PARTS, 0.1 * _MOST_BYTES / (self._root.problem.n + 1))
        if len(self._open) > most:
            return self._open.pop()
        return self._open.pop(max(range(len(self._open)), key=lambda k: self._open[k].upper))

    def _merge(self, outcome: Outcome) -> None:
        self._run.nodes += outcome.nodes
        self._pruned = max(self._pruned, outcome.pruned)
        crowded = sum(part.size for part in self._open) > _MOST_BYTES
        for part in outcome.parts:
            self._open.append(Part(*part[:2], self._root.memory) if crowded else part)

    def _process(self, part: Part, allowance: int) -> Outcome:
        run = self._run
        node = Subproblem(self._root.problem.restricted(part.state), part.memory.copy(), part.upper)
        stages = Stages(node, run, run.stop, reporting=False)
        stages.shrink()
        methods.cascade(stages, methods.LINEAR)
        nodes, pruned = 1, -math.inf
        if not stages.done() and fits_board(node.problem):
            dive, n = Dive(node, run.incumbent), node.problem.n
            work = 30.0 * n**3 if self._use_sdp else max(DIVE_WORK, _DIVE_SWEEPS * n**2)
            dive.run(min(work, DIVE_WORK) if self._use_sdp else work, allowance, run.stop)
            nodes, pruned = max(dive.nodes, 1), dive.pruned
            if dive.finished or not self._use_sdp:
                return self._outcome(node, list(dive.open_parts()), pruned, nodes)
        if self._use_sdp:
            stages.effort = _SDP_EFFORT
            methods.cascade(stages, methods.SEMIDEFINITE)
        return self._outcome(node, self._halves(node), pruned, nodes)

    def _halves(self, node: Subproblem) -> Sequence[tuple[Ints, float]]:
        upper, *limits = node.certificate
        state = np.full(node.problem.n, FREE, dtype=np.int8)
        if upper < self._run.incumbent.threshold or node.problem.n == 0:
            return [(state, upper)]
        item = np.argmax(node.branching_scores())
        halves = [(state.copy(), min(upper, float(limit[item]))) for limit in limits]
        halves[0][0][item], halves[1][0][item] = 0, 1
        return halves

    def _outcome(
        self, node: Subproblem, pieces: Sequence[tuple[Ints, float]], pruned: float, nodes: int
    ) -> Outcome:
        """Express pieces of a node's core over the root's, leaving out those that are closed."""
        threshold, problem = self._run.incumbent.threshold, node.problem
        closed = [round_down(problem, upper) for _, upper in pieces if upper < threshold]
        size = _BYTES_PER_ENTRY * problem.n**2 / max(len(pieces), 1)
        parts = [
            Part(upper, _widened(state, problem, self._root.problem), node.memory, size)
            for state, upper in pieces
            if upper >= threshold
        ]
        return Outcome(parts, max([pruned, node.pruned, *closed]), nodes)


def _widened(state: Ints, problem: Problem, root: Problem) -> Ints:
    wide = np.isin(root.items, problem.taken, assume_unique=True).astype(np.int8)
    wide[np.searchsorted(root.items, problem.items)] = state
    return wide

"""A depth-first search on row-knapsack bounds that can be paused, and split into its open parts."""

import math
from collections.abc import Iterator

import numpy as np

from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import board as layout
from qkpbound.certify import round_down
from qkpbound.relaxations.rows import start_board
from qkpbound.search import descent
from qkpbound.support.stop import Stop
from qkpbound.support.types import Ints

# Board work between two looks at the clock and the incumbent: about 10 ms.
_SLICE = 2e7


class Dive:
    """Searches a node's core. `pruned` bounds all that it has pruned."""

    def __init__(self, node: Subproblem, incumbent: Incumbent) -> None:
        self._problem, self._incumbent = node.problem, incumbent
        self._upper = node.certificate.upper
        tuned = start_board(node.problem, node.memory)
        self._board, self._side = tuned.board, tuned.side
        levels = node.problem.n + 1
        self._snapshots = layout.new_snapshots(self._board, levels)
        places, others = np.zeros((2, levels), dtype=np.int64)
        self._path = descent.Path(
            places, others, np.zeros((levels, 2)), np.zeros(2, dtype=np.int64)
        )
        self.finished = False
        self.pruned = -math.inf

    @property
    def nodes(self) -> int:
        """How many it has looked at."""
        return int(self._path.counters[descent.NODES])

    @property
    def work(self) -> float:
        """What it has spent."""
        return float(self._board.totals[layout.WORK])

    def predicted_work(self) -> float:
        """A guess at the whole dive's, from the largest branch that it has finished.

        The nodes of a branch grow about exponentially with its gap, and double at most by level.
        """
        path, depth = self._path, self._path.counters[descent.DEPTH]
        turned = np.flatnonzero(path.others[:depth] < 0)
        if self.finished or not len(turned):
            return self.work if self.finished else math.inf
        gaps = path.bounds[:depth].max(axis=1) - self._incumbent.threshold / self._problem.scale
        level = int(turned[0])
        growth = gaps[0] / gaps[level] - 1 if 0 < gaps[level] < math.inf else math.inf
        return self.work * 2 ** min(1 + min(level, growth * math.log2(self.nodes + 1)), 200)

    def run(self, work: float, nodes: int, stop: Stop) -> None:
        """Search until finished or stopped, or until the work or the nodes reach a total."""
        while not self.finished and not stop:
            done = self.work
            if done >= work or self.nodes >= nodes:
                break
            threshold = self._incumbent.threshold
            self.pruned = round_down(self._problem, math.nextafter(threshold, -math.inf))
            threshold /= self._problem.scale
            self.finished = self._advance(threshold, min(work, done + _SLICE), nodes)

    def _advance(self, threshold: float, work: float, nodes: int) -> bool:
        """One slice of the search. Returns whether that has finished it."""
        board, snapshots, path = self._board, self._snapshots, self._path
        # Most searches end before looking for identical items has paid.
        items = self._problem.items
        classes = self._incumbent.prepared.identical[items] if self.work > _SLICE else items[:0]
        limits = threshold, work, nodes
        outcome = descent.descend(board, self._side, classes, snapshots, path, *limits)
        if outcome == descent.FOUND:
            self._incumbent.offer(self._problem, layout.state_of(board) == 1)
            return not descent.backtrack(board, snapshots, path, threshold)
        return outcome == descent.FINISHED

    def open_parts(self) -> Iterator[tuple[Ints, float]]:
        """The state of the items in each part that is left, and a bound on that part."""
        if self.finished:
            return
        board, path, upper = self._board, self._path, self._upper
        for level in range(path.counters[descent.DEPTH]):
            place = int(self._snapshots.totals[level, layout.FREE_COUNT]) - 1
            bounds = path.bounds[level] * self._problem.scale
            if (other := path.others[level]) >= 0:
                state = layout.state_of(board, place)
                state[board.items[place]] = other
                yield state, min(upper, float(bounds[other]))
            upper = min(upper, float(bounds[board.values[place]]))
        yield layout.state_of(board), upper

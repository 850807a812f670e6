"""A depth-first search on row-knapsack bounds that can be paused, and split into its open parts."""

import math
from collections.abc import Iterator

import numpy as np

from qkpbound._types import Ints
from qkpbound.relaxations import board as layout
from qkpbound.relaxations.certify import round_down
from qkpbound.relaxations.steps import start_board
from qkpbound.search import tree
from qkpbound.search.incumbent import Incumbent
from qkpbound.search.node import Node
from qkpbound.stop import Stop

# Board work between two looks at the clock and the incumbent: about 10 ms.
_SLICE = 2e7


class Dive:
    """Searches a node's core. `floor` bounds all that it has pruned."""

    def __init__(self, node: Node, incumbent: Incumbent) -> None:
        self._problem, self._incumbent = node.problem, incumbent
        self._upper = node.certificate.upper
        self._board = start_board(node.problem, node.memory).board
        levels = node.problem.n + 1
        self._marks = layout.new_marks(self._board, levels)
        places, others = np.zeros((2, levels), dtype=np.int64)
        self._path = tree.Path(places, others, np.zeros((levels, 2)), np.zeros(2, dtype=np.int64))
        self.finished = False
        self.floor = -math.inf

    @property
    def nodes(self) -> int:
        """How many it has looked at."""
        return int(self._path.counters[tree.NODES])

    def run(self, work: float, nodes: int, stop: Stop) -> None:
        """Search until finished or stopped, or until the work or the nodes reach a total."""
        board, marks, path = self._board, self._marks, self._path
        while not self.finished and not stop:
            done = board.totals[layout.WORK]
            if done >= work or self.nodes >= nodes:
                break
            bar = self._incumbent.bar
            self.floor = round_down(self._problem, math.nextafter(bar, -math.inf))
            bar /= self._problem.scale
            outcome = tree.descend(board, marks, path, bar, min(work, done + _SLICE), nodes)
            if outcome == tree.FOUND:
                self._incumbent.offer(self._problem, layout.state_of(board) == 1)
                self.finished = not tree.backtrack(board, marks, path, bar)
            else:
                self.finished = outcome == tree.FINISHED

    def open_parts(self) -> Iterator[tuple[Ints, float]]:
        """The state of the items in each part that is left, and a bound on that part."""
        if self.finished:
            return
        board, path, upper = self._board, self._path, self._upper
        for level in range(path.counters[tree.DEPTH]):
            place = int(self._marks.totals[level, layout.FREE_COUNT]) - 1
            bounds = path.bounds[level] * self._problem.scale
            if (other := path.others[level]) >= 0:
                state = layout.state_of(board, place)
                state[board.items[place]] = other
                yield state, min(upper, float(bounds[other]))
            upper = min(upper, float(bounds[board.values[place]]))
        yield layout.state_of(board), upper

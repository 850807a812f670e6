"""What is left of a search: its open nodes, best first, and a bound on all the rest."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from itertools import chain, count

from qkpbound.bounding.protocol import OpenNode, Outcome
from qkpbound.bounding.settings import SETTINGS
from qkpbound.certify import round_down
from qkpbound.model.problem import Problem


class NodeQueue:
    """Nodes by their bounds, and on top of those a stack for when memory is short."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, float, OpenNode]] = []
        self._stack: list[OpenNode] = []
        self._order, self._bytes = count(), 0.0

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def __iter__(self) -> Iterator[OpenNode]:
        return chain((entry[-1] for entry in self._heap), self._stack)

    def add(self, batch: list[OpenNode]) -> None:
        """Siblings share their memory. Of equal nodes, the last is the one to search first."""
        if len(self._heap) > SETTINGS.most_open_nodes or self._bytes > SETTINGS.most_open_bytes:
            self._stack += batch
            return
        sharers = Counter(node.memory for node in batch)
        shares = {memory: memory.nbytes / number for memory, number in sharers.items()}
        for node in batch:
            size = shares[node.memory] + len(node.state)
            self._bytes += size
            heapq.heappush(self._heap, (-node.upper, -next(self._order), size, node))

    def first(self) -> OpenNode:
        """The next to search."""
        return self._stack[-1] if self._stack else self._heap[0][-1]

    def drop_first(self) -> None:
        """Remove that one."""
        if self._stack:
            self._stack.pop()
        else:
            self._bytes -= heapq.heappop(self._heap)[2]

    def upper(self) -> float:
        """The largest bound."""
        tops = [*self._stack, *(entry[-1] for entry in self._heap[:1])]
        return max((node.upper for node in tops), default=-math.inf)


class Tree:
    """The search below a `root`. `pruned` bounds all that is in no node, waiting or lent out.

    A node is always entered in its new place before it leaves the old one. So the tree covers the
    search space even if a second Ctrl-C breaks off a method, and can be saved at any moment. A
    proof gets a node's steps as the node is settled, so it is `in_step` with the tree but for then.
    """

    def __init__(self, root: Problem, first: Outcome) -> None:
        self.root, self.pruned = root, first.pruned
        self.waiting = NodeQueue()
        self._lent: dict[int, list[OpenNode]] = {}
        self.waiting.add(first.children)
        first.log.commit()
        self.in_step = True

    def __len__(self) -> int:
        return len(self.waiting) + sum(map(len, self._lent.values()))

    def __iter__(self) -> Iterator[OpenNode]:
        return chain(*self._lent.values(), self.waiting)

    def lend(self, most: int, threshold: float) -> list[OpenNode]:
        """The next nodes that reach the threshold. They stay open until they are settled."""
        batch: list[OpenNode] = []
        self._lent[id(batch)] = batch
        while self.waiting and len(batch) < most:
            if (node := self.waiting.first()).upper < threshold:
                self.pruned = max(self.pruned, round_down(self.root, node.upper))
            else:
                batch.append(node)
            self.waiting.drop_first()
        if not batch:
            del self._lent[id(batch)]
        return batch

    def settle(self, lent: list[OpenNode], outcome: Outcome) -> None:
        """Replace a list from `lend` by what is left of it."""
        self.pruned, self.in_step = max(self.pruned, outcome.pruned), False
        outcome.log.commit()
        self.waiting.add(outcome.children)
        del self._lent[id(lent)]
        self.in_step = True

    def upper(self) -> float:
        """A certified bound on every selection but those offered to the incumbent."""
        lent = (node.upper for node in chain(*self._lent.values()))
        return max(self.pruned, round_down(self.root, max([self.waiting.upper(), *lent])))

"""The open parts of a search: best first, on a pool of threads."""

import heapq
import math
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import count

from qkpbound.certify import round_down
from qkpbound.search.parts import Outcome, Part, Worker

# Beyond either of these, new parts are searched depth first, which keeps their number level.
_MOST_PARTS, _MOST_BYTES = 200_000, 1e9


class OpenParts:
    """Parts by their bounds, and on top of those a stack for when memory is short."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, float, Part]] = []
        self._stack: list[Part] = []
        self._order, self._bytes = count(), 0.0

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def add(self, parts: list[Part]) -> None:
        """Take siblings, which share their memory. The last is the one to search first."""
        if len(self._heap) > _MOST_PARTS or self._bytes > _MOST_BYTES:
            self._stack += parts
            return
        size = parts[0].memory.nbytes / len(parts) + len(parts[0].state) if parts else 0.0
        for part in parts:
            self._bytes += size
            heapq.heappush(self._heap, (-part.upper, -next(self._order), size, part))

    def pop(self) -> Part:
        """The next to search."""
        if self._stack:
            return self._stack.pop()
        _, _, size, part = heapq.heappop(self._heap)
        self._bytes -= size
        return part

    def upper(self) -> float:
        """The largest bound."""
        tops = [*self._stack, *(entry[-1] for entry in self._heap[:1])]
        return max((part.upper for part in tops), default=-math.inf)


class Search:
    """The search below a root. `pruned` bounds all that is in no open part."""

    def __init__(self, worker: Worker, first: Outcome, node_limit: int) -> None:
        self._worker, self._run, self._node_limit = worker, worker.run, node_limit
        self._open, self._pruned = OpenParts(), -math.inf
        self._running: dict[Future[Outcome], tuple[Part, int]] = {}
        self._merge(first)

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
                    part, allowance = self._open.pop(), max(spare // threads, 1)
                    if part.upper < run.incumbent.threshold:
                        self._merge(Outcome([], round_down(self._worker.root, part.upper), 0))
                        continue
                    self._running[pool.submit(self._worker.process, part, allowance)] = (
                        part,
                        allowance,
                    )
                self._report()
                if not self._running:
                    return
                for task in wait(self._running, return_when=FIRST_COMPLETED).done:
                    self._merge(task.result())
                    del self._running[task]

    def _merge(self, outcome: Outcome) -> None:
        self._run.nodes += outcome.nodes
        self._pruned = max(self._pruned, outcome.pruned)
        self._open.add(outcome.parts)

    def _report(self) -> None:
        upper = max([self._open.upper(), *(part.upper for part, _ in self._running.values())])
        self._run.report(max(self._pruned, round_down(self._worker.root, upper)), "search")

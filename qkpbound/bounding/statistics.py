"""What each technique has done in a run."""

import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qkpbound.support.jit import working_clock

COUNTS = "calls", "seconds", "nodes_closed", "items_fixed", "selections_found", "ruled_out"
Table = dict[str, dict[str, float]]


def summed(tables: Sequence[Table]) -> Table:
    """The statistics of several runs together."""
    return {
        name: {count: sum(table[name][count] for table in tables) for count in COUNTS}
        for name in (tables[0] if tables else ())
    }


class Statistics:
    """Counts by technique, from any thread. Time in a nested call is the inner technique's."""

    def __init__(self) -> None:
        self._counts: Any = Counter()
        self._lock, self._running = threading.Lock(), dict[int, str]()

    def add(self, name: str | None, count: str, amount: float = 1) -> None:
        """Raise one of the `COUNTS`."""
        with self._lock:
            self._counts[name, count] += amount

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        """One call of a technique."""
        thread, began = threading.get_ident(), working_clock()
        outer, self._running[thread] = self._running.get(thread, ""), name
        try:
            yield
        finally:
            self._running[thread], seconds = outer, working_clock() - began
            with self._lock:
                self._counts[name, "calls"] += 1
                self._counts[name, "seconds"] += seconds
                self._counts[outer, "seconds"] -= seconds

    def note_selection(self) -> None:
        """The technique that this thread is in has improved the incumbent."""
        self.add(self._running.get(threading.get_ident()), "selections_found")

    def taken(self) -> list[tuple[str, str, float]]:
        """All so far, for another process to `add`. These are then empty."""
        with self._lock:
            counts, self._counts = self._counts, Counter()
        return [(name, count, amount) for (name, count), amount in counts.items()]

    def table(self, names: Iterable[str]) -> Table:
        """As `Result.statistics`."""
        nothing = dict.fromkeys(COUNTS, 0) | {"seconds": 0.0}
        table = {name: nothing.copy() for name in names}
        for (name, count), amount in list(self._counts.items()):
            if name in table:
                table[name][count] = max(amount, nothing[count])
        return table

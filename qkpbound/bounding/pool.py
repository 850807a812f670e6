"""The best few selections so far, of which the worst sets the threshold."""

import heapq
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import combinations, islice, product

import numpy as np

from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.preparation import Prepared
from qkpbound.bounding.settings import SETTINGS
from qkpbound.certify import least_value
from qkpbound.instance import Instance
from qkpbound.model.problem import FREE, Problem
from qkpbound.support.exact import Exact, rounded
from qkpbound.support.types import Bools, Ints


def packed(x: Ints | Bools) -> bytes:
    """A selection as a key."""
    return np.packbits(x).tobytes()


def unpacked(key: bytes, n: int) -> Bools:
    """The selection of n items that a key stands for."""
    return np.unpackbits(np.frombuffer(key, np.uint8), count=n).view(bool)


class Pool(Incumbent):
    """Keeps up to `size` selections that beat the cutoff. One is of interest if it would enter.

    Orbital branching leaves one of all the selections that differ only in identical items. So each
    enters with those others, and a search misses none that is above its bound and the `floor`.

    Attributes
    ----------
    members
        Their exact values, maximised and without the constant, by their keys.
    floor
        What a selection must beat: the worst member once the pool is full, and else the cutoff.
    fresh
        The members that have entered since the list was last emptied.
    misled
        Whether the search keeps ending at selections that the presolve has made look better.
    """

    def __init__(
        self, instance: Instance, prepared: Prepared, cutoff: float | None, size: int, state: Ints
    ) -> None:
        super().__init__(instance, prepared, cutoff)
        self.size, self._free, self.floor = size, np.flatnonzero(state == FREE), self._cutoff
        self.members: dict[bytes, Exact] = {}
        self.fresh: list[bytes] = []
        self._heap: list[tuple[Exact, int, bytes]] = []
        self.misled, self._vain_leaves = False, 0
        # Techniques measure their progress against the threshold, so it must be finite.
        least = rounded(Fraction(least_value(prepared.given)) - prepared.shift, -1)
        self.threshold = self._enough = max(self._enough, least)

    def offer_whole(self, x: Ints | Bools) -> bool:
        """Consider a selection of all the items. Returns whether it is the new best."""
        if packed(x) in self.members:
            return False
        if (total := self._total_above(x, min(self._total, self.floor))) is None:
            return False
        improved = self._improve(x, total)
        with self._lock:
            before = self.floor
            for twin in self._orbit(x) if total > before else ():
                if total <= self.floor:
                    break
                self._enter(packed(twin), total)
            if self.floor > before:
                self._proof, self._enough = super()._levels(self.floor)[2:]
                self.threshold = self._enough
        return improved

    def offer_leaf(self, problem: Problem, chosen: Bools) -> None:
        """One that a search could not prune."""
        before = self.found
        self.offer(problem, chosen)
        self._vain_leaves += self.found == before and not self.prepared.faithful
        self.misled = self._vain_leaves > SETTINGS.most_vain_leaves + 2 * self.found

    def verdict(self, upper: float) -> str | None:
        """A search that is `misled` ends too."""
        return super().verdict(upper) or ("converged" if self.misled else None)

    def bound_beyond(self, upper: float) -> Exact:
        """On the values of all that is outside the pool, given a search's bound."""
        return max(self.prepared.with_shift(upper), self.floor)

    def is_complete(self, upper: float) -> bool:
        """Whether it has every selection that beats the cutoff, given a search's bound."""
        return len(self.members) < self.size and upper < self.threshold

    def _levels(self, total: Exact) -> tuple[float, float, float, float]:
        return *super()._levels(total)[:2], self._proof, self._enough

    def _enter(self, key: bytes, total: Exact) -> None:
        if key in self.members:
            return
        self.members[key], self.found = total, self.found + 1
        self.fresh.append(key)
        heapq.heappush(self._heap, (total, -self.found, key))
        if len(self._heap) > self.size:
            del self.members[heapq.heappop(self._heap)[2]]
        if len(self._heap) == self.size:
            self.floor = self._heap[0][0]

    @cached_property
    def _classes(self) -> tuple[Ints, Ints]:
        """The free items that have an identical one, and the first of each one's class."""
        firsts = self.prepared.identical[self._free]
        shared = np.bincount(firsts, minlength=self.n)[firsts] > 1
        return self._free[shared], firsts[shared]

    def _orbit(self, x: Ints | Bools) -> Iterator[Ints | Bools]:
        """The selection, and enough of those that take equally many items of each class."""
        yield x
        items, firsts = self._classes
        mixed = np.intersect1d(firsts[x[items] == 0], firsts[x[items] == 1]) if len(items) else ()
        # Each class that is partly taken at least doubles the orbit.
        classes = [items[firsts == first].tolist() for first in mixed[: self.size.bit_length()]]
        choices = [islice(combinations(each, int(x[each].sum())), self.size) for each in classes]
        for taken in product(*choices) if classes else ():
            twin = x.copy()
            for members, chosen in zip(classes, taken, strict=True):
                twin[members], twin[list(chosen)] = 0, 1
            yield twin

"""What the relaxations leave for a later run on a related problem.

Multipliers from any other node are safe, because they are certified again. Cuts are not: they are
handed on only to a problem that has every fixing under which they were found.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from qkpbound.cuts.protocol import Cut
from qkpbound.cuts.substitution import substituted
from qkpbound.model.problem import Problem
from qkpbound.model.transfer import Transfer
from qkpbound.support.types import Floats, Ints


class Reach(IntEnum):
    """How far from its own run a start is of use, and safe."""

    SAME_ROWS = 0
    SAME_DATA = 1
    ANY_DATA = 2


class Start(Protocol):
    """A relaxation's warm state."""

    def moved(self, move: Transfer, problem: Problem) -> Self:
        """The same state for another problem."""


S = TypeVar("S", bound=Start)


class KeptCuts(NamedTuple):
    """Cuts and their multipliers."""

    cuts: Sequence[Cut]
    multipliers: Floats

    def moved(self, move: Transfer, problem: Problem) -> "KeptCuts":
        """Those that still say something once the fixed items are put in."""
        same = len(move.places) == move.n
        cuts = self.cuts if same else [substituted(cut, move) for cut in self.cuts]
        useful = [k for k, cut in enumerate(cuts) if len(cut.items) + len(cut.first)]
        return KeptCuts([cuts[k] for k in useful], self.multipliers[useful])


class _Kept(NamedTuple):
    items: Ints
    taken: Ints
    start: Any
    reach: Reach


class Memory:
    """One start of each type. Nothing that is kept is changed in place, so copies can share it."""

    def __init__(self, entries: Iterable[_Kept] = ()) -> None:
        self._kept = {type(entry.start): entry for entry in entries}

    def __iter__(self) -> Iterator[_Kept]:
        """Its entries: named tuples that hold a start, its items and its reach."""
        return iter(self._kept.values())

    def __contains__(self, kind: type) -> bool:
        return kind in self._kept

    @property
    def nbytes(self) -> int:
        """About what its arrays take."""
        return _bytes_in(tuple(kept.start for kept in self._kept.values()))

    def copy(self, reach: Reach = Reach.SAME_ROWS) -> "Memory":
        """Another memory, with the starts that reach so far."""
        return Memory(entry for entry in self if entry.reach >= reach)

    def keep(
        self,
        problem: Problem,
        start: Start,
        reach: Reach = Reach.SAME_DATA,
        places: Ints | None = None,
    ) -> None:
        """Store a start in place of the last of its type. It may be for some `places` only."""
        items = problem.items if places is None else problem.items[places]
        self._kept[type(start)] = _Kept(items, problem.taken, start, reach)

    def borrow(self, other: "Memory", kind: type[S], made_safe: Callable[[S], S]) -> None:
        """Take another memory's start of this type, if it has one, beyond its reach."""
        if (kept := other._kept.get(kind)) is not None:
            self._kept[kind] = kept._replace(start=made_safe(kept.start))

    def recall(self, kind: type[S], problem: Problem) -> S | None:
        """The start of this type, moved onto a problem, if there is one that holds there."""
        if (kept := self._kept.get(kind)) is None:
            return None
        if kept.reach == Reach.SAME_ROWS and not problem.lies_within(kept.items, kept.taken):
            return None
        return kept.start.moved(Transfer.onto(problem, kept.items), problem)

    def forget_foreign_cuts(self, problem: Problem) -> None:
        """Drop a warm start's cuts if they rest on fixings that this problem lacks."""
        kept = self._kept.get(KeptCuts)
        if kept is not None and not problem.lies_within(kept.items, kept.taken):
            del self._kept[KeptCuts]

    def as_kept(self, kind: type[S]) -> tuple[Ints, S] | None:
        """The start of this type as it was stored, and the items that it is for."""
        kept = self._kept.get(kind)
        return None if kept is None else (kept.items, kept.start)

    def cuts(self, problem: Problem) -> KeptCuts:
        """The cuts that are still valid."""
        return self.recall(KeptCuts, problem) or KeptCuts([], np.zeros(0))


def _bytes_in(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_bytes_in, value))
    return 1000 * len(value) if isinstance(value, list) else getattr(value, "nbytes", 0)

"""A list of selections that are far from each other, and what searches have proved of each."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile
from typing import NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from qkpbound.bounding.incumbent import meets, own_bounds
from qkpbound.bounding.opening import Request
from qkpbound.bounding.pool import Pool, unpacked
from qkpbound.bounding.statistics import summed
from qkpbound.constraints import Constraints
from qkpbound.model.problem import Problem
from qkpbound.model.structure import structured
from qkpbound.result import Result, Step
from qkpbound.support.exact import Exact
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools

_BITS_SET = np.array([byte.bit_count() for byte in range(256)], np.uint8)


class Round(NamedTuple):
    """A search of the selections that are far from some `settled` ones."""

    settled: tuple[bytes, ...]
    result: Result
    bound: Exact  # on the values of those that are not in its pool
    complete: bool  # whether none of those beats the cutoff
    exact: bool  # whether values have no tolerance


class Ranking:
    """Each entry is the best selection known that is far from all the entries before it.

    Any better one is unknown. So it is below the bound of each round that has settled only entries
    which come earlier.
    """

    def __init__(self, request: Request, k: int, distance: int) -> None:
        self.k, self._instance, self._n = k, request.instance, request.instance.n
        self._has_count = distance > 1 and _has_count(request)
        # Selections of equally many items are an even distance apart.
        self.distance = 1 if self._has_count and distance == 2 else min(distance, self._n + 1)
        self._values: dict[bytes, Exact] = {}
        self._entries: list[bytes] = []
        # For each selection known, best first, the first entry that it is too near to.
        self._nearest: dict[bytes, int] = {}
        self._rounds: list[Round] = []
        self._best_rounds: list[Round | None] = [None]  # for each entry, and for one more

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, settled: int, pool: Pool, upper: float, result: Result) -> None:
        """Take in a search that had the `rows` of so many entries."""
        keys = tuple(self._entries[:settled])
        result = replace(result, _memory=None) if self._rounds else result
        proved = pool.bound_beyond(upper), pool.is_complete(upper), pool.is_exact
        self._rounds.append(Round(keys, result, *proved))
        self._values |= pool.members
        self._choose_entries()
        places, last = {key: place for place, key in enumerate(self._entries)}, len(self)
        self._best_rounds = [None] * (last + 1)
        for each in sorted(self._rounds, key=lambda each: -each.bound):
            first = max((places.get(key, last) + 1 for key in each.settled), default=0)
            self._best_rounds[first:] = [each] * (last + 1 - first)

    def rows(self, settled: int) -> Constraints | None:
        """Rows that just those selections obey which are far from each of the first entries."""
        if not settled:
            return None
        taken = np.array([unpacked(key, self._n) for key in self._entries[:settled]], float)
        matrix, apart = 2 * taken - 1, self.distance
        if self._has_count:
            matrix, apart = taken, math.ceil(self.distance / 2)
        limits = np.full(settled, -np.inf), taken.sum(axis=1) - apart
        return Constraints(sp.csr_array(matrix), *limits, ("",) * settled)

    def known_beyond(self, settled: int, most: int) -> Iterator[Bools]:
        """The best of the known selections that obey those rows."""
        keys = (key for key, nearest in self._nearest.items() if nearest >= settled)
        return (unpacked(key, self._n) for key in islice(keys, most))

    def proved_from(self, place: int) -> int:
        """How many entries in a row are optimal."""
        return len([*takewhile(self._is_proved, range(place, len(self)))])

    def is_final(self) -> bool:
        """Whether all entries are optimal, and no further one is wanted or exists."""
        return (len(self) == self.k or self._is_exhausted()) and self.proved_from(0) == len(self)

    def results(self, clock: Stop, *, limited: bool) -> list[Result]:
        """One for each entry, and one with no selection if the next is still open.

        A search that was `limited` to a few selections needs no such mark, unless all of those
        are optimal.
        """
        if not self._rounds:
            raise KeyboardInterrupt
        made, seconds = [each.result for each in self._rounds], clock.elapsed()
        unproved = clock.reason() or ("iteration_limit" if limited else "converged")
        common = replace(made[0], seconds=seconds, fixed={}, branch=None)
        common = replace(common, nodes=sum(each.nodes for each in made))
        common = replace(common, statistics=summed([each.statistics for each in made]))
        is_open = len(self) < self.k and not (
            self._is_exhausted() or (limited and self.proved_from(0) < len(self))
        )
        return [self._result(place, common, unproved) for place in range(len(self) + is_open)]

    def _result(self, place: int, common: Result, status: str) -> Result:
        proof, value, x = self._best_rounds[place], cast(Exact, -math.inf), None
        assert proof is not None
        if place < len(self):
            value = self._values[self._entries[place]]
            x = unpacked(self._entries[place], self._n).astype(np.int64)
            status = "optimal" if self._is_proved(place) else status
        lower, upper = own_bounds(self._instance, value, proof.bound)
        last = Step(common.seconds, lower, upper, "search")
        history, point = (
            (*(() if place else common.history[:-1]), last),
            None if x is None else 1.0 * x,
        )
        return replace(
            common, lower=lower, upper=upper, x=x, status=status, history=history, fractional=point
        )

    def _choose_entries(self) -> None:
        keys = sorted(self._values, key=self._values.__getitem__, reverse=True)
        if self.distance == 1:
            self._entries, nearest = keys[: self.k], np.arange(len(keys))
        else:
            table = np.frombuffer(b"".join(keys), np.uint8).reshape(len(keys), (self._n + 7) // 8)
            self._entries, nearest, left = [], np.full(len(keys), self.k), np.arange(len(keys))
            while len(left) and len(self) < self.k:
                near = _BITS_SET[table[left] ^ table[left[0]]].sum(axis=1) < self.distance
                nearest[left[near]] = len(self)
                self._entries.append(keys[left[0]])
                left = left[~near]
        self._nearest = dict(zip(keys, nearest.tolist(), strict=True))

    def _is_proved(self, place: int) -> bool:
        proof, value = self._best_rounds[place], self._values[self._entries[place]]
        return proof is not None and meets(self._instance, value, proof.bound, exactly=proof.exact)

    def _is_exhausted(self) -> bool:
        entries = set(self._entries)
        complete = (each for each in self._rounds if each.complete)
        return any(entries.issuperset(each.settled) for each in complete)


def _has_count(request: Request) -> bool:
    """Whether the rows make all selections take equally many items."""
    if request.instance.constraints is None and request.rows is None:
        return False
    least, most = structured(Problem.of(request.instance, request.rows)).count_range
    return least == most

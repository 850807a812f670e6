"""What a result hands on to the runs that start from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.preparation import Prepared
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import Certificate, round_down, round_up
from qkpbound.constraints import Constraints
from qkpbound.errors import InputError
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations.factored.start import FactoredStart
from qkpbound.relaxations.memory import Memory, Reach
from qkpbound.result import Result
from qkpbound.support.types import Floats, Ints

# A core is kept for its descendants to start from once it has this share of the last one's items.
_NEW_BASE = 0.4


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The memory of a run, and its limits on all the items under its fixings and rows.

    `prepared` and `base`, an ancestor's core, spare a child the work on the whole instance. They
    are not pickled.
    """

    keys: tuple[bytes, frozenset[bytes], bytes]
    state: Ints
    rows: Constraints | None
    memory: Memory
    upper: float
    limits: Floats
    prepared: Prepared | None = None
    base: Problem | None = None

    @classmethod
    def of(
        cls,
        state: Ints,
        rows: Constraints | None,
        node: Subproblem,
        incumbent: Incumbent,
        upper: float,
    ) -> "WarmStart":
        """From the node that a run ended with, and its bound."""
        problem, prepared = node.problem, incumbent.prepared
        best = incumbent.ceiling if prepared.faithful else round_up(problem, incumbent.ceiling)
        pruned, upper = max(node.pruned, best), max(upper, best)
        # What fixing cut away is bounded by `pruned`, and only the core can be above it.
        limits = np.empty((2, len(state)))
        limits[0], limits[1] = upper, pruned
        limits[0, problem.taken], limits[1, problem.taken] = pruned, upper
        limits[:, problem.items] = np.maximum(node.certificate[1:], pruned)
        first = node.base is prepared.problem
        small = problem.n <= (1 if first else _NEW_BASE) * node.base.n
        base = problem if small and problem.capacity >= 0 else node.base
        limits = np.minimum(limits, upper)
        return cls(_keys(prepared), state, rows, node.memory, upper, limits, prepared, base)

    @classmethod
    def behind(cls, parent: Any, n: int) -> "WarmStart | None":
        """What is behind a user's warm start, or None if it was pickled in an older form."""
        if not isinstance(parent, Result):
            raise InputError(f"warm_start must be a result of bound or solve, not {parent!r}")
        by_item = parent.x if parent._memory is None else parent._memory.state
        if by_item is not None and len(by_item) != n:
            raise InputError(f"warm_start is for {len(by_item)} items, but this instance has {n}")
        return parent._memory

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "prepared": None, "base": None}

    def multipliers_for(self, prepared: Prepared) -> Memory:
        """What is of use with other linear profits, with another capacity, or with any data."""
        last = self.prepared
        repriced = last is not None and last.given.pairs is prepared.given.pairs
        resized = last is not None and last.is_resized(prepared)
        memory = self.memory.copy(Reach.SAME_DATA if repriced else Reach.ANY_DATA)
        if repriced or resized:
            memory.borrow(self.memory, FactoredStart, FactoredStart.without_covers)
        return memory

    def passed_to(self, state: Ints, incumbent: Incumbent) -> Subproblem:
        """A node under these fixings, with as much of this as holds there."""
        prepared = incumbent.prepared
        data, rows, values = _keys(prepared)
        if data != self.keys[0]:
            return Subproblem.at(prepared.problem, state, self.multipliers_for(prepared))
        # Cuts rest on the fixings, which the memory checks, and on the rows, penalties among them.
        more_rows = values == self.keys[2] and (rows is self.keys[1] or self.keys[1] <= rows)
        memory = self.memory.copy(Reach.SAME_ROWS if more_rows else Reach.SAME_DATA)
        overfull = prepared.problem.weights @ (state == 1) > prepared.problem.capacity
        if overfull or not more_rows or ((self.state != FREE) & (self.state != state)).any():
            return Subproblem.at(prepared.problem, state, memory)
        return self._descendant(state, incumbent, memory)

    def _descendant(self, state: Ints, incumbent: Incumbent, memory: Memory) -> Subproblem:
        whole, (if_out, if_in) = incumbent.prepared.problem, self.limits
        free, threshold = state == FREE, incumbent.threshold
        upper = float(np.where(state == 1, if_in, if_out).min(initial=self.upper, where=~free))
        worse = np.minimum(if_out, if_in)
        decided = free & (worse < threshold)
        lost = float(worse.max(initial=-math.inf, where=decided))
        state = np.where(decided, if_out < if_in, state).astype(np.int8)
        base = whole
        if self.base is not None and incumbent.prepared is self.prepared:
            theirs = self.base.state(whole.n)
            base = self.base if ((theirs == FREE) | (theirs == state)).all() else whole
        if upper < threshold:  # nothing is left to prepare
            node = Subproblem.closed(base, state, memory)
            node.pruned = round_down(whole, upper)
            return node
        node = Subproblem.at(base, state[base.items], memory)
        node.certificate = Certificate(upper, *self.limits[:, node.problem.items])
        node.pruned = round_down(whole, min(lost, upper))
        return node


def _keys(prepared: Prepared) -> tuple[bytes, frozenset[bytes], bytes]:
    return prepared.data_key, prepared.row_keys, prepared.values_key

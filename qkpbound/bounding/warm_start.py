"""What a result hands on to the runs that start from it."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import Certificate
from qkpbound.errors import InputError
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations.memory import Memory, Reach
from qkpbound.result import Result
from qkpbound.support.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Region:
    """The selections that a run was about: an instance, the user's fixings and the user's rows."""

    digest: bytes
    state: Ints
    rows: frozenset[bytes]

    @classmethod
    def of(cls, whole: Problem, state: Ints, rows: list[tuple[Floats, float]]) -> "Region":
        """Describe a run."""
        digest = hashlib.sha256(np.float64(whole.capacity).tobytes())
        for array in (whole.linear, whole.weights, *whole.pairs):
            digest.update(np.ascontiguousarray(array).data)
        return cls(digest.digest(), state, frozenset(np.append(*row).tobytes() for row in rows))

    def contains(self, other: "Region") -> bool:
        """Whether the other is this region, or a part of it."""
        agree = (self.state == FREE) | (self.state == other.state)
        return self.digest == other.digest and self.rows <= other.rows and bool(agree.all())


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The memory of a run, and its certificate over all the items of its region."""

    region: Region
    memory: Memory
    certificate: Certificate

    @classmethod
    def of(cls, region: Region, node: Subproblem, best: float, upper: float) -> "WarmStart":
        """From the node that a run ended with, its best value, and its bound."""
        problem, pruned = node.problem, max(node.pruned, best)
        upper = max(upper, best)
        limits = np.full((2, len(region.state)), upper)
        # What fixing cut away is bounded by `pruned`, and only the core can be above it.
        chosen = np.zeros(len(region.state), dtype=np.int64)
        chosen[problem.taken] = 1
        limits[1 - chosen, np.arange(len(chosen))] = pruned
        limits[:, problem.items] = np.maximum(node.certificate[1:], pruned)
        return cls(region, node.memory, Certificate(upper, *np.minimum(limits, upper)))

    @classmethod
    def behind(cls, parent: Any, n: int) -> "WarmStart | None":
        """What is behind a user's warm start, or None if it was pickled in an older form."""
        if not isinstance(parent, Result):
            raise InputError(f"warm_start must be a result of bound or solve, not {parent!r}")
        by_item = parent.x if parent._memory is None else parent._memory.region.state
        if by_item is not None and len(by_item) != n:
            raise InputError(f"warm_start is for {len(by_item)} items, but this instance has {n}")
        return parent._memory

    def passed_to(self, region: Region, problem: Problem) -> Subproblem:
        """A node with as much of this as holds in another region."""
        if region.digest != self.region.digest:
            return Subproblem(problem, self.memory.copy(Reach.ANY_DATA))
        if not self.region.contains(region):
            # The memory checks the fixings of cuts, but a user's may have rested on the rows too.
            same_rows = self.region.rows <= region.rows
            return Subproblem(
                problem, self.memory.copy(Reach.SAME_ROWS if same_rows else Reach.SAME_DATA)
            )
        upper, if_out, if_in = self.certificate
        for limits, value in ((if_out, 0), (if_in, 1)):
            upper = float(limits.min(initial=upper, where=region.state == value))
        node = Subproblem(problem, self.memory.copy(), math.inf)
        node.certificate = Certificate(upper, if_out[problem.items], if_in[problem.items])
        return node

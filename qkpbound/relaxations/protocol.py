"""What a relaxation is: a series of certified steps, with its limits."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

from qkpbound.certify import Certificate
from qkpbound.cuts.protocol import Cut
from qkpbound.model.problem import Problem
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.memory import Memory
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A certified bound, and the relaxation's point: x, and X where it is a lifted one."""

    certificate: Certificate
    x: Floats
    X: Floats | None = None
    semidefinite: Floats | None = None  # for `certify.with_curvature`
    scores: Floats | None = None  # how well each item suits branching, if the method can tell
    multipliers: Any = None  # from which `proving.log` derives the bound, if it can

    @property
    def upper(self) -> float:
        """The bound on the problem's objective, not yet rounded down."""
        return self.certificate.upper


Steps: TypeAlias = Generator[Relaxed, None, None]


class SolverFailedError(Exception):
    """Ends a series whose solver keeps failing. Its steps so far still hold."""


class Task(NamedTuple):
    """What a relaxation works on. It starts from the memory, and leaves its own state there."""

    problem: Problem
    memory: Memory
    stop: Stop
    x: Floats  # the last relaxation's point
    cutting: Cutting
    options: Any = None  # the method's own
    proved: bool = False  # whether the last step's `multipliers` will be wanted


class Stall(NamedTuple):
    """A series has stalled when its last `steps` closed less than a `share` of its own gap."""

    steps: int
    share: float


class Relaxation(NamedTuple):
    """A solver as `bounding.relaxing.relax` drives it. Its `name` labels the history's steps."""

    name: str
    steps: Callable[[Task], Steps]
    stall: Stall
    most_items: float = math.inf
    # The time, by the number of items, that a step needs and cannot cut short.
    least_seconds: Callable[[int], float] = lambda _: 0.0
    one_core: bool = False  # whether a second core is free to search for selections
    slow_steps: bool = False  # whether rounding a point costs little beside a step
    # A step's work, for each item and each pair, and for each entry of the matrix.
    sparse_work: float = 0.0
    dense_work: float = 0.0


class Base(Protocol):
    """A lifted relaxation to which the laboratory can add cuts."""

    def solve(self, cuts: Sequence[Cut], stop: Stop) -> Relaxed | None:
        """Solve with these cuts in all. None means that the solver gave nothing to certify."""

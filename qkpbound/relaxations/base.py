"""What every relaxation returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from qkpbound._types import Floats
from qkpbound.cuts.protocol import Cut
from qkpbound.relaxations.certify import Certificate
from qkpbound.stop import Stop


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A certified bound, and the relaxation's point: x, and X where it is a lifted one."""

    certificate: Certificate
    x: Floats
    X: Floats | None = None
    semidefinite: Floats | None = None  # for `certify.with_curvature`

    @property
    def upper(self) -> float:
        """The bound on the problem's objective, not yet rounded down."""
        return self.certificate.upper


class Base(Protocol):
    """A lifted relaxation to which cuts can be added."""

    def solve(self, cuts: Sequence[Cut], stop: Stop) -> Relaxed | None:
        """Solve with these cuts in all. None means that the solver gave nothing to certify."""

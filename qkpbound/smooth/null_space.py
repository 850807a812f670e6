"""The vectors orthogonal to one row, in O(n) (Tavakoli, section 3)."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from qkpbound.support.types import Floats


class NullSpace(Protocol):
    """A matrix Z whose columns span the null space, with ZZ' the orthogonal projection on it."""

    def reduce(self, vector: Floats) -> Floats:
        """Z'v."""

    def expand(self, reduced: Floats) -> Floats:
        """Zv."""


class WholeSpace:
    """Z = I, where no row is active."""

    def reduce(self, vector: Floats) -> Floats:
        return vector

    expand = reduce


class Projector:
    """Z = I - aa' / a'a."""

    def __init__(self, a: Floats) -> None:
        self._unit = _unit(a)

    def expand(self, reduced: Floats) -> Floats:
        return reduced - (self._unit @ reduced) * self._unit

    def reduce(self, vector: Floats) -> Floats:
        # Twice, as a gradient lies almost along a, and one pass leaves its rounding there.
        return self.expand(self.expand(vector))


class Householder:
    """Z is the reflection I - uu' that takes a to an axis, without that axis's column.

    A reduced vector keeps a zero in that place, which saves moving the other entries.
    """

    def __init__(self, a: Floats) -> None:
        self._axis = int(np.argmax(np.abs(a)))
        self._u = _unit(a)
        lead = self._u[self._axis]
        self._u[self._axis] += math.copysign(1, lead)
        self._u /= math.sqrt(1 + abs(lead))

    def expand(self, reduced: Floats) -> Floats:
        return reduced - (self._u @ reduced) * self._u

    def reduce(self, vector: Floats) -> Floats:
        reduced = self.expand(vector)
        reduced[self._axis] = 0
        return reduced


def _unit(a: Floats) -> Floats:
    scaled = a / np.abs(a).max()
    return scaled / math.sqrt(scaled @ scaled)


Basis = Callable[[Floats], NullSpace]
NULL_SPACES: dict[str, Basis] = {"householder": Householder, "projector": Projector}

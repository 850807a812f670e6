"""Carrying values from one set of free items to another."""

from typing import Any, NamedTuple

import numpy as np

from qkpbound.model.problem import Problem
from qkpbound.support.types import Bools, Floats, Ints


class Transfer(NamedTuple):
    """How the items of an earlier problem lie in a new one."""

    places: Ints  # the new place of each earlier item, or -1
    taken: Bools  # the earlier items that are now fixed at 1
    n: int

    @classmethod
    def onto(cls, problem: Problem, items: Ints) -> "Transfer":
        """From a problem with these original items."""
        return cls(_places(items, problem.items), _places(items, problem.taken) >= 0, problem.n)

    def vector(self, values: Any, fill: float = 0.0) -> Any:
        """Values by item, or rows of them."""
        kept = self.places >= 0
        result = np.full((self.n, *values.shape[1:]), fill, dtype=values.dtype)
        result[self.places[kept]] = values[kept]
        return result

    def matrix(self, values: Floats, fill: float = 0.0) -> Floats:
        """Values by pair of items."""
        kept = np.flatnonzero(self.places >= 0)
        block = values[kept][:, kept] if len(kept) < len(values) else values
        if len(kept) == self.n:
            return block
        result = np.full((self.n, self.n), fill, dtype=values.dtype)
        result[np.ix_(self.places[kept], self.places[kept])] = block
        return result

    def bordered(self) -> "Transfer":
        """The same for matrices with a row and column for the constant 1 in front."""
        places = np.r_[0, np.where(self.places >= 0, self.places + 1, -1)]
        return Transfer(places, np.r_[False, self.taken], self.n + 1)


def _places(wanted: Ints, among: Ints) -> Ints:
    """Where each wanted number is in a sorted array, or -1."""
    if len(among) == 0:
        return np.full(len(wanted), -1)
    places = np.minimum(np.searchsorted(among, wanted), len(among) - 1)
    return np.where(among[places] == wanted, places, -1)


def carried(values: Any, ids: Ints, onto: Ints) -> Any:
    """Values under sorted ids, for other ids. Those that are new get zeros."""
    places = _places(onto, ids)
    result = np.zeros((len(onto), *values.shape[1:]), dtype=values.dtype)
    result[places >= 0] = values[places[places >= 0]]
    return result

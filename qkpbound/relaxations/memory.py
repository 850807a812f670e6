"""What the relaxations leave for a later run on a related problem.

Multipliers from any other node are safe, because they are certified again. Cuts are not: they are
handed on only to a problem that has every fixing under which they were found.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qkpbound._types import Bools, Floats, Ints
from qkpbound.cuts.protocol import Cut
from qkpbound.problem import EPSILON, Problem
from qkpbound.relaxations.rows import RowsStart
from qkpbound.relaxations.sdp import SdpStart


class Transfer(NamedTuple):
    """How the items of an earlier problem lie in a new one."""

    places: Ints  # the new place of each earlier item, or -1
    taken: Bools  # the earlier items that are now fixed at 1
    n: int

    @classmethod
    def onto(cls, problem: Problem, items: Ints) -> "Transfer":
        """From a problem with these original items."""
        return cls(_places(items, problem.items), _places(items, problem.taken) >= 0, problem.n)

    def vector(self, values: Floats, fill: float = 0.0) -> Floats:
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

    def cut(self, cut: Cut) -> Cut:
        """Substitute the fixed items. Every earlier item must be free or fixed now."""
        free, taken = self.places >= 0, self.taken
        first, second, products = cut.first, cut.second, cut.products
        # A product with one factor at 1 is linear in the other.
        lone = taken[first] | taken[second]
        items = np.concatenate([cut.items, np.where(taken[first], second, first)[lone]])
        linear = np.concatenate([cut.linear, products[lone]])
        settled = linear[taken[items]]
        rhs = cut.rhs - float(settled.sum())
        if (settled % 1).any() or (len(settled) and cut.rhs % 1):
            rhs += (len(settled) + 2) * EPSILON * (abs(cut.rhs) + float(np.abs(settled).sum()))
        both, places = free[first] & free[second], self.places
        ends = places[first[both]], places[second[both]]
        left = free[items]
        return Cut(places[items[left]], linear[left], *ends, products[both], rhs, cut.family)


def _places(wanted: Ints, among: Ints) -> Ints:
    """Where each wanted number is in a sorted array, or -1."""
    if len(among) == 0:
        return np.full(len(wanted), -1)
    places = np.minimum(np.searchsorted(among, wanted), len(among) - 1)
    return np.where(among[places] == wanted, places, -1)


class _Kept(NamedTuple):
    items: Ints
    taken: Ints
    value: Any


class Memory:
    """Starts by name. Nothing that is kept is changed in place, so copies can share it."""

    def __init__(self) -> None:
        self._kept: dict[str, _Kept] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._kept

    def copy(self, *names: str) -> "Memory":
        """Another memory with the named starts, or with all."""
        other = Memory()
        other._kept = {key: kept for key, kept in self._kept.items() if key in names or not names}
        return other

    def keep(self, name: str, problem: Problem, value: Any) -> None:
        """Store a start, under the name of the method that recalls it."""
        self._kept[name] = _Kept(problem.items, problem.taken, value)

    def splits(self, problem: Problem) -> Floats | None:
        """The linearisation's splits, kept together with their pair_ids."""
        if "splits" not in self:
            return None
        pair_ids, splits = self._kept["splits"].value
        size = max(pair_ids[-1:].sum(), problem.pair_ids[-1:].sum()) + 1
        by_id = np.full(size, 0.5)
        by_id[pair_ids] = splits
        return by_id[problem.pair_ids]

    def rows(self, problem: Problem) -> RowsStart | None:
        """The board's multipliers."""
        if "rows" not in self:
            return None
        move, start = self._recall("rows", problem)
        splits = move.matrix(start.gains, 0.5), move.matrix(start.losses, 0.5)
        return RowsStart(move.vector(start.x, 0.5), move.vector(start.rows), *splits)

    def lowrank(self, problem: Problem) -> tuple[Floats, float] | None:
        """The low-rank factor and its multiplier."""
        if "lowrank" not in self:
            return None
        move, (factor, multiplier) = self._recall("lowrank", problem)
        return move.vector(factor), multiplier

    def concave(self, problem: Problem) -> Floats | None:
        """Z = Qp - Q."""
        if "concave" not in self:
            return None
        move, concave = self._recall("concave", problem)
        return move.matrix(concave)

    def sdp(self, problem: Problem) -> SdpStart | None:
        """The ADMM's state. Items that were taken fold into the constant's row and column."""
        if "sdp" not in self:
            return None
        move, start = self._recall("sdp", problem)
        wide, dual = move.bordered(), start.dual.copy()
        dual[0] += dual[wide.taken].sum(axis=0)
        dual[:, 0] += dual[:, wide.taken].sum(axis=1)
        first, second = (move.places[end] for end in np.divmod(start.keys, len(move.places)))
        kept = (first >= 0) & (second >= 0)
        keys = first[kept] * problem.n + second[kept]
        return SdpStart(wide.matrix(start.primal), wide.matrix(dual), keys, start.multipliers[kept])

    def cuts(self, problem: Problem) -> tuple[list[Cut], Floats]:
        """The cuts that are still valid, and their multipliers."""
        if "cuts" not in self:
            return [], np.zeros(0)
        move, (cuts, multipliers) = self._recall("cuts", problem)
        earlier = self._kept["cuts"].taken
        descends = (
            np.count_nonzero(move.places >= 0) == problem.n
            and (_places(earlier, problem.taken) >= 0).all()
            and len(earlier) + np.count_nonzero(move.taken) == len(problem.taken)
        )
        if not descends:
            return [], np.zeros(0)
        moved: Sequence[Cut] = cuts if len(move.places) == move.n else list(map(move.cut, cuts))
        useful = [k for k, cut in enumerate(moved) if len(cut.items) + len(cut.first)]
        return [moved[k] for k in useful], multipliers[useful]

    def _recall(self, name: str, problem: Problem) -> tuple[Transfer, Any]:
        kept = self._kept[name]
        return Transfer.onto(problem, kept.items), kept.value

"""Reading huge penalties as the rows that they stand for.

The objective is rewritten, exactly, as shift + rest - the sum of M_k v_k(x), where v_k is 0 if row
k holds and at least 1 if not. Any such rewriting is valid, so a wrong guess only costs time. It is
of use when every M_k exceeds the size of the rest: then all that obeys the rows beats all else.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound.model.pairs import Pairs
from qkpbound.model.problem import Problem
from qkpbound.model.rows import Rows, one_row, stacked
from qkpbound.model.squares import Square, squares_in
from qkpbound.support.exact import rounded
from qkpbound.support.rounding import added_up
from qkpbound.support.types import Bools, Floats, Ints

# A penalty is at least this many times the mean of the other profits.
_LEAST_RATIO = 100
# Profits of very mixed sizes have many gaps, and each guess costs a search for a selection.
_MOST_GUESSES = 3


class Rewriting(NamedTuple):
    """A problem with the penalties as rows. `excluded` bounds the selections that break those.

    They are its last rows, and each has one of the `penalties`.
    """

    problem: Problem
    shift: Fraction
    excluded: float
    penalties: list[Fraction | float]


class _Objective:
    """The objective while penalties are taken out of it."""

    def __init__(self, whole: Problem) -> None:
        self.first, self.second = whole.pairs[:2]
        self.profits, self.shift = whole.pairs.profits.copy(), Fraction(0)
        self.rows: list[Rows] = []
        self.penalties: list[Fraction | float] = []
        self._linear, self._changed = whole.linear, dict[int, Fraction]()

    def own(self, item: int) -> Fraction:
        return self._changed[item] if item in self._changed else Fraction(self._linear[item])

    def add(self, item: int, amount: Fraction | int) -> None:
        self._changed[item] = self.own(item) + amount

    def linear(self) -> Floats:
        linear = self._linear.copy()
        linear[list(self._changed)] = [rounded(value, 1) for value in self._changed.values()]
        return linear

    def require(self, rows: Rows, penalties: Iterable[Fraction | float]) -> None:
        self.rows.append(rows)
        self.penalties += penalties


def rewritings(whole: Problem) -> Iterator[Rewriting]:
    """Guesses at the rows behind a problem's penalties, the boldest first."""
    if min(whole.linear.min(initial=0.0), whole.pairs.profits.min(initial=0.0)) >= 0:
        return
    found = squares_in(whole)
    for squares in [found, []] if found else [[]]:
        objective = _without_squares(whole, squares)
        for cut in [*_gaps(objective)[:_MOST_GUESSES], *[math.inf] * bool(squares)]:
            objective = _without_squares(whole, squares)
            _take_out_pairs(objective, cut)
            _take_out_items(objective, cut)
            pairs = Pairs(objective.first, objective.second, objective.profits)
            rest = whole.with_profits(objective.linear(), pairs)
            least = rounded(min(objective.penalties, default=0.0), -1)
            if least > 1.01 * rest.size + 1:
                most = (rest.size + rest.linear.sum() + rest.pairs.profits.sum()) / 2
                rest = replace(rest, rows=stacked([whole.rows, *objective.rows]))
                excluded = float(most) - 0.999 * least
                yield Rewriting(rest, objective.shift, excluded, objective.penalties)


def _gaps(objective: _Objective) -> list[float]:
    """Sizes above which each profit exceeds all those below together."""
    sizes = np.abs(np.concatenate([objective.linear(), objective.profits]))
    sizes = sizes[sizes > 0]
    if not len(sizes):
        return []
    octaves = np.frexp(sizes)[1]
    lowest = int(octaves.min())
    counts, sums = (np.bincount(octaves - lowest, weights) for weights in (None, sizes))
    cuts = []
    for octave in np.flatnonzero(counts)[1:].tolist():
        below, start = sums[:octave].sum(), math.ldexp(0.5, lowest + octave)
        if start > below * max(1.0, _LEAST_RATIO / counts[:octave].sum()):
            cuts.append(math.sqrt(below) * math.sqrt(start))
    return cuts


def _without_squares(whole: Problem, squares: list[Square]) -> _Objective:
    objective = _Objective(whole)
    for items, values, target, penalty, places in squares:
        for item, value in zip(items.tolist(), values.tolist(), strict=True):
            objective.add(item, penalty * value * (value - 2 * target))
        objective.shift += penalty * target * target
        by_item = np.zeros(whole.n, dtype=object)
        by_item[items] = values.tolist()
        terms = by_item[objective.first[places]] * by_item[objective.second[places]] * (2 * penalty)
        objective.profits[places] = _plus_wholes(objective.profits[places], terms)
        objective.require(one_row(items, values, target, target), [Fraction(penalty)])
    return objective


def _plus_wholes(values: Floats, wholes: Ints) -> Floats:
    """Floats plus Python integers, rounded up."""
    floors = np.floor(values)
    sums = [int(floor) + whole for floor, whole in zip(floors.tolist(), wholes, strict=True)]
    return added_up(np.array([rounded(each, 1) for each in sums]), added_up(values, -floors))


def _take_out_pairs(objective: _Objective, cut: float) -> None:
    """Not both, at least one, and one only with the other."""
    first, second, profits = objective.first, objective.second, objective.profits
    rich = objective.linear() > cut
    conflicts, either = profits < -cut, dict[int, Fraction]()
    for k in np.flatnonzero(conflicts & rich[first] & rich[second]).tolist():
        ends, full = (int(first[k]), int(second[k])), Fraction(-profits[k])
        if (amount := min(full, *map(objective.own, ends))) > cut:
            amount = amount if full - amount > cut else full
            for end in ends:
                objective.add(end, -amount)
            objective.shift += amount
            either[k], conflicts[k], profits[k] = amount, amount < full, rounded(amount - full, 1)
    if places := list(either):
        objective.require(_pair_rows(first[places], second[places], 1, 1, np.inf), either.values())
    if conflicts.any():
        rows = _pair_rows(first[conflicts], second[conflicts], 1, -np.inf, 1)
        objective.require(rows, (-profits[conflicts]).tolist())
    needs = _oriented(objective, profits > cut, cut)
    if needs:
        items, needed = np.array(list(needs)).T
        objective.require(_pair_rows(items, needed, -1, -np.inf, 0), needs.values())
    profits[np.abs(profits) > cut] = 0.0


def _oriented(objective: _Objective, huge: Bools, cut: float) -> dict[tuple[int, int], Fraction]:
    """Give each huge pair's profit to the ends whose own penalties it cancels, by a flow.

    An amount at (i, j) is a penalty on taking i without j.
    """
    amounts: dict[int, dict[int, Fraction]] = defaultdict(dict)

    def give(item: int, other: int, amount: Fraction) -> None:
        amounts[item][other] = amounts[item].get(other, 0) + amount
        objective.add(item, amount)

    for k in sorted(np.flatnonzero(huge).tolist(), key=lambda k: -objective.profits[k]):
        i, j = sorted((int(objective.first[k]), int(objective.second[k])), key=objective.own)
        give(i, j, Fraction(objective.profits[k]))
    for source in list(amounts):
        while objective.own(source) > cut and (path := _path(objective, amounts, source, cut)):
            held = min(amounts[item][other] for item, other in path)
            amount = min(held, objective.own(source), -objective.own(path[0][1]))
            for item, other in path:
                moved = amount if amounts[item][other] - amount > cut else amounts[item][other]
                give(item, other, -moved)
                give(other, item, moved)
    return {(i, j): amount for i in amounts for j, amount in amounts[i].items() if amount}


def _path(
    objective: _Objective, amounts: dict[int, dict[int, Fraction]], source: int, cut: float
) -> list[tuple[int, int]]:
    """Steps from a source to an item with a huge penalty left, the last step first."""
    parents, queue = {source: source}, deque([source])
    while queue:
        item = queue.popleft()
        if objective.own(item) < -cut:
            path = []
            while item != source:
                path.append((parents[item], item))
                item = parents[item]
            return path
        for other, amount in amounts.get(item, {}).items():
            if amount and other not in parents:
                parents[other] = item
                queue.append(other)
    return []


def _take_out_items(objective: _Objective, cut: float) -> None:
    """Never, and always."""
    for item in np.flatnonzero(np.abs(objective.linear()) > cut).tolist():
        own = objective.own(item)
        objective.add(item, -own)
        objective.shift += max(own, Fraction(0))
        objective.require(one_row(np.array([item]), np.ones(1), own > 0, own > 0), [abs(own)])


def _pair_rows(first: Ints, second: Ints, sign: int, low: float, high: float) -> Rows:
    """low <= x[first] + sign x[second] <= high."""
    count = len(first)
    entries = np.tile([1.0, sign], count), np.c_[first, second].ravel(), 2 * np.arange(count + 1)
    return Rows.of(sp.csr_array(entries), np.full(count, low), np.full(count, high))

"""The instance in integers: rows a'x <= b, and an objective that is nowhere below its own."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound.instance import Instance
from qkpbound.verify.integers import Wholes, fitted, in_units, largest, norm
from qkpbound.verify.reading import stated_row, whole_knapsack, whole_row
from qkpbound.verify.stream import CALL, LOOP, SPARE_ENTRIES, Budget, require, within

# A state gives each item 0, 1 or FREE. The literal 2 i + v says that item i has the value v.
FREE = -1
Row = tuple[list[int], list[int], int]  # items, coefficients, limit


class Core(NamedTuple):
    """The objective over a state's free items. Its pairs go by place in `items`, in order."""

    state: Wholes
    items: Wholes
    constant: int
    linear: Wholes
    first: Wholes
    second: Wholes
    profits: Wholes


class Rows:
    """Row 0 is the knapsack. The instance's row r is 1 + 2r, and negated it is 2 + 2r."""

    def __init__(self, instance: Instance, budget: Budget | None = None) -> None:
        self.n, self.listed, self.budget = instance.n, list[Row](), budget or Budget()
        self.owners = self.items = self.values = self.limits = np.zeros(0, np.int64)
        weights, capacity = whole_knapsack(instance.weights.tolist(), instance.capacity)
        rows = [(list(range(self.n)), weights, capacity)]
        self._stated: dict[int, tuple[Any, float]] = {}  # by number, if the limit is finite
        if (given := instance.constraints) is not None:
            for r, limits in enumerate(zip(given.lb.tolist(), given.ub.tolist(), strict=True)):
                span = slice(given.A.indptr[r], given.A.indptr[r + 1])
                values, low, high = whole_row(given.A.data[span].tolist(), *limits)
                items = given.A.indices[span].tolist()
                rows += [(items, values, high), (items, [-value for value in values], -low)]
                for row, sign, limit in ((1 + 2 * r, 1, limits[1]), (2 + 2 * r, -1, limits[0])):
                    if math.isfinite(limit):
                        self._stated[row] = sign * given.A.data[span], sign * limit
        self._extend(rows)
        self._most_entries = len(self.items) + len(rows) + SPARE_ENTRIES

    def dense(self, row: int) -> Wholes:
        """The coefficients of one row, over all the items."""
        require(0 <= row < len(self.listed), "no such row")
        self.budget.spend(CALL + self.n)
        result = np.zeros(self.n, self.values.dtype)
        result[self.listed[row][0]] = np.array(self.listed[row][1], result.dtype)
        return result

    def slack(self, row: int, core: Core) -> Wholes:
        """b - a'x at a node, as coefficients of (1, x)."""
        values = self.dense(row)
        room = self.limits[row : row + 1] - values[core.state == 1].sum()
        return np.concatenate([room, -values[core.items]])

    def implied(self, state: Wholes, wanted: Wholes | None = None) -> Wholes | None:
        """The state with all that single rows then decide, or None if one cannot be met.

        It ends early once some `wanted` literals are all true.
        """
        state, values = state.copy(), self.values
        while wanted is None or (state[wanted >> 1] != wanted & 1).any():
            self.budget.spend(CALL + (self.n + len(self.items) + len(self.listed)) // 4)
            status, room = state[self.items], self.limits.copy()
            at_least = np.where(status == FREE, values < 0, status == 1)
            np.subtract.at(room, self.owners[at_least], values[at_least])
            if (room < 0).any():
                return None
            forced = (status == FREE) & (np.abs(values) > room[self.owners])
            if not forced.any():
                break
            state[self.items[forced]] = values[forced] < 0
        return state

    def as_stated(self, row: int) -> tuple[dict[int, Fraction], Fraction]:
        """One of the instance's rows with its tolerance, exactly."""
        require(row in self._stated, "no such row")
        floats, limit = self._stated[row]
        self.budget.spend(10 * LOOP * len(floats))
        values, top = stated_row(floats.tolist(), limit)
        return dict(zip(self.listed[row][0], values, strict=True)), top

    def hold_as_stated(self, x: Wholes) -> bool:
        """Whether a selection obeys the rows that their whole numbers may have relaxed."""
        for row in self._inexact:
            values, limit = self.as_stated(row)
            if sum(value for item, value in values.items() if x[item]) > limit:
                return False
        return True

    @cached_property
    def _inexact(self) -> list[int]:
        """All but the rows that plainly are their whole numbers."""
        return [
            row
            for row, (floats, limit) in self._stated.items()
            if limit % 1 or (floats % 1).any() or abs(floats).sum() > 2**52
        ]

    def require_conflicts(self, literal: int, others: Wholes) -> None:
        """No feasible selection has this literal together with any of the others."""
        state = np.full(self.n, FREE, np.int8)
        state[literal >> 1] = literal & 1
        if (found := self.implied(state, others ^ 1)) is not None:
            require((found[others >> 1] == 1 - (others & 1)).all(), "a conflict does not follow")

    def add_clique(self, items: Wholes) -> None:
        """At most one of some items, each two of which are in conflict."""
        literals = 2 * within(items, self.n, "item") + 1
        self._check_new(items)
        for place, literal in enumerate(literals.tolist()):
            self.require_conflicts(literal, literals[place + 1 :])
        self._extend([(items.tolist(), [1] * len(items), 1)])

    def add_sum(self, limit: int, items: Wholes, values: Wholes, sources: Wholes) -> None:
        """A row that follows from the sum of some others, and from 0 <= x <= 1."""
        self._check_new(within(items, self.n, "item"))
        require(len(items) == len(values) and len(sources) <= len(self.listed), "wrong lengths")
        excess, reach = dict(zip(items.tolist(), values.tolist(), strict=True)), 0
        for source in within(sources, len(self.listed), "row").tolist():
            self.budget.spend(LOOP * (1 + len(self.listed[source][0])))
            reach += self.listed[source][2]
            for item, value in zip(*self.listed[source][:2], strict=True):
                excess[item] = excess.get(item, 0) - value
        require(reach + sum(max(x, 0) for x in excess.values()) <= limit, "a row does not follow")
        self._extend([(items.tolist(), values.tolist(), limit)])

    def add_tightened(self, limit: int, source: int, items: Wholes, values: Wholes) -> None:
        """A row that follows from a stated one, by tightening coefficients and rounding."""
        self._check_new(within(items, self.n, "item"))
        require(len(items) == len(values), "wrong lengths")
        new = dict(zip(items.tolist(), values.tolist(), strict=True))
        require(_reach(new, *self.as_stated(source)) < limit + 1, "a row does not follow")
        self._extend([(items.tolist(), values.tolist(), limit)])

    def _check_new(self, items: Wholes) -> None:
        require((items[1:] > items[:-1]).all(), "the items of a row are not in order")
        require(len(self.items) + len(self.listed) < self._most_entries, "it adds too many rows")

    def _extend(self, rows: list[Row]) -> None:
        self.budget.spend(CALL + 4 * (len(self.items) + len(self.listed)))
        numbers = np.arange(len(rows)) + len(self.listed)
        self.listed += rows
        self.owners = np.append(self.owners, np.repeat(numbers, [len(row[0]) for row in rows]))
        self.items = np.append(self.items, np.array([i for row in rows for i in row[0]], np.int64))
        values = np.append(self.values, np.array([a for row in rows for a in row[1]], object))
        limits = np.append(self.limits, np.array([row[2] for row in rows], object))
        self.size = sum(map(abs, values.tolist())) + largest(limits)
        self.values, self.limits = fitted(values, self.size), fitted(limits, self.size)


def _reach(new: dict[int, int], stated: dict[int, Fraction], limit: Fraction) -> Fraction | float:
    """A bound on new'x under stated'x <= limit, whose coefficients must have the same signs.

    With x_j complemented where its coefficient is negative, the stated row is s'z <= room. A z_j
    with s_j above the room is 0. Any other s_j is cut to the most by which the row can be broken.
    """
    require(all(a * stated.get(item, 0) > 0 for item, a in new.items()), "a sign is wrong")
    if (room := limit - sum(a for a in stated.values() if a < 0)) < 0:
        return -math.inf
    sizes = {item: abs(a) for item, a in stated.items() if 0 < abs(a) <= room}
    reach = Fraction(sum(abs(new.get(item, 0)) for item in sizes))
    if (excess := sum(sizes.values()) - room) > 0:
        sizes = {item: min(size, excess) for item, size in sizes.items()}
        ratio = max(abs(new.get(item, 0)) / size for item, size in sizes.items())
        reach = min(reach, ratio * (sum(sizes.values()) - excess))
    return reach + sum(min(a, 0) for a in new.values())


class Objective:
    """To be maximised, without its constant, and with profits rounded up to units of 2^exponent."""

    def __init__(self, instance: Instance, exponent: int, budget: Budget | None = None) -> None:
        self.instance, self.exponent, self.budget = instance, exponent, budget or Budget()
        self.sign = 1 if instance.sense == "max" else -1

    @cached_property
    def _entries(self) -> tuple[Wholes, Wholes, Wholes]:
        """Q's upper triangle, with its sign. An entry off the diagonal counts twice."""
        upper = sp.triu(self.instance.Q, format="coo")
        return upper.row.astype(np.int64), upper.col.astype(np.int64), self.sign * upper.data

    @cached_property
    def _cores(self) -> list[Core]:
        """The whole objective, and then ever smaller ones that lately served, to save time."""
        first, second, floats = self._entries
        largest_size = np.abs(floats).max(initial=0.0)
        self.budget.fill(len(floats), max(math.frexp(largest_size)[1] - self.exponent, 0))
        pairs, own = (in_units(floats, self.exponent - twice) for twice in (1, 0))
        return [self._collected(0, first, second, np.where(first == second, own, pairs))]

    def profits(self, taken: Wholes) -> list[tuple[Fraction, int]]:
        """Each exact profit among some items, and how often it occurs."""
        first, second, floats = self._entries
        result = []
        self.budget.spend(len(floats))
        for times, wanted in ((1, first == second), (2, first != second)):
            found = np.unique(floats[wanted & taken[first] & taken[second]], return_counts=True)
            self.budget.spend(2 * LOOP * len(found[0]))
            result += [(times * Fraction(p), int(k)) for p, k in zip(*found, strict=True)]
        return result

    def rewrite(self, rows: Rows, a: Wholes, b: Wholes, multiples: Wholes) -> None:
        """Add multiples of products of two literals: any multiple, if the two are in conflict."""
        n, old = self.instance.n, self._cores[0]
        require(len(a) == len(b) == len(multiples), "wrong lengths")
        a, b, lowering = within(a, 2 * n, "literal"), within(b, 2 * n, "literal"), multiples < 0
        for literal in np.unique(a[lowering]).tolist():
            rows.require_conflicts(literal, b[lowering & (a == literal)])
        bits = max(largest(old.profits), largest(old.linear), largest(multiples)).bit_length()
        self.budget.fill(n + len(old.profits) + 3 * len(a), max(bits, 64))
        # A literal is c + s x, with (c, s) = (0, 1) or (1, -1).
        i, j, m = a >> 1, b >> 1, multiples.astype(object)
        c, d, s, t = 1 - (a & 1), 1 - (b & 1), 2 * (a & 1) - 1, 2 * (b & 1) - 1
        first = np.concatenate([old.items, old.first, np.minimum(i, j), i, j])
        second = np.concatenate([old.items, old.second, np.maximum(i, j), i, j])
        profits = np.concatenate([old.linear, old.profits, m * s * t, m * s * d, m * c * t])
        self._cores = [
            self._collected(old.constant + int((m * c * d).sum()), first, second, profits)
        ]

    def core(self, state: Wholes) -> Core:
        """What is left once a state's fixings are put in."""
        cores = [c for c in self._cores if ((c.state == FREE) | (c.state == state)).all()]
        _, items, constant, linear, first, second, profits = cores[-1]
        self.budget.spend(len(items) + len(profits) * (1 if profits.dtype == np.int64 else 8))
        free, taken, linear = state[items] == FREE, state[items] == 1, linear.copy()
        into_second, into_first = taken[first], taken[second] & ~taken[first]
        np.add.at(linear, second[into_second], profits[into_second])
        np.add.at(linear, first[into_first], profits[into_first])
        kept, places = np.flatnonzero(free[first] & free[second]), np.cumsum(free) - 1
        pairs = places[first[kept]], places[second[kept]], profits[kept]
        constant += int(linear[taken].sum())
        core = Core(state.copy(), items[free], constant, linear[free], *pairs)
        self._cores = cores + [core] * (2 * (len(kept) + len(core.items)) < len(first) + len(items))
        return core

    def _collected(self, constant: int, first: Wholes, second: Wholes, terms: Wholes) -> Core:
        n = self.instance.n
        codes, places = np.unique(first * n + second, return_inverse=True)
        terms = fitted(terms, norm(terms))
        profits, linear = np.zeros(len(codes), terms.dtype), np.zeros(n, terms.dtype)
        np.add.at(profits, places, terms)
        first, second = np.divmod(codes, max(n, 1))
        linear[first[first == second]] = profits[first == second]
        kept, size = (first != second) & (profits != 0), norm(profits)
        pairs = first[kept], second[kept], fitted(profits[kept], size)
        return Core(np.full(n, FREE, np.int8), np.arange(n), constant, fitted(linear, size), *pairs)

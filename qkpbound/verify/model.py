"""The instance in integers: rows a'x <= b, and an objective that is nowhere below its own."""

import copy
import math
from collections.abc import Sized
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from qkpbound.instance import Instance
from qkpbound.verify.integers import Wholes, fitted, in_units, largest, norm, totals
from qkpbound.verify.reading import stated_row, whole_knapsack, whole_row
from qkpbound.verify.stream import CALL, LOOP, SPARE_ENTRIES, Budget, owners, require, within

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
        # A new row or objective need only hold for the selections with the state `base`.
        self.size, self.base = 0, cast(Wholes, np.full(self.n, FREE, np.int8))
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
        self.extend(rows)
        self._most_entries = len(self.items) + len(rows) + SPARE_ENTRIES
        self._inexact = [row for row, stated in self._stated.items() if not _is_whole(*stated)]

    def slack(self, row: int, core: Core) -> Wholes:
        """b - a'x at a node, as coefficients of (1, x)."""
        require(0 <= row < len(self.listed), "no such row")
        self.budget.spend(CALL + self.n)
        values = np.zeros(self.n, self.values.dtype)
        values[self.listed[row][0]] = np.array(self.listed[row][1], values.dtype)
        room = self.limits[row : row + 1] - values[core.state == 1].sum()
        return np.concatenate([room, -values[core.items]])

    def implied(self, state: Wholes, wanted: Wholes | None = None) -> Wholes | None:
        """The state with all that single rows then decide, or None if one cannot be met.

        It ends early once some `wanted` literals are all true.
        """
        state, values, entries = state.copy(), self.values, len(self.items) + len(self.limits)
        while wanted is None or (state[wanted >> 1] != wanted & 1).any():
            self.budget.fill(CALL + (self.n + entries) // 4, self.size.bit_length())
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
        rows = map(self.as_stated, self._inexact)
        return all(sum(a for i, a in values.items() if x[i]) <= limit for values, limit in rows)

    def require_conflicts(self, a: Wholes, b: Wholes, state: Wholes) -> None:
        """No feasible selection with a state has both a[k] and b[k], for any k."""
        for literal in np.unique(a).tolist():
            self.budget.spend(len(a) // 8)
            start, others = state.copy(), b[a == literal]
            start[literal >> 1] = literal & 1
            found = self.implied(start, others ^ 1)
            follows = found is None or (found[others >> 1] == ~others & 1).all()
            require(follows, "a conflict does not follow")

    def add_clique(self, items: Wholes) -> None:
        """At most one of some items, each two of which are in conflict."""
        self._check_new(items, items)
        for k, literal in enumerate(literals := 2 * items[::-1] + 1):
            self.require_conflicts(np.full(k, literal), literals[:k], self.base)
        self.extend([(items.tolist(), [1] * len(items), 1)])

    def add_sum(self, limit: int, items: Wholes, values: Wholes, sources: Wholes) -> None:
        """A row that follows from the sum of some others, and from 0 <= x <= 1."""
        self.add_rounded(limit, 1, items, values, sources, np.ones(len(sources), int))

    def add_rounded(self, limit: int, divisor: int, items: Wholes, *arrays: Wholes) -> None:
        """The same with multiples of them, divided and rounded down: a Chvatal-Gomory cut."""
        values, sources, multiples = (array.tolist() for array in arrays)
        self._check_new(items, values)
        within(arrays[1], len(self.listed), "row")
        require(len(multiples) == len(sources) <= len(self.listed), "wrong lengths")
        require(min([divisor - 1, *multiples]) >= 0, "a multiplier is negative")
        excess, reach = {i: divisor * a for i, a in zip(items.tolist(), values, strict=True)}, 0
        for source, times in zip(sources, multiples, strict=True):
            self.budget.spend(LOOP * (1 + len(self.listed[source][0])))
            reach += times * self.listed[source][2]
            for item, value in zip(*self.listed[source][:2], strict=True):
                excess[item] = excess.get(item, 0) - times * value
        for item, a in excess.items():
            reach += max(a, 0) if self.base[item] == FREE else a * int(self.base[item])
        require(reach // divisor <= limit, "a row does not follow")
        self.extend([(items.tolist(), values, limit)])

    def add_unproved(self, lengths: Wholes, items: Wholes, a: Wholes, b: Wholes) -> list[Row]:
        """Rows whose breach the caller accounts for."""
        self.budget.spend(CALL * len(b))
        require(len(owners(lengths, len(items), len(b))) == len(a) > 0, "wrong lengths")
        spans, rows = map(slice, lengths.cumsum() - lengths, lengths.cumsum()), []
        for span, limit in zip(spans, b.tolist(), strict=True):
            self._check_new(items[span], a[span])
            rows.append((items[span].tolist(), a[span].tolist(), limit))
        self.extend(rows)
        return rows

    def add_tightened(self, limit: int, source: int, items: Wholes, values: Wholes) -> None:
        """A row that follows from a stated one, by tightening coefficients and rounding."""
        self._check_new(items, values)
        new = dict(zip(items.tolist(), values.tolist(), strict=True))
        require(_reach(new, *self.as_stated(source)) < limit + 1, "a row does not follow")
        self.extend([(items.tolist(), values.tolist(), limit)])

    def _check_new(self, items: Wholes, values: Sized) -> None:
        require(len(within(items, self.n, "item")) == len(values), "wrong lengths")
        require((items[1:] > items[:-1]).all(), "the items of a row are not in order")
        require(len(self.items) + len(self.listed) < self._most_entries, "it adds too many rows")

    def extend(self, rows: list[Row]) -> None:
        """Add rows as they are."""
        self.budget.spend(CALL + 4 * (len(self.items) + len(self.listed)))
        numbers = np.arange(len(rows)) + len(self.listed)
        self.listed = self.listed + rows
        self.owners = np.append(self.owners, np.repeat(numbers, [len(row[0]) for row in rows]))
        self.items = np.append(self.items, np.array([i for row in rows for i in row[0]], np.int64))
        values = np.array([a for row in rows for a in row[1]], object)
        limits = np.array([row[2] for row in rows], object)
        self.size += sum(map(abs, values.tolist())) + largest(limits)
        self.values = np.append(fitted(self.values, self.size), fitted(values, self.size))
        self.limits = np.append(fitted(self.limits, self.size), fitted(limits, self.size))


def _is_whole(floats: Any, limit: float) -> bool:
    """Whether a stated row plainly is its whole numbers."""
    return not (limit % 1 or (floats % 1).any() or abs(floats).sum() > 2**52)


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
        return [self._collected(0, (first, second), np.where(first == second, own, pairs))]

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

    def rewritten(self, rows: Rows, state: Wholes, a: Wholes, b: Wholes, m: Wholes) -> "Objective":
        """Plus multiples of products of two literals: any multiple, if the two are in conflict."""
        require(len(a) == len(b) == len(m), "wrong lengths")
        a, b = within(a, 2 * rows.n, "literal"), within(b, 2 * rows.n, "literal")
        rows.require_conflicts(a[m < 0], b[m < 0], state)
        # A literal is c + s x, with (c, s) = (0, 1) or (1, -1).
        i, j, m = a >> 1, b >> 1, m.astype(object)
        c, d, s, t = 1 - (a & 1), 1 - (b & 1), 2 * (a & 1) - 1, 2 * (b & 1) - 1
        terms = (i, j, m * s * t), (i, i, m * s * d), (j, j, m * c * t)
        return self.plus(int((m * c * d).sum()), *terms) if len(m) else copy.copy(self)

    def penalised(self, rows: list[Row], multiples: Wholes) -> tuple["Objective", int]:
        """Plus a multiple of s (s - 1) for each row's slack s, and a bound on what breaks one."""
        require(len(rows) == len(multiples) and (multiples >= 0).all(), "a multiplier is wrong")
        terms, constant, held = [], 0, 0
        for (items, values, b), m in zip(rows, multiples.tolist(), strict=True):
            a, constant = np.array(values, object), constant + m * b * (b - 1)
            bits = 64 + ((m + 1) * (largest(a) + abs(b)) ** 2).bit_length()
            self.budget.fill(2 * (held := held + len(a) ** 2), bits, 0)
            self.budget.fill(len(a) ** 2, bits)
            square = m * (np.outer(a, a) + np.diag((1 - 2 * b) * a))
            terms.append((np.repeat(items, len(a)), np.tile(items, len(a)), square.ravel()))
        whole = (new := self.plus(constant, *terms))._cores[0]
        most = whole.constant + int(whole.linear.clip(0).sum() + whole.profits.clip(0).sum())
        return new, most - 2 * int(multiples.min())

    def plus(self, constant: int, *terms: tuple[Wholes, Wholes, Wholes]) -> "Objective":
        """Plus a constant, and some coefficients of x_i x_j."""
        old, new = self._cores[0], copy.copy(self)
        terms += (old.items, old.items, old.linear), (old.first, old.second, old.profits)
        i, j, profits = map(np.concatenate, zip(*terms, strict=True))
        self.budget.fill(len(profits), max(largest(profits).bit_length(), 64))
        new._cores = [self._collected(old.constant + constant, np.sort([i, j], axis=0), profits)]
        return new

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

    def _collected(self, constant: int, ends: Any, terms: Wholes) -> Core:
        n = self.instance.n
        codes, places = np.unique(ends[0] * n + ends[1], return_inverse=True)
        profits = totals(places, terms, len(codes))
        linear = np.zeros(n, profits.dtype)
        first, second = np.divmod(codes, max(n, 1))
        linear[first[first == second]] = profits[first == second]
        kept, size = (first != second) & (profits != 0), norm(profits)
        pairs = first[kept], second[kept], fitted(profits[kept], size)
        return Core(np.full(n, FREE, np.int8), np.arange(n), constant, fitted(linear, size), *pairs)

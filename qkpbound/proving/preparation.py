"""The usual presolve, with each new row and each change of the objective justified."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from hashlib import sha256
from itertools import product
from typing import Any

import numpy as np
import scipy.sparse as sp

from qkpbound.certify import round_up
from qkpbound.heuristics.feasibility import feasible_selection
from qkpbound.instance import Instance
from qkpbound.model import presolve
from qkpbound.model.granularity import BINARY_UNIT
from qkpbound.model.pairs import FREE, Pairs
from qkpbound.model.penalties import Rewriting, rewritings
from qkpbound.model.problem import Problem
from qkpbound.model.rows import NO_ROWS, Rows, stacked
from qkpbound.model.structure import structured
from qkpbound.proving.journal import encoded, literals
from qkpbound.support.exact import WHOLE_LIMIT, rounded
from qkpbound.support.inexact import InexactRows
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints
from qkpbound.verify import InvalidProofError, model
from qkpbound.verify.integers import Wholes, in_units

# The checker's unit is so many bits below the objective's size: about a float's own precision,
# with room left in an int64 for multipliers a thousand times as large.
_UNIT_BITS, _LEAST_EXPONENT = 49, -1000
NO_ROW = -1


def taken_apart(value: float | Fraction) -> tuple[int, int]:
    """m and e with m 2^e equal to a float, or to a sum of floats."""
    top, bottom = value.as_integer_ratio()
    zeros = max((top & -top).bit_length() - 1, 0)
    return top >> zeros, zeros + 1 - bottom.bit_length()


class ProofContext:
    """What the solvers and the checker agree on before the first node: the `preamble`'s steps.

    `given` is the instance as the checker reads it, and `problem` what the solvers work on. `sides`
    has the checker's numbers for the upper and the lower limit of each of its rows, and last of its
    knapsack. `plain` and `unfolded` lack the penalties for two-item rows. All objectives here are
    `shift` below the checker's. If penalties have become rows, `found` is a selection that obeys
    those, and `excluded` bounds all that do not.
    """

    def __init__(self, instance: Instance, state: Ints, stop: Stop) -> None:
        self.n, self.rows, self.preamble = instance.n, model.Rows(instance), bytearray()
        self.given = given = _as_read(instance, self.rows)
        fitting = presolve.without_misfits(given)
        rewriting, self.found = _first_with_a_selection(fitting, state, stop)
        if rewriting:
            milder = rewriting.problem
        else:  # fixings may pay a penalty, which must then keep its size
            milder = fitting if (state == 1).any() else presolve.with_milder_penalties(fitting)
        self.faithful, folded = milder is fitting, structured(milder)
        self.exponent = max(math.frexp(folded.size)[1] - _UNIT_BITS, _LEAST_EXPONENT)
        self.unit = math.ldexp(1.0, self.exponent)
        self.shift, self.excluded = Fraction(0), -math.inf
        self.objective = model.Objective(instance, self.exponent)
        self._spacing = given.granularity, given.noise
        if rewriting and given.noise:  # which follows the penalties, and would swamp the rest
            self._spacing = 0.0, self.unit
        fixings = literals(given.items, state)
        self._step("H", self.n, self.exponent, *taken_apart(self._spacing[0]), fixings)
        self._add_tightened(given.inexact)
        self._rewrite(given, fitting if rewriting else milder, NO_ROWS, with_items=True)
        if rewriting:
            self._add_penalties(rewriting)
        self._originals, self.unfolded = len(self.rows.listed), self.objective
        self.problem, self.plain = self._with_proved_rows(folded), milder
        self._rewrite(milder, folded, folded.rows, with_items=False)
        is_whole = given.granularity and not given.noise and self.unit <= BINARY_UNIT
        if not is_whole or milder is not given or folded.pairs is not milder.pairs:
            self.problem = self._adopted(self.problem, self.objective)
            is_folded = self.objective is not self.unfolded
            same = self._adopted(milder, self.unfolded) if is_folded else self.problem
            self.plain = milder.with_objective_of(same)
        self._first_cut, self.checksum = len(self.rows.listed), sha256(self.preamble).hexdigest()

    @property
    def cuts(self) -> list[model.Row]:
        """The rows that have been derived since the preamble."""
        return self.rows.listed[self._first_cut :]

    def sides_at(self, problem: Problem) -> Ints:
        """`sides` for a node's rows, and last for the knapsack."""
        return self.sides[np.append(problem.rows.ids, -1)]

    def floats(self, units: Wholes) -> Floats:
        """Numbers in the checker's unit, rounded up."""
        near = units.astype(float)
        return self.unit * np.where(np.abs(near) < WHOLE_LIMIT, near, np.nextafter(near, np.inf))

    def level(self, value: float) -> int:
        """A value of the solvers' as the checker has it: with the shift, in units, rounded down."""
        return (Fraction(value) + self.shift) // Fraction(self.unit)

    def derive(self, letter: str, *arguments: Wholes | int) -> tuple[int, bytes]:
        """A new row's number, and its step. One that does not follow raises."""
        rules: dict[str, Any] = {"Q": self.rows.add_clique, "G": self.rows.add_tightened}
        rules |= {"R": self.rows.add_sum, "r": self.rows.add_rounded}
        rules[letter](*arguments)
        return len(self.rows.listed) - 1, encoded(letter, *arguments)

    def _step(self, letter: str, *arguments: Any) -> None:
        self.preamble += encoded(letter, *arguments)

    def _add_penalties(self, rewriting: Rewriting) -> None:
        """A penalty M is M / 2 times s (s - 1), for the slack s of each limit of its row."""
        rows, unit, sides, multiples = rewriting.problem.rows, Fraction(self.unit), [], []
        for r, penalty in enumerate(rewriting.penalties, rows.size - len(rewriting.penalties)):
            order = np.argsort(rows.row(r)[0])
            items, values = (part[order].astype(np.int64) for part in rows.row(r))
            for sign, limit in ((1, rows.high[r]), (-1, rows.low[r])):
                if math.isfinite(limit):
                    sides.append(([len(items)], items, sign * values, [int(sign * limit)]))
                    multiples.append(Fraction(penalty) / 2 // unit)
        arrays = np.array(multiples, object), *map(np.concatenate, zip(*sides, strict=True))
        self._step("A", *arrays)
        objective, most = self.objective.penalised(self.rows.add_unproved(*arrays[1:]), arrays[0])
        # Bounds can be rounded to the granularity on either side of the shift.
        spacing = Fraction(self._spacing[0]) or unit
        spacing *= (spacing / unit).denominator
        self.shift = rewriting.shift // spacing * spacing
        self.objective = objective.plus(-int(self.shift / unit))
        spaced = replace(rewriting.problem, granularity=self._spacing[0], noise=self._spacing[1])
        self.excluded = round_up(spaced, rounded(most * unit - self.shift, 1))

    def _add_tightened(self, inexact: InexactRows | None) -> None:
        if inexact is not None:
            rows = Rows.tightened(inexact)
            for r, source in enumerate(inexact.numbers[inexact.loose].tolist()):
                items, values = rows.row(r)
                self._derive("G", int(rows.high[r]), 1 + source, items, values.astype(np.int64))

    def _with_proved_rows(self, problem: Problem) -> Problem:
        """Each limit is the one that can be proved, which should be the one that was found."""
        rows, self.sides = problem.rows, np.full((problem.rows.size + 1, 2), NO_ROW)
        if not self.given.rows.size and self.found is None:
            self.sides[-1, 0] = 0
            return problem
        limits, heavy = np.c_[rows.high, -rows.low], np.flatnonzero(problem.weights)
        for r, side in np.argwhere(np.isfinite(limits)).tolist():
            items, values = rows.row(r)
            found = self._proved(items, values * (1 - 2 * side), limits[r, side])
            self.sides[r, side], limits[r, side] = found
        for r in np.flatnonzero(limits.sum(axis=1) < 0)[:1].tolist():
            self._derive("R", -1, heavy[:0], heavy[:0], self.sides[r])
        self.sides[-1, 0], capacity = self._proved(heavy, problem.weights[heavy], problem.capacity)
        filled = False
        if problem.filled:
            self.sides[-1, 1], least = self._proved(heavy, -problem.weights[heavy], -capacity)
            filled = least == -capacity
        rows = rows._replace(low=-limits[:, 1], high=limits[:, 0].copy())
        return replace(problem, rows=rows, capacity=capacity, filled=filled)

    @cached_property
    def _known(self) -> dict[tuple[tuple[int, ...], ...], int]:
        """The tightest of the instance's rows with given coefficients."""
        order = sorted(range(self._originals), key=lambda r: -self.rows.listed[r][2])
        return {_key(*self.rows.listed[r][:2]): r for r in order}

    def _proved(self, items: Ints, floats: Floats, wanted: float) -> tuple[int, float]:
        """The checker's number for a row with these coefficients, and its limit."""
        values, listed = floats.astype(np.int64), self.rows.listed
        known = self._known.get(_key(items.tolist(), values.tolist()))
        if known is not None and listed[known][2] == wanted:
            return known, wanted
        order = np.argsort(items)
        items, values = items[order], values[order]
        if wanted == 1 and (values == 1).all():
            with suppress(InvalidProofError):
                return self._derive("Q", items), wanted
        own = dict(zip(items.tolist(), values.tolist(), strict=True))
        singles = ([r] for r in range(len(listed)) if len(listed[r][0]) >= len(own))
        choices = [[], self._groups(own), *singles]
        reaches = [self._reach(own, sources) for sources in choices]
        limit, sources = max(min(reaches), int(wanted)), choices[reaches.index(min(reaches))]
        return self._derive("R", limit, items, values, np.array(sources, np.int64)), float(limit)

    def _groups(self, own: dict[int, int]) -> list[int]:
        """Disjoint parts of a row that are rows themselves, the best for their length first."""
        listed, parts = self.rows.listed, []
        for r, (items, values, limit) in enumerate(listed):
            terms = [pair for pair in zip(items, values, strict=True) if pair[1]]
            if len(own) > len(terms) > 1 and all(own.get(i) == a for i, a in terms):
                gain = sum(max(a, 0) for _, a in terms) - limit
                parts += [(-gain / len(terms), r, {i for i, _ in terms})] * (gain > 0)
        covered, sources = set[int](), []
        for _, r, members in sorted(parts):
            if not covered & members:
                covered |= members
                sources.append(r)
        return sources

    def _reach(self, own: dict[int, int], sources: list[int]) -> int:
        total = np.zeros(self.n, dtype=object)
        total[list(own)] = list(own.values())
        for r in sources:
            total[self.rows.listed[r][0]] -= np.array(self.rows.listed[r][1], dtype=object)
        return int(np.maximum(total, 0).sum()) + sum(self.rows.listed[r][2] for r in sources)

    def _derive(self, letter: str, *arguments: Wholes | int) -> int:
        number, step = self.derive(letter, *arguments)
        self.preamble += step
        return number

    def _rewrite(self, old: Problem, new: Problem, rows: Rows, *, with_items: bool) -> None:
        """Share each pair's change among the values that its rows forbid, or else (1, 1)."""
        if new.pairs is old.pairs and new.linear is old.linear:
            return
        exponent = self.exponent
        before, after = (_table(each, with_items) for each in (old, new))
        i, j = (end.astype(np.int64) for end in (before != after).nonzero())
        if not len(i):
            return
        changes = in_units(after[i, j], exponent).astype(object) - in_units(before[i, j], exponent)
        forbidden, terms = _forbidden(rows), []
        for first, second, change in zip(i.tolist(), j.tolist(), changes.tolist(), strict=True):
            cases = sorted(forbidden.get((first, second), [(1, 1)]), key=lambda c: c[0] != c[1])
            alike = [(a, b) for a, b in cases if (a == b) == (cases[0][0] == cases[0][1])]
            share = change // len(alike)
            terms += [
                (2 * first + a, 2 * second + b, share if a == b else -share) for a, b in alike
            ]
        a, b, multiples = np.array(terms, dtype=object).T
        arguments = a.astype(np.int64), b.astype(np.int64), multiples
        with suppress(InvalidProofError):  # the solvers then go without it
            self.objective = self.objective.rewritten(self.rows, self.rows.base, *arguments)
            self._step("W", *arguments)

    def _adopted(self, problem: Problem, objective: model.Objective) -> Problem:
        """With the checker's objective, whose feasible values have the instance's granularity."""
        core = objective.core(np.full(self.n, FREE, np.int8))
        pairs = Pairs(
            core.first.astype(np.int32), core.second.astype(np.int32), self.floats(core.profits)
        )
        offset = float(self.floats(np.array([core.constant], dtype=object))[0])
        problem = problem.with_profits(self.floats(core.linear), pairs, offset)
        return replace(problem, granularity=self._spacing[0], noise=self._spacing[1])


def _first_with_a_selection(
    whole: Problem, state: Ints, stop: Stop
) -> tuple[Rewriting | None, Bools | None]:
    """Of the ways to read penalties as rows, the first under which a selection is found."""
    for rewriting in rewritings(whole):
        if (x := feasible_selection(rewriting.problem, state, stop)) is not None:
            return rewriting, x
    return None, None


def _as_read(instance: Instance, rows: model.Rows) -> Problem:
    """The instance, with the checker's own whole numbers for its knapsack and its rows."""
    (_, weights, capacity), uppers, lowers = rows.listed[0], rows.listed[1::2], rows.listed[2::2]
    given = replace(
        Problem.of(instance), weights=np.array(weights, float), capacity=float(capacity)
    )
    if (stated := instance.constraints) is None:
        return given
    high, low = (
        np.array(
            [b if b < sum(max(a, 0) for a in values) else np.inf for _, values, b in sides], float
        )
        for sides in (uppers, lowers)
    )
    values = np.array([a for row in uppers for a in row[1]], float)
    whole = Rows.of(
        sp.csr_array((values, stated.A.indices, stated.A.indptr), stated.A.shape), -low, high
    )
    whole = whole.chosen(np.isfinite(low) | np.isfinite(high))
    return replace(given, rows=stacked([whole, Rows.tightened(given.inexact)]))


def _key(items: list[int], values: list[int]) -> tuple[tuple[int, ...], ...]:
    return tuple(sorted(term for term in zip(items, values, strict=True) if term[1]))


def _table(problem: Problem, with_items: bool) -> sp.csr_array:
    first, second, profits = problem.pairs
    entries = np.r_[profits, problem.linear * with_items]
    ends = np.r_[first, problem.items], np.r_[second, problem.items]
    return sp.csr_array((entries, ends), shape=(problem.n, problem.n))


def _forbidden(rows: Rows) -> dict[tuple[int, int], set[tuple[int, int]]]:
    """The values that rows on two items rule out, by pair."""
    found = defaultdict(set)
    for r in np.flatnonzero(rows.lengths == 2).tolist():
        (i, first), (j, second) = sorted(zip(*(part.tolist() for part in rows.row(r)), strict=True))
        for a, b in product((0, 1), repeat=2):
            if not rows.low[r] <= a * first + b * second <= rows.high[r]:
                found[i, j].add((a, b))
    return found

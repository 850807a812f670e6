"""Constraints in a sheet of items: rows of limits, and columns of conflicts and requirements."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound.constraints import Constraints, check_limits
from qkpbound.errors import FormatError
from qkpbound.formats.pair_sheet import Items
from qkpbound.formats.sheet import Row, Sheet, column_of, holds_number
from qkpbound.formats.source import log, quoted

# Whether each label sets a lower and an upper limit. Max and Min could be people.
_LIMITS = {
    **dict.fromkeys(("at most", "<=", "\u2264"), (False, True)),
    **dict.fromkeys(("at least", ">=", "\u2265"), (True, False)),
    **dict.fromkeys(("exactly", "="), (True, True)),
}


class Limit(NamedTuple):
    """One cell of a row of limits."""

    row: Row
    column: int
    is_lower: bool
    is_upper: bool


class _Rule(NamedTuple):
    name: str
    items: list[int]
    coefficients: list[float]
    low: float
    high: float


def limits_in(row: Row, name_column: int | None) -> list[Limit] | None:
    """The cells of a row such as `at most,9,30`, or None for any other row."""
    filled = [column for column, cell in enumerate(row.cells) if cell]
    for label in filled[0], name_column or 0:
        if sides := _LIMITS.get(row.cell(label).casefold().strip(": ")):
            return [Limit(row, column, *sides) for column in filled if column != label]
    return None


class Table:
    """The items' rows below their headings."""

    def __init__(self, sheet: Sheet, header: Row, rows: list[Row], names: list[str] | None) -> None:
        self._sheet, self._header, self._rows, self._names = sheet, header, rows, names

    def is_budget(self, limit: Limit) -> bool:
        """Whether a limit is on its column's sum, and not on the size of groups."""
        heading = self._header.cell(limit.column)
        if ":" in limit.row.cells[limit.column] or column_of("group", [heading]) is not None:
            return False
        return any(holds_number(row.cell(limit.column)) for row in self._rows)

    def constraints(self, limits: list[Limit], used: Collection[int]) -> Constraints:
        """The rows that the limits ask for, and those of the columns that are not `used`."""
        rules = [
            *self._limited(limits),
            *self._linked("conflict", used),
            *self._linked("need", used),
        ]
        starts = np.cumsum([0, *(len(rule.items) for rule in rules)])
        check_limits(len(rules), starts[-1])
        items = [item for rule in rules for item in rule.items]
        values = [value for rule in rules for value in rule.coefficients]
        matrix = sp.csr_array((values, items, starts), shape=(len(rules), len(self._rows)))
        low, high = np.reshape([(rule.low, rule.high) for rule in rules], (-1, 2)).T
        return Constraints(matrix, low, high, tuple(rule.name for rule in rules))

    def _limited(self, limits: list[Limit]) -> Iterator[_Rule]:
        """A group's own limit replaces the one for every group."""
        stated: dict[tuple[int, str | None], dict[bool, float]] = {}
        for limit in limits:
            for group, value in self._stated(limit):
                sides = stated.setdefault((limit.column, group), {})
                for is_upper in [False] * limit.is_lower + [True] * limit.is_upper:
                    if sides.setdefault(is_upper, value) != value:
                        raise FormatError(
                            f"line {limit.row.line}: column {limit.column + 1} is limited twice"
                        )
        for column in sorted({column for column, _ in stated}):
            heading = self._header.cell(column)
            if sides := stated.get((column, None), {}):
                sizes = [self._sheet.number(row, column, heading) for row in self._rows]
                yield _Rule(heading, list(range(len(sizes))), sizes, *_ends(sides))
            for group, (name, members) in self._groups(column).items():
                if sides := stated.get((column, ""), {}) | stated.get((column, group), {}):
                    yield _Rule(f"{heading} {name}", members, [1] * len(members), *_ends(sides))

    def _stated(self, limit: Limit) -> Iterator[tuple[str | None, float]]:
        """Values for the sum (None), for every group (""), or for one group."""
        row, column = limit.row, limit.column
        if not self._header.cell(column):
            raise FormatError(f"line {row.line}: the limit in column {column + 1} has no heading")
        if self.is_budget(limit):
            yield None, self._sheet.number(row, column, "limit")
            return
        groups = self._groups(column)
        for part in filter(str.strip, re.split(r"[;|]|(?<=\d),(?=[^,]*:)", row.cells[column])):
            group, _, count = (x.strip() for x in part.rpartition(":"))
            if not groups or (group and _key(group) not in groups):
                raise FormatError(
                    f"line {row.line}: no item has {quoted(group) if group else 'anything'} "
                    f"under {quoted(self._header.cell(column))}"
                )
            cell = row._replace(cells=[""] * column + [count])
            yield _key(group), self._sheet.number(cell, column, "quota")

    def _groups(self, column: int) -> dict[str, tuple[str, list[int]]]:
        groups: dict[str, tuple[str, list[int]]] = {}
        for item, row in enumerate(self._rows):
            for key, name in {_key(x): x for x in _parts(row.cell(column), "[;|]")}.items():
                groups.setdefault(key, (name, []))[1].append(item)
        return groups

    def _linked(self, kind: str, used: Collection[int]) -> Iterator[_Rule]:
        headings = ["" if k in used else x for k, x in enumerate(self._header.cells)]
        if (column := column_of(kind, headings)) is None:
            return
        names, items = self._names or [], Items(len(self._rows), self._names)
        links = [
            (item, row._replace(cells=[name]))
            for item, row in enumerate(self._rows)
            for cell in [row.cell(column)]
            for name in (
                [cell] if cell in items else _parts(cell, "[;|]" if ";" in cell else "[,|]")
            )
        ]
        if links and not any(row.cells[0] in items for _, row in links):
            log.warning("the column %s names no item, and is not used", quoted(headings[column]))
            return
        seen = set()
        for item, row in links:
            other = items.find(row, 0)
            if other == item:
                raise FormatError(f"line {row.line}: {quoted(names[item])} names itself")
            if kind == "need":
                ends, words, signs, most = (item, other), "requires", [1.0, -1.0], 0
            else:
                ends, words, signs, most = (min(item, other), max(item, other)), "or", [1.0, 1.0], 1
            if ends not in seen:
                seen.add(ends)
                name = f"{names[ends[0]]} {words} {names[ends[1]]}"
                yield _Rule(name, list(ends), signs, -np.inf, most)


def _key(group: str) -> str:
    """Slips of typing must not split a group."""
    return unicodedata.normalize("NFKC", group).casefold().rstrip(".") or group


def _ends(sides: dict[bool, float]) -> tuple[float, float]:
    return sides.get(False, -np.inf), sides.get(True, np.inf)


def _parts(cell: str, separator: str) -> list[str]:
    return [part.strip() for part in re.split(separator, cell) if part.strip(" -\u2013\u2014")]

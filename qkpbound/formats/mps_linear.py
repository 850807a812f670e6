"""The linear part of an MPS file, checked and restated so that HiGHS reads it one way only."""

from collections.abc import Iterator

import numpy as np

from qkpbound.errors import FormatError
from qkpbound.formats.export import unused_name
from qkpbound.formats.highs import Written, check_row_numbers
from qkpbound.formats.mps_outline import Outline
from qkpbound.formats.numerals import NUMBER, spelled, to_float
from qkpbound.formats.rounding import check_sum
from qkpbound.formats.source import quoted

_WITH_VALUE = ("UP", "LO", "FX", "UI", "LI", "SC", "SI")
_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
# HiGHS keeps only the last of a variable's types, so it gets these as plain upper bounds.
_SEMI = {"SC": "UP", "SI": "UI"}
# Goes before every variable's name: HiGHS skips what follows a variable called NAME or OBJSENSE.
PREFIX = "_"


class LinearPart:
    """`lines` go to HiGHS. The `binaries` and the `semis` are declared afterwards."""

    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self._sets: dict[str, str] = {}
        # HiGHS takes a set's name for a row, if there is one of that name.
        self._set = unused_name("SET", list(outline.rows))
        self._coefficients: list[Written] = []
        self._limits: list[Written] = []
        self._in_rows: set[str] = set()
        self.binaries: set[str] = set()
        self.semis: set[str] = set()
        self.lines = ["NAME", "ROWS", *self._rows(), "COLUMNS", *self._columns()]
        sides, widths = self._vector("RHS"), self._vector("RANGES")
        self.lines += ["BOUNDS", *self._bounds()]
        reach = check_row_numbers(self._coefficients, self._limits)
        for row, (number, width) in widths.items():
            side = float(sides[row][1]) if row in sides else 0.0
            what = f"line {number}: the other limit of {quoted(row)}"
            _check_range(outline.rows[row], side, width, what, reach)

    def _rows(self) -> Iterator[str]:
        """HiGHS optimises the first N row, whichever OBJNAME names."""
        rows, objective = self._outline.rows, self._outline.objective
        return (f" {rows[row]} {row}" for row in sorted(rows, key=lambda row: row != objective))

    def _columns(self) -> Iterator[str]:
        for number, words in self._outline.lines("COLUMNS"):
            if "'MARKER'" not in words:
                for row, value in self._entries(number, words[1:]):
                    if self._outline.rows[row] != "N":
                        self._coefficients.append((number, value))
                        self._in_rows.add(words[0])
            elif words[1:] not in (["'MARKER'", "'INTORG'"], ["'MARKER'", "'INTEND'"]):
                raise FormatError(f"line {number}: only INTORG and INTEND markers can be read")
            yield f" {PREFIX}{' '.join(words)}"

    def _vector(self, section: str) -> dict[str, Written]:
        """Add RHS or RANGES to the lines, and return the constraints' entries."""
        outline, found = self._outline, {}
        self.lines.append(section)
        for number, words in outline.lines(section):
            named = len(words) % 2
            for row, value in self._entries(number, words[named:]):
                if outline.rows[row] != "N":
                    found[row] = number, value
                elif section == "RANGES" or outline.is_idle(row):
                    continue
                self._check_one_set(section, number, words[:named])
                self.lines.append(f" {self._set} {row} {value}")
        self._limits += found.values()
        return found

    def _entries(self, number: int, words: list[str]) -> Iterator[tuple[str, str]]:
        if len(words) not in (2, 4):
            raise FormatError(f"line {number}: expected one or two rows, each with a number")
        for row, value in zip(words[::2], words[1::2], strict=True):
            try:
                to_float(value, np.inf)  # HiGHS may stop at a decimal comma
            except FormatError as error:
                raise FormatError(f"line {number}: {error}") from None
            if row not in self._outline.rows:
                raise FormatError(f"line {number}: there is no row {quoted(row)}")
            yield row, value

    def _bounds(self) -> Iterator[str]:
        """A binary with another bound loses its BV line, as HiGHS would keep one of the two."""
        bounds = [self._bound(*line) for line in self._outline.lines("BOUNDS")]
        self.binaries = {name for _, kind, name, _ in bounds if kind == "BV"}
        self.semis = {name for _, kind, name, _ in bounds if kind in _SEMI}
        bounded = {name for _, kind, name, _ in bounds if kind != "BV"}
        for number, kind, name, value in bounds:
            # The bounds of a constant or a slack end up in its row's limits.
            if name in self._in_rows and name not in self.binaries:
                self._limits.append((number, value))
            if kind != "BV" or name not in bounded:
                yield f" {_SEMI.get(kind, kind)} {self._set} {PREFIX}{name} {value}"

    def _bound(self, number: int, words: list[str]) -> tuple[int, str, str, str]:
        """The line, type, variable and value. The set's name may be left out."""
        kind, rest, columns = words[0].upper(), words[1:], self._outline.columns
        if kind not in _WITH_VALUE + _WITHOUT_VALUE or not 1 <= len(rest) <= 3:
            raise FormatError(f"line {number}: {quoted(' '.join(words))} is not a known bound")
        named = len(rest) > 1
        if len(rest) == 2 and rest[0] in columns:
            named = kind in _WITHOUT_VALUE and rest[1] in columns
        self._check_one_set("BOUNDS", number, rest[:named])
        name, value = rest[named], "".join(rest[named + 1 :] if kind in _WITH_VALUE else [])
        if name not in columns:
            raise FormatError(
                f"line {number}: variable {quoted(name)} is used, but is not in the COLUMNS section"
            )
        if kind in _WITH_VALUE and not value:
            raise FormatError(f"line {number}: the {kind} bound of {quoted(name)} has no value")
        if kind in _SEMI and NUMBER.fullmatch(value) and float(value) == 0:
            raise FormatError(f"line {number}: an {kind} bound of 0 may mean 0 or no bound")
        return number, kind, name, value

    def _check_one_set(self, section: str, number: int, names: list[str]) -> None:
        for name in names:
            if self._sets.setdefault(section, name) != name:
                raise FormatError(
                    f"line {number}: {quoted(name)} is a second set of {section}, which some "
                    "solvers ignore and others use; keep one set"
                )


def _check_range(kind: str, side: float, written: str, what: str, reach: float) -> None:
    """A range is a width, from which HiGHS works out the row's other limit."""
    width = float(written)
    step = {"L": -abs(width), "G": abs(width), "E": width}[kind]
    # Our own writer rounds a width if the lower limit comes back from it all the same.
    if kind != "L" or written != spelled(side - (side + step)):
        check_sum(side + step, [(side, 1), (step, 1)], what, reach)

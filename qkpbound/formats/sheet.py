"""A CSV file as rows of trimmed cells, whatever its delimiter and decimal mark."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from qkpbound.errors import FormatError
from qkpbound.formats.numerals import Notation, is_number, to_float
from qkpbound.formats.rounding import check_held

# On a tie the comma loses, since it may be a decimal mark.
_DELIMITERS = "\t;|,"
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 200
_CURRENCY = " $\u20ac\u00a3\u00a5"
# The headings that are understood. Where a sheet has several of a kind, the earliest here wins.
HEADINGS = {
    "name": ("name", "item", "label", "id", "project", "product", "title"),
    "weight": ("weight", "w", "cost", "size"),
    "profit": ("profit", "p", "value", "benefit", "linear", "synergy", "bonus", "gain"),
    "capacity": ("capacity", "budget"),
    "group": ("group", "category", "class", "type", "team", "cluster"),
    "conflict": ("conflict", "exclude", "incompatible"),
    "need": ("require", "need", "prerequisite"),
}


class Row(NamedTuple):
    """A row that is not empty, without its trailing empty cells, which `width` still counts."""

    line: int
    cells: list[str]
    width: int

    def cell(self, column: int) -> str:
        """The text in a column, which may lie beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""


class Sheet:
    """The rows of one file or worksheet. `usual` is the decimal mark to expect."""

    def __init__(self, rows: list[Row], usual: str, decimal: str | None) -> None:
        margin = min((_indent(row) for row in rows), default=0)
        self.rows = [Row(line, cells[margin:], width - margin) for line, cells, width in rows]
        self._notation = Notation(self._numbers, usual, decimal)

    @classmethod
    def of_text(cls, text: str, decimal: str | None) -> "Sheet":
        """Split a CSV."""
        delimiter = find_delimiter(text)
        return cls(list(split_rows(text, delimiter)), "," if delimiter == ";" else ".", decimal)

    def number(self, row: Row, column: int, what: str, *, exact: bool = True) -> float:
        """The number in a cell. Only profits need not be `exact`."""
        text = row.cell(column).strip(_CURRENCY)
        if text.startswith("(") and text.endswith(")"):  # an accountant's negative
            text = "-" + text[1:-1].strip(_CURRENCY)
        if not text:
            raise FormatError(f"line {row.line}: the {what} in column {column + 1} is missing")
        try:
            text = text if text.isdigit() else self._notation.plain(text)
            value = to_float(text)
        except FormatError as error:
            raise FormatError(f"line {row.line}: in the {what}, {error}") from None
        if exact:
            check_held(text, f"line {row.line}, column {column + 1}")
        return value

    def _numbers(self) -> Iterator[str]:
        return (cell.strip(_CURRENCY) for row in self.rows for cell in row.cells)


def holds_number(cell: str) -> bool:
    """Whether a cell looks like a number in some notation."""
    return is_number(re.sub(r"\s", "", cell.strip(_CURRENCY + "()")))


def column_of(kind: str, cells: list[str], *, first: bool = False) -> int | None:
    """The column whose heading is of a kind. Case, spacing, plurals and units do not matter.

    Two equally good ones are an error, unless the `first` will do.
    """
    headings = [re.findall(r"[^\W_]+", re.split(r"[(\[]", x)[0].casefold()) for x in cells]
    for exact in (True, False):
        for word in HEADINGS[kind]:
            forms = {word, f"{word}s"}
            found = [
                column
                for column, words in enumerate(headings)
                if forms.intersection(words) and (len(words) == 1 or not exact)
                if exact or (len(word) > 1 and word != "item")
            ]
            if len(found) > 1 and not first:
                raise FormatError(f"columns {found[0] + 1} and {found[1] + 1} both give a {kind}")
            if found:
                return found[0]
    return None


def find_delimiter(text: str) -> str:
    """The character that splits the most rows, unless a first line such as `sep=;` names it."""
    if declared := re.match(r'"?sep=([^\n"])', text):
        return declared[1]

    def rows_split(delimiter: str) -> int:
        rows = split_rows(text[:_SAMPLE_CHARACTERS], delimiter, strict=False)
        return sum(len(row.cells) - _indent(row) > 1 for row in islice(rows, _SAMPLE_ROWS))

    best = max(_DELIMITERS, key=rows_split)
    return best if rows_split(best) else " "


def split_rows(text: str, delimiter: str, *, strict: bool = True) -> Iterator[Row]:
    """Rows with their line numbers. Unless `strict`, damaged text just ends them early."""
    if delimiter != " ":
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for raw in reader:
            if row := trimmed(line, raw):
                yield row
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise FormatError(f"line {line}: a quoted cell is damaged ({error})") from None


def trimmed(line: int, raw: list[str]) -> Row | None:
    """The row of these cells, unless it is empty or a remark."""
    cells = [" ".join(cell.split()) for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    is_remark = len(cells) == 1 and cells[0].startswith(("#", "sep="))
    return Row(line, cells, len(raw)) if cells and not is_remark else None


def _indent(row: Row) -> int:
    return next(column for column, cell in enumerate(row.cells) if cell)

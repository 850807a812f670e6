"""The spreadsheet form: a CSV of named items, with their pairs in a second CSV."""

from collections.abc import Iterable
from itertools import islice

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import FormatError
from qkpbound.formats import sheet as sheets
from qkpbound.formats.numerals import spelled
from qkpbound.formats.pair_sheet import read_pairs
from qkpbound.formats.sheet import HEADINGS, Row, Sheet, column_of, holds_number
from qkpbound.formats.source import MAX_ITEMS, Found, Source, check_size, located, log, quoted
from qkpbound.instance import Instance
from qkpbound.support.types import Floats

_MOST_TITLE_ROWS = 50
_Columns = dict[str, int]


def matches(text: str) -> bool:
    """Whether a row near the top names a column of weights."""
    return _header(sheets.split_rows(text, sheets.find_delimiter(text), strict=False)) is not None


def parse(source: Source) -> Found:
    """Read the items, and their pairs if the options name a file of them."""
    sheet = Sheet(source.text, source.options.decimal)
    header = _header(sheet.rows)
    if header is None:
        raise FormatError("no row has the headings of a CSV of items, such as name,weight,profit")
    with located(f"line {header.line}"):
        columns = _columns(header, source.options.pairs is not None)
    rows, capacities = _item_rows(sheet, header, columns)
    weights = _weights(sheet, rows, columns["weight"])
    names = _names(rows, columns["name"]) if "name" in columns else None
    if names and _is_total(names[-1], weights):
        log.warning("%s: line %d is a total, not an item", source.path, rows[-1].line)
        rows, names, weights = rows[:-1], names[:-1], weights[:-1]
    if (column := columns.get("capacity")) is not None:
        capacities += [sheet.number(row, column, "capacity") for row in rows if row.cell(column)]
    linear = None
    if "profit" in columns:
        linear = np.array([sheet.number(row, columns["profit"], "profit") for row in rows])
    if source.options.pairs is None:
        Q, counting = sp.diags_array(linear), "no pairs, as --pairs is not given"
    else:
        with located(f"pairs file {source.options.pairs}"):
            Q, counting = read_pairs(
                Source(source.options.pairs, source.options), len(rows), names, linear
            )
    used = ", ".join(quoted(header.cells[columns[x]]) for x in ("weight", "profit") if x in columns)
    items = Instance(Q, weights, 0, name=source.stem, item_names=names)
    return Found(items, list(dict.fromkeys(capacities)), f"columns {used}; {counting}")


def _header(rows: Iterable[Row]) -> Row | None:
    """The row of headings. A title may mention weights too, so the fullest row wins."""
    best, most = None, 1
    for row in islice(rows, _MOST_TITLE_ROWS):
        if len(row.cells) > 1 and any(column_of("weight", [x]) is not None for x in row.cells):
            known = sum(
                any(column_of(x, [cell]) is not None for x in HEADINGS) for cell in row.cells
            )
            if not any(map(holds_number, row.cells)) and (best is None or known > most):
                best, most = row, known
    return best


def _columns(header: Row, has_pairs: bool) -> _Columns:
    columns: _Columns = {}
    for kind in "weight", "profit", "capacity", "name":
        unused = ["" if k in columns.values() else x for k, x in enumerate(header.cells)]
        if (column := column_of(kind, unused)) is not None:
            columns[kind] = column
    if 0 not in columns.values():
        columns.setdefault("name", 0)
    if "profit" not in columns and (not has_pairs or len(columns) < len(header.cells)):
        raise FormatError(
            f"none of the headings {quoted(', '.join(header.cells))} is 'profit' or 'value'"
        )
    return columns


def _item_rows(sheet: Sheet, header: Row, columns: _Columns) -> tuple[list[Row], list[float]]:
    """The items, and the values of any rows such as `capacity,50` above or among them."""
    rows, capacities = [], []
    for row in sheet.rows:
        filled = [column for column, cell in enumerate(row.cells) if cell]
        label = row.cells[filled[0]].casefold().strip(":= ")
        if len(filled) == 2 and label in HEADINGS["capacity"] and row is not header:
            capacities.append(sheet.number(row, filled[1], "capacity"))
        elif row.line > header.line and row.cells != header.cells:
            if len(row.cells) > len(header.cells):
                raise FormatError(
                    f"line {row.line}: there are {len(row.cells)} cells under "
                    f"{len(header.cells)} headings; put a cell with a comma in quotes"
                )
            rows.append(row)
    if not rows:
        raise FormatError(f"line {header.line}: no items follow the headings")
    check_size(len(rows), MAX_ITEMS, "items")
    return rows, capacities


def _weights(sheet: Sheet, rows: list[Row], column: int) -> Floats:
    weights = np.array([sheet.number(row, column, "weight") for row in rows])
    for item in np.flatnonzero(weights < 0)[:1]:
        weight = spelled(weights[item])
        raise FormatError(f"line {rows[item].line}: the weight is negative ({weight})")
    return weights


def _names(rows: list[Row], column: int) -> list[str]:
    lines: dict[str, int] = {}
    for row in rows:
        name = row.cell(column)
        if not name:
            raise FormatError(f"line {row.line}: the item has no name")
        if lines.setdefault(name, row.line) != row.line:
            raise FormatError(f"line {row.line}: {quoted(name)} is also at line {lines[name]}")
    return list(lines)


def _is_total(name: str, weights: Floats) -> bool:
    is_label = name.casefold().strip(": ") in ("total", "totals", "sum", "grand total")
    return is_label and len(weights) > 1 and bool(np.isclose(weights[:-1].sum(), weights[-1]))

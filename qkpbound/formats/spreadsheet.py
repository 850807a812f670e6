"""The spreadsheet form: a sheet of named items, with their pairs on a second one."""

import re
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import FormatError
from qkpbound.formats import sheet as sheets
from qkpbound.formats import workbook
from qkpbound.formats.numerals import spelled
from qkpbound.formats.pair_sheet import read_pairs
from qkpbound.formats.sheet import HEADINGS, Row, Sheet, column_of, holds_number
from qkpbound.formats.sheet_rows import Limit, Table, limits_in
from qkpbound.formats.source import MAX_ITEMS, Found, Source, check_size, located, log, quoted
from qkpbound.instance import Instance
from qkpbound.support.types import Floats

_MOST_TITLE_ROWS = 50
_KINDS = ("weight", "profit", "capacity", "name")
_PAIRS_TITLE = re.compile("pair|synerg|interaction|matrix|edge", re.IGNORECASE)
_Columns = dict[str, int]
_Placed = tuple[str, Sheet]  # a sheet, after its place for messages


def matches(text: str, *, weak: bool = False) -> bool:
    """Whether a row near the top has the headings of items, or if `weak` just one of them."""
    rows = sheets.split_rows(text, sheets.find_delimiter(text), strict=False)
    return _header(rows, weak=weak) is not None


def parse(source: Source) -> Found:
    """Read the items, and the pairs on a workbook's other sheet or in the file of the options."""
    own, pairs = _sheets(source, ""), None
    title = _items_title(own)
    if (path := source.options.pairs) is not None:
        with located(f"pairs file {path}"):
            others = _sheets(Source(path, source.options), f"pairs file {path}")
        pairs = _pairs_among(others) if len(others) > 1 else next(iter(others.items()))
    else:
        pairs = _pairs_among({key: sheet for key, sheet in own.items() if key != title})
    with located(title) if title else nullcontext():
        found, has_profits = _items(source, own[title], pairs is not None)
    if pairs is None:
        return replace(found, counting=f"{found.counting}no pairs, as --pairs is not given")
    items, rule = found.items, source.options.repeated_pairs
    names = list(items.item_names) if items.item_names else None
    with located(pairs[0]):
        linear = items.Q.diagonal() if has_profits else None
        Q, counting = read_pairs(pairs[1], items.n, names, linear, rule)
    return replace(found.with_data(Q, items.weights), counting=found.counting + counting)


def _sheets(source: Source, place: str) -> dict[str, Sheet]:
    if not workbook.matches(source):
        return {place: Sheet.of_text(source.text, source.options.decimal)}
    found = {f"{place} sheet {quoted(k)}".strip(): x for k, x in workbook.sheets(source).items()}
    if not found:
        raise FormatError("the workbook is empty")
    return found


def _is_titled_pairs(place: str) -> bool:
    return bool(_PAIRS_TITLE.search(place.rpartition("sheet '")[2]))


def _items_title(own: dict[str, Sheet]) -> str:
    others = [title for title in own if not _is_titled_pairs(title)] or list(own)
    for weak in False, True:
        headed = [title for title in others if _header(own[title].rows, weak=weak)]
        named = [title for title in headed if "item" in title.casefold()] or headed
        if len(named) > 1:
            raise FormatError(
                f"{named[0]} and {named[1]} may both hold the items; use the titles Items and Pairs"
            )
        if named:
            return named[0]
    raise FormatError("no row has the headings of a sheet of items, such as name,weight,profit")


def _pairs_among(others: dict[str, Sheet]) -> _Placed | None:
    """The sheet that is titled so, or else the one that is more than a column of notes."""
    tables = [key for key, x in others.items() if any(len(row.cells) > 1 for row in x.rows)]
    found = list(filter(_is_titled_pairs, others)) or tables
    if len(found) > 1:
        raise FormatError(
            f"{found[0]} and {found[1]} may both hold the pairs; title just one Pairs"
        )
    return (found[0], others[found[0]]) if found else None


def _items(source: Source, sheet: Sheet, has_pairs: bool) -> tuple[Found, bool]:
    """The items without their pairs, and whether they have a column of profits."""
    header, options = _header(sheet.rows) or _header(sheet.rows, weak=True), source.options
    assert header is not None
    rows, capacities, limits = _item_rows(sheet, header)
    with located(f"line {header.line}"):
        columns = _columns(header, has_pairs, bool(limits), options.exactly is not None)
    weights = _amounts(sheet, rows, columns, "weight")
    names = _names(rows, columns["name"]) if "name" in columns else None
    linear = _amounts(sheet, rows, columns, "profit")
    is_apart = bool(limits) and limits[0].row.line < rows[-1].line
    if names and _is_total(names[-1], weights if "weight" in columns else linear, is_apart):
        log.warning("%s: line %d is a total, not an item", source.path, rows[-1].line)
        rows, names, weights, linear = rows[:-1], names[:-1], weights[:-1], linear[:-1]
    if (column := columns.get("capacity")) is not None:
        capacities += [sheet.number(row, column, "capacity") for row in rows if row.cell(column)]
    table = Table(sheet, header, rows, names)
    for limit in list(limits):
        if limit.column == columns.get("weight") and not limit.is_lower:
            capacities.append(sheet.number(limit.row, limit.column, "capacity"))
            limits.remove(limit)
    # Where other budgets are given, the weights need not be one.
    budgets = {limit.column for limit in limits if table.is_budget(limit)}
    weighted = "weight" in columns and (capacities or options.capacity is not None or not budgets)
    if not weighted and "weight" in columns and columns["weight"] not in budgets:
        log.warning("%s: there is no capacity, so the weights are not used", source.path)
    if capacities and not weighted:
        raise FormatError("there is a capacity, but no column of weights")
    used = ", ".join(quoted(header.cells[columns[x]]) for x in ("weight", "profit") if x in columns)
    items = Instance(
        sp.diags_array(linear),
        weights if weighted else np.zeros(len(rows)),
        0,
        constraints=table.constraints(limits, columns.values()),
        knapsack_name=header.cells[columns["weight"]] if weighted else "",
        name=source.stem,
        item_names=names,
    )
    listed = list(dict.fromkeys(capacities)) if weighted else None
    return Found(items, listed, f"columns {used}; " if used else ""), "profit" in columns


def _header(rows: Iterable[Row], *, weak: bool = False) -> Row | None:
    """The row of headings. A title may mention weights too, so the fullest row wins."""
    best, most = None, 1
    for row in islice(rows, _MOST_TITLE_ROWS):
        if any(map(holds_number, row.cells)):
            continue
        kinds = [{x for x in _KINDS if column_of(x, [cell]) is not None} for cell in row.cells]
        found, known = set().union(*kinds), sum(map(bool, kinds))
        is_plain = len(row.cells) > 1 and ("weight" in found or {"name", "profit"} <= found)
        if (is_plain or (weak and found & {"name", "profit"})) and (best is None or known > most):
            best, most = row, known
    return best


def _columns(header: Row, has_pairs: bool, has_limits: bool, has_count: bool) -> _Columns:
    """With rows of limits, several columns may be costs, and none need be."""
    columns: _Columns = {}
    for kind in _KINDS:
        unused = ["" if k in columns.values() else x for k, x in enumerate(header.cells)]
        if (column := column_of(kind, unused, first=has_limits and kind == "weight")) is not None:
            columns[kind] = column
    if 0 not in columns.values():
        columns.setdefault("name", 0)
    missing = f"none of the headings {quoted(', '.join(header.cells))} is"
    if "weight" not in columns and not (has_limits or has_count):
        raise FormatError(f"{missing} 'weight' or 'cost'; with no weights, give --exactly")
    explained = sum(
        any(column_of(x, [cell]) is not None for x in HEADINGS) for cell in header.cells
    )
    if "profit" not in columns and not (
        has_pairs and max(explained, len(columns)) >= len(header.cells)
    ):
        raise FormatError(f"{missing} 'profit' or 'value'")
    return columns


def _item_rows(sheet: Sheet, header: Row) -> tuple[list[Row], list[float], list[Limit]]:
    """The items, and any rows such as `capacity,50` or `at most,9,30` above or among them."""
    rows, capacities, limits = [], [], []
    name_column = column_of("name", header.cells, first=True)
    for row in sheet.rows:
        filled = [column for column, cell in enumerate(row.cells) if cell]
        label = row.cells[filled[0]].casefold().strip(":= ")
        if len(filled) == 2 and label in HEADINGS["capacity"] and row is not header:
            capacities.append(sheet.number(row, filled[1], "capacity"))
        elif row is not header and (stated := limits_in(row, name_column)) is not None:
            limits += stated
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
    return rows, capacities, limits


def _amounts(sheet: Sheet, rows: list[Row], columns: _Columns, kind: str) -> Floats:
    """The weights or the profits, which are zeros where they have no column."""
    if kind not in columns:
        return np.zeros(len(rows))
    is_weight = kind == "weight"
    values = np.array([sheet.number(row, columns[kind], kind, exact=is_weight) for row in rows])
    for item in np.flatnonzero((values < 0) & is_weight)[:1]:
        weight = spelled(values[item])
        raise FormatError(f"line {rows[item].line}: the weight is negative ({weight})")
    return values


def _names(rows: list[Row], column: int) -> list[str]:
    lines: dict[str, int] = {}
    for row in rows:
        name = row.cell(column)
        if not name:
            raise FormatError(f"line {row.line}: the item has no name")
        if lines.setdefault(name, row.line) != row.line:
            raise FormatError(f"line {row.line}: {quoted(name)} is also at line {lines[name]}")
    return list(lines)


def _is_total(name: str, amounts: Floats, is_apart: bool) -> bool:
    """Below rows of limits a total is known by its label, as it may include them."""
    is_label = name.casefold().strip(": ") in ("total", "totals", "sum", "grand total")
    return (
        is_label
        and len(amounts) > 1
        and (is_apart or bool(np.isclose(amounts[:-1].sum(), amounts[-1])))
    )

"""The second sheet of the spreadsheet form: a list of pairs, or a square matrix."""

from collections import Counter

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import FormatError
from qkpbound.formats.numerals import spelled
from qkpbound.formats.pairs import ONCE, from_entries, from_matrix
from qkpbound.formats.sheet import Row, Sheet, column_of, holds_number
from qkpbound.formats.source import MAX_DENSE_ITEMS, check_size, quoted
from qkpbound.support.types import Floats, Matrix

_NO_PROFIT = ("", "-", "\u2013", "\u2014")


class Items:
    """Finds items by name, in any case if that leaves no doubt."""

    def __init__(self, n: int, names: list[str] | None) -> None:
        self.n, self.names = n, names
        self._exact = {name: item for item, name in enumerate(names or [])}
        uses = Counter(name.casefold() for name in self._exact)
        self._folded = {x.casefold(): k for x, k in self._exact.items() if uses[x.casefold()] == 1}

    def __contains__(self, name: str) -> bool:
        return name in self._exact or name.casefold() in self._folded

    def find(self, row: Row, column: int) -> int:
        name = row.cell(column)
        if name not in self:
            cause = "" if self.names else ", as the items have no column of names"
            raise FormatError(f"line {row.line}: no item is called {quoted(name)}{cause}")
        return self._exact[name] if name in self._exact else self._folded[name.casefold()]


def read_pairs(
    sheet: Sheet, n: int, names: list[str] | None, linear: Floats | None, rule: str | None
) -> tuple[Matrix, str]:
    """Q, with the items' own profits `linear`, and how the pairs were counted."""
    items = Items(n, names)
    start = next((k for k, x in enumerate(sheet.rows) if not _is_title(x, items)), len(sheet.rows))
    header, rows = sheet.rows[start - 1] if start else None, sheet.rows[start:]
    if rows and _is_matrix_header(rows[0], items):
        matrix = _matrix(sheet, rows[1:], items, rows[0])
    elif _is_bare_matrix(rows, items, header):
        matrix = _matrix(sheet, rows, items, None)
    else:
        pairs, note = _listed(sheet, header, rows, items, rule)
        return (pairs if linear is None else pairs + sp.diags_array(linear)), ONCE + note
    if linear is not None:
        _set_diagonal(matrix, linear, names)
    return from_matrix(matrix, rule, names)


def _is_title(row: Row, items: Items) -> bool:
    """Whether a row is a title or the headings of a list."""
    filled = [cell for cell in row.cells if cell]
    numbers = sum(map(holds_number, filled))
    if numbers == 0 and len(filled) > 2 and filled[-1] not in items:
        return column_of("profit", filled) is not None or not any(x in items for x in filled)
    is_text = numbers == 0 or numbers < len(filled) < 3
    return is_text and not any(cell in items for cell in filled)


def _is_matrix_header(row: Row, items: Items) -> bool:
    corner, *labels = row.cells
    known = sum(label in items for label in labels)
    if known < max(len(labels), 1):
        # A misspelt label is best reported as such.
        return 2 * known > len(labels) and not holds_number(corner) and corner not in items
    if corner in items:
        return len(row.cells) == items.n and not holds_number(labels[-1])
    return len(labels) == items.n or not holds_number(corner)


def _is_bare_matrix(rows: list[Row], items: Items, header: Row | None) -> bool:
    cells = (cell for row in rows for cell in row.cells)
    if not rows or not all(cell in _NO_PROFIT or holds_number(cell) for cell in cells):
        return False
    has_headings = header is not None and len(header.cells) > 2
    could_be_list = all(x.cell(0) in items and x.cell(1) in items and x.cell(2) for x in rows)
    is_square = len(rows) == items.n == max(len(row.cells) for row in rows)
    if is_square and could_be_list and items.n == 3 and not has_headings:
        raise FormatError(
            f"line {rows[0].line}: this may be a matrix or three pairs; add a row of headings"
        )
    is_narrow = all(len(row.cells) == 3 for row in rows) and items.n != 3
    return not (has_headings or is_narrow or (could_be_list and not is_square))


def _listed(
    sheet: Sheet, header: Row | None, rows: list[Row], items: Items, rule: str | None
) -> tuple[Matrix, str]:
    headings = header.cells if header and len(header.cells) > 2 else ["", "", ""]
    profit = column_of("profit", headings)
    profit = 2 if profit is None else profit
    columns = [column for column in range(len(headings)) if column != profit]
    if len(columns) > 2 and not headings[0]:
        del columns[0]  # a data frame's index
    ends, profits = np.zeros((2, len(rows)), dtype=np.int64), np.zeros(len(rows))
    for entry, row in enumerate(rows):
        if len(row.cells) > len(headings):
            raise FormatError(
                f"line {row.line}: expected {len(headings)} cells, with two items and a profit, "
                f"found {len(row.cells)}"
            )
        ends[:, entry] = items.find(row, columns[0]), items.find(row, columns[1])
        profits[entry] = sheet.number(row, profit, "profit", exact=False)
        if ends[0, entry] == ends[1, entry] and profits[entry]:
            raise FormatError(
                f"line {row.line}: {quoted(row.cell(columns[0]))} is paired with itself; "
                "its own profit goes with the items"
            )
    first, second = ends
    return from_entries(
        items.n, (first, second), profits, rule, lambda k: f"line {rows[k].line}", items.names
    )


def _matrix(sheet: Sheet, rows: list[Row], items: Items, header: Row | None) -> Floats:
    """Labelled rows and columns may come in any order; empty cells are zeros."""
    check_size(items.n, MAX_DENSE_ITEMS, "items in a matrix")
    margin = int(header is not None and header.cells[0] not in items)
    columns = list(range(items.n))
    if header is not None:
        columns = [items.find(header, k) for k in range(margin, len(header.cells))]
    order = [items.find(row, 0) for row in rows] if margin else columns
    if len(rows) != len(columns) or sorted(order) != sorted(set(columns)):
        raise FormatError(
            f"the matrix must have one row and one column for each of its {len(columns)} items; "
            f"it has {len(rows)} rows"
        )
    matrix = np.zeros((items.n, items.n))
    is_ragged = rows[0].width <= margin + 1  # a lower triangle, typed without its empty cells
    for item, row in zip(order, rows, strict=True):
        if len(row.cells) > margin + len(columns):
            raise FormatError(f"line {row.line}: there are more than {len(columns)} profits")
        ends_at_diagonal = row.width - margin - columns.index(item) in (0, 1)
        if row.width < margin + len(columns) and not (is_ragged and ends_at_diagonal):
            raise FormatError(
                f"line {row.line}: expected {len(columns)} cells, found {row.width - margin}"
            )
        for column, cell in enumerate(row.cells[margin:]):
            if cell != "0" and cell not in _NO_PROFIT:
                matrix[item, columns[column]] = sheet.number(
                    row, margin + column, "profit", exact=False
                )
    return matrix


def _set_diagonal(matrix: Floats, linear: Floats, names: list[str] | None) -> None:
    """The diagonal may be empty or repeat the items' profits."""
    for item in np.flatnonzero((matrix.diagonal() != 0) & (matrix.diagonal() != linear))[:1]:
        raise FormatError(
            f"the diagonal has {spelled(matrix[item, item])} for item "
            f"{quoted(names[item]) if names else item}, whose profit is {spelled(linear[item])}; "
            "leave it empty or make them agree"
        )
    np.fill_diagonal(matrix, linear)

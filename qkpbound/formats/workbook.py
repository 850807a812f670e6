"""The sheets of an Excel workbook, read by openpyxl."""

import io
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from qkpbound.errors import FormatError
from qkpbound.formats.numerals import spelled
from qkpbound.formats.sheet import Row, Sheet, trimmed
from qkpbound.formats.source import MAX_BYTES, Source, check_size, quoted, unpacking

_DAMAGED = "the workbook is damaged"


def matches(source: Source) -> bool:
    """Whether the file is a workbook. A zip archive lists its members' names as they are."""
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError("it is an .xls workbook, or has a password; save it as plain .xlsx")
    return source.data.startswith(b"PK\x03\x04") and b"xl/workbook." in source.data


def sheets(source: Source) -> dict[str, Sheet]:
    """The sheets that are not empty, by title. A formula counts as its saved value."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise FormatError(
            "workbooks need openpyxl: pip install '.[excel]' in qkpbound's folder, or save as CSV"
        ) from None
    with unpacking(_DAMAGED), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            check_size(sum(x.file_size for x in archive.infolist()), MAX_BYTES, "unpacked bytes")
        values, formulas = (
            load_workbook(io.BytesIO(source.data), read_only=True, data_only=only).worksheets
            for only in (True, False)
        )
        rows = {x.title: list(_rows(x, y)) for x, y in zip(values, formulas, strict=True)}
    return {
        title: Sheet(found, ".", source.options.decimal) for title, found in rows.items() if found
    }


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    for sheet in values, formulas:
        sheet.reset_dimensions()  # some programs state them wrongly
    for line, (cells, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        for cell, formula in zip(cells, typed, strict=True):
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise FormatError(
                    f"sheet {quoted(values.title)}: the formula in {formula.coordinate} has no "
                    "saved value; open the workbook in a spreadsheet program and save it"
                )
        # Unlike a line of a CSV, a row cannot be short of cells.
        if row := trimmed(line, [_text(cell.value) for cell in cells]):
            yield row._replace(width=2**31)


def _text(value: Any) -> str:
    if not isinstance(value, float):
        text = "" if value is None else str(value)
        return unicodedata.normalize("NFC", text)
    text = spelled(value)
    # A fourth decimal keeps 1.234 from being taken for thousands.
    return text + "0" if len(text.partition(".")[2]) == 3 else text

"""Find a file's format from its content."""

from qkpbound.errors import FormatError
from qkpbound.formats import edges, jsonfile, lp, mps, qplib, spreadsheet
from qkpbound.formats.lines import Lines
from qkpbound.formats.source import Source, quoted
from qkpbound.formats.soutif import take_name

_HEAD_CHARACTERS = 20_000


def detect(source: Source) -> str:
    """The name of the format. A damaged file goes to the reader that can best explain it."""
    if source.data.startswith(b"PK\x03\x04"):
        return "npz"
    text = source.text
    head = _head(text)
    if jsonfile.matches(head):
        return "json"
    if qplib.OPENING.search(head):
        return "qplib"
    if mps.OPENING.search(head):
        return "mps"
    opening = lp.OPENING.search(head)
    if opening and lp.LATER_SECTION.search(text):
        return "lp"
    if numeric := _numeric_format(head):
        return numeric
    if spreadsheet.matches(head) or source.options.pairs is not None:
        return "csv"
    if opening:
        return "lp"
    lines = Lines(head)
    first = quoted(lines.take("any data"))
    raise FormatError(
        f"line {lines.number}: no known format begins with {first}; expected the number of items, "
        "'n m type', a model, JSON, or a CSV with the headings name,weight,profit"
    )


def _head(text: str) -> str:
    """The top of the file, cut at a line's end unless the line is long."""
    end = text.find("\n", _HEAD_CHARACTERS, 2 * _HEAD_CHARACTERS)
    return text[: end if end >= 0 else 2 * _HEAD_CHARACTERS]


def _numeric_format(head: str) -> str | None:
    """The formats that are all numbers, after a name or a title."""
    lines = Lines(head)
    while lines.peek() and not lines.numeric() and not edges.is_header(lines.peek()):
        lines.take("")
    is_sheet = lines.number > 0 and spreadsheet.matches("\n".join(head.split("\n")[: lines.number]))
    if is_sheet and lines.numeric() != 1:
        return None
    if edges.is_header(lines.peek()):
        return "edges"
    if lines.numeric() != 1:
        return None
    lines = Lines(head)
    take_name(lines)
    n = lines.words("")[0]
    if lines.numeric() != 1:
        return "soutif"
    if n != "1":
        return "qmkpy" if len(lines.peek(1)) > 1 else "soutif"
    # With one item, only qmkpy's blank line after each part tells them apart.
    gaps: list[bool] = []
    while lines.peek() and len(gaps) < 4:
        gaps.append(lines.gap())
        lines.take("")
    return "qmkpy" if gaps == [False, True, True, True] else "soutif"

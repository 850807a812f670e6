"""The MPS format, free or fixed, read by HiGHS after the steps at which it misreads in silence."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qkpbound.errors import FormatError
from qkpbound.formats.highs import read_model
from qkpbound.formats.model import as_knapsack
from qkpbound.formats.numerals import is_number, to_float
from qkpbound.formats.pairs import from_entries
from qkpbound.formats.source import Found, Source, located, quoted
from qkpbound.support.types import Floats, Ints

OPENING = re.compile(r"^[ \t]*ROWS[ \t]*\n(?:\s*\*.*\n)*\s*[NLGE][ \t]", re.I | re.M)
_SECTIONS = {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA"}
_SECTIONS |= {"SOS", "SETS", "INDICATORS", "OBJSENSE", "NAME"}
_TITLED = {"NAME", "OBJSENSE", "QSECTION", "QCMATRIX"}
_COUNTING = "x'Hx / 2 with H symmetric, so a pair's entry counts once"
_Line = tuple[int, list[str]]


@dataclass
class _Outline:
    """The text for HiGHS, and the parts that are read here."""

    lines: list[str] = field(default_factory=list)
    name: str = ""
    sense: str = "min"
    columns: set[str] = field(default_factory=set)
    triangle: list[_Line] = field(default_factory=list)


def parse(source: Source) -> Found:
    """Read a model with binary variables and one linear row."""
    outline = _outline(source.text)
    model = read_model("\n".join(outline.lines), ".mps")
    for name in model.names or []:
        if name.partition(" ")[0] not in outline.columns:
            raise FormatError(f"variable {quoted(name)} is used, but is not in the COLUMNS section")
    model.sense, note = outline.sense, ""
    if outline.triangle:
        names = model.names or []
        first, second, values = _entries(outline.triangle, names)
        triangle, note = from_entries(
            len(names),
            (first, second),
            np.where(first == second, values / 2, values),
            source.options.repeated_pairs,
            lambda entry: f"line {outline.triangle[entry][0]}",
            names,
        )
        model.Q = model.Q + triangle
    return as_knapsack(model, outline.name or source.stem, _COUNTING + note)


def _outline(text: str) -> _Outline:
    """Take out the sense and the triangle of products, and note the variables.

    HiGHS takes `OBJSENSE MAXIMIZE` for a minimisation, doubles a pair that is listed in both
    orders, and makes a new variable of a misspelt name.
    """
    outline, section = _Outline(), ""
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or line.startswith("*"):
            if re.match(r"\*SENSE:\s*Max", line, re.IGNORECASE):  # as PuLP writes it
                outline.sense = "max"
            continue
        if _is_heading(line, words, section):
            section, words = words[0].upper(), words[1:]
            line = " ".join([section, *words])
        elif section in ("QUADOBJ", "QSECTION") and len(words) == 3:
            outline.triangle.append((number, words))
            continue
        elif section in ("COLUMNS", "RHS", "RANGES", "QMATRIX") and "'MARKER'" not in line:
            with located(f"line {number}"):
                _check_numbers(words)
            if section == "COLUMNS":
                outline.columns.add(words[0])
        if section == "OBJSENSE" and words:
            outline.sense = words[0][:3].lower()
            if outline.sense not in ("max", "min"):
                raise FormatError(f"line {number}: the sense cannot be {quoted(words[0])}")
        elif section == "NAME":
            outline.name = outline.name or " ".join(words)
        elif section not in ("", "OBJSENSE"):
            outline.lines.append(line)
        if section == "ENDATA":
            outline.lines.insert(0, "NAME")
            return outline
    raise FormatError("the file is truncated: it has no ENDATA line")


def _check_numbers(words: list[str]) -> None:
    """Some of HiGHS's readers stop at a decimal comma, and keep the digits before it."""
    for word in words[-1], *(x for x in words[2:-1] if is_number(x)):
        to_float(word, np.inf)


def _is_heading(line: str, words: list[str], section: str) -> bool:
    """A variable may be called NAME or RHS, but its lines are indented or have more words."""
    word = words[0].upper()
    if len(words) == 1:
        return word in _SECTIONS
    return word in _TITLED and (not section or (len(words) == 2 and not line[0].isspace()))


def _entries(lines: list[_Line], names: Sequence[str]) -> tuple[Ints, Ints, Floats]:
    index = {name: variable for variable, name in enumerate(names)}
    entries = []
    for number, (first, second, value) in lines:
        try:
            entries.append((index[first], index[second], to_float(value)))
        except KeyError as error:
            raise FormatError(f"line {number}: there is no variable {error}") from None
        except FormatError as error:
            raise FormatError(f"line {number}: {error}") from None
    rows, columns, values = map(np.array, zip(*entries, strict=True))
    return rows, columns, values

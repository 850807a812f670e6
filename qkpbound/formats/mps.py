"""The MPS format, free or fixed, read by HiGHS after the steps at which it misreads in silence."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import FormatError
from qkpbound.formats.export import sides, unused_name, valid_names, variable_names
from qkpbound.formats.highs import read_model
from qkpbound.formats.model import as_instance
from qkpbound.formats.numerals import is_number, spelled, spelled_all, to_float
from qkpbound.formats.pairs import count_pairs, from_entries, later_pairs
from qkpbound.formats.source import Found, Source, check_row_count, located, quoted
from qkpbound.instance import Instance
from qkpbound.support.types import Floats, Ints

OPENING = re.compile(r"^[ \t]*ROWS[ \t]*(?:\$.*)?\n(?:\s*[*$].*\n)*\s*[NLGE][ \t]", re.I | re.M)
_SECTIONS = {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA"}
_SECTIONS |= {"SOS", "SETS", "INDICATORS", "OBJSENSE", "OBJNAME", "NAME"}
_TITLED = {"NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX"}
_COUNTING = "x'Hx / 2 with H symmetric, so a pair's entry counts once"
_RESERVED = "|".join([*sorted(_SECTIONS | _TITLED), "BND", "RNG", "MARKER"])
_Line = tuple[int, list[str]]


@dataclass
class _Outline:
    """The text for HiGHS, and the parts that are read here."""

    lines: list[str] = field(default_factory=list)
    name: str = ""
    sense: str = "min"
    objective: str = ""
    rows: set[str] = field(default_factory=set)
    columns: set[str] = field(default_factory=set)
    triangle: list[_Line] = field(default_factory=list)
    row_products: dict[str, list[_Line]] = field(default_factory=dict)


def parse(source: Source) -> Found:
    """Read a model with binary variables and linear rows."""
    outline = _outline(source.text)
    check_row_count(len(outline.rows) - 1)
    _put_objective_first(outline)
    binaries = _take_bounded_binaries(outline.lines)
    model = read_model("\n".join(outline.lines), ".mps")
    names = model.names or []
    for name in names:
        if name.partition(" ")[0] not in outline.columns:
            raise FormatError(f"variable {quoted(name)} is used, but is not in the COLUMNS section")
    model.sense, note = outline.sense, ""
    if outline.triangle:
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
    for row, lines in outline.row_products.items():
        if row not in model.row_names:
            raise FormatError(f"line {lines[0][0]}: there is no constraint {quoted(row)}")
        first, second, values = _entries(lines, names)
        products = sp.csr_array((values, (first, second)), shape=model.Q.shape)
        model.row_products[model.row_names.index(row)] = products
    model.declare_binary(np.array([name in binaries for name in names], dtype=bool))
    return as_instance(model, outline.name or source.stem, _COUNTING + note)


def _outline(text: str) -> _Outline:
    """Take out the sense, the comments and the products, and note the variables.

    HiGHS takes `OBJSENSE MAXIMIZE` for a minimisation, doubles a pair that is listed in both
    orders, and makes a new variable of a misspelt name.
    """
    outline, section, row = _Outline(), "", ""
    for number, line in enumerate(text.split("\n"), 1):
        if "$" in line:
            line = _without_comment(line, section, outline)
        words = line.split()
        if not words or line.startswith("*"):
            if re.match(r"\*SENSE:\s*Max", line, re.IGNORECASE):  # as PuLP writes it
                outline.sense = "max"
            continue
        if _is_heading(line, words, section):
            section, words = words[0].upper(), words[1:]
            line, row = " ".join([section, *words]), " ".join(words)
        elif section == "ROWS":
            outline.rows.add(" ".join(words[1:]))
        elif section == "QCMATRIX":
            outline.row_products.setdefault(row, []).append((number, words))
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
        elif section == "OBJNAME":
            outline.objective = " ".join(words)
        elif section not in ("", "OBJSENSE", "QCMATRIX"):
            outline.lines.append(line)
        if section == "ENDATA":
            outline.lines.insert(0, "NAME")
            return outline
    raise FormatError("the file is truncated: it has no ENDATA line")


def _without_comment(line: str, section: str, outline: _Outline) -> str:
    """A word that begins with $ starts a comment, unless it is a row's or a variable's name."""
    words = list(re.finditer(r"\S+", line))
    is_entry = len(words) > 2 and words[1][0] in outline.rows
    for place, word in enumerate(words):
        is_known = word[0] in outline.rows or word[0] in outline.columns
        is_new = (section, place) == ("ROWS", 1) or (
            (section, place) == ("COLUMNS", 0) and is_entry
        )
        if word[0].startswith("$") and not (is_known or is_new):
            return line[: word.start()].rstrip()
    return line


def _put_objective_first(outline: _Outline) -> None:
    """HiGHS optimises the first N row, whichever OBJNAME names."""
    if not outline.objective:
        return
    lines = outline.lines
    free = [k for k, line in enumerate(lines) if line.split()[0].upper() == "N"]
    named = [k for k in free if " ".join(lines[k].split()[1:]) == outline.objective]
    if not named:
        raise FormatError(f"OBJNAME is {quoted(outline.objective)}, which is no row of type N")
    lines[free[0]], lines[named[0]] = lines[named[0]], lines[free[0]]


def _take_bounded_binaries(lines: list[str]) -> set[str]:
    """Take out the BV line of a variable with another bound, of which HiGHS would keep one."""
    start = lines.index("BOUNDS") if "BOUNDS" in lines else len(lines)
    binary, bounded = {}, set()
    for place, line in enumerate(lines[start:], start):
        kind, *words = line.split()
        if kind == "BV":
            binary[" ".join(words[1:])] = place
        elif kind in ("UP", "LO", "FX", "UI", "LI", "FR", "MI", "PL"):
            bounded.add(" ".join(words[1:] if kind in ("FR", "MI", "PL") else words[1:-1]))
    both = binary.keys() & bounded
    for name in both:
        lines[binary[name]] = "*"
    return both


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
    for number, words in lines:
        if len(words) != 3:
            raise FormatError(f"line {number}: expected two variables and a number")
        first, second, value = words
        try:
            entries.append((index[first], index[second], to_float(value)))
        except KeyError as error:
            raise FormatError(f"line {number}: there is no variable {error}") from None
        except FormatError as error:
            raise FormatError(f"line {number}: {error}") from None
    rows, columns, values = map(np.array, zip(*entries, strict=True))
    return rows, columns, values


def render(instance: Instance, capacities: Sequence[float]) -> Iterator[str]:
    """Write the free form. The items' own profits are linear, and QUADOBJ has each pair once."""
    names, rows = variable_names(instance, "mps", _RESERVED), instance.all_rows()
    # RANGES holds a width, from which the lower limit must come back exactly.
    written = list(sides(rows, lambda low, high: low < high and high - (high - low) == low))
    labels = valid_names([side.name for side in written], "row", "mps", _RESERVED)
    objective, limits = unused_name("obj", labels), list(zip(labels, written, strict=True))
    yield f"NAME {' '.join(instance.name.split())}\nOBJSENSE\n    {instance.sense.upper()}\n"
    yield f"ROWS\n N  {objective}\n"
    for label, (_, _, low, high) in limits:
        yield f" {'E' if low == high else 'L' if high < np.inf else 'G'}  {label}\n"
    yield "COLUMNS\n    MARKER  'MARKER'  'INTORG'\n"
    columns = rows.A[[side.row for side in written]].tocsc()
    for item, profit in enumerate(spelled_all(instance.Q.diagonal())):
        part = slice(*columns.indptr[item : item + 2])
        yield _line(names[item], objective, profit)
        for row, value in zip(columns.indices[part], spelled_all(columns.data[part]), strict=True):
            yield _line(names[item], labels[row], value)
    yield "    MARKER  'MARKER'  'INTEND'\nRHS\n"
    if instance.constant:
        yield _line("RHS", objective, spelled(-instance.constant))
    for label, (_, _, low, high) in limits:
        yield _line("RHS", label, spelled(high if high < np.inf else low))
    widths = [(label, x.high - x.low) for label, x in limits if 0 < x.high - x.low < np.inf]
    yield "RANGES\n" * bool(widths)
    yield from (_line("RNG", label, spelled(width)) for label, width in widths)
    yield "BOUNDS\n"
    yield from (f" BV BND       {name}\n" for name in names)
    yield "QUADOBJ\n" * bool(count_pairs(instance.Q))
    for item, partners, profits in later_pairs(instance.Q):
        entries = zip(partners.tolist(), spelled_all(profits), strict=True)
        yield "".join(_line(names[item], names[j], profit) for j, profit in entries)
    yield "ENDATA\n"


def _line(first: str, second: str, value: str) -> str:
    """Short names stand in the fixed form's columns, for readers that guess the form."""
    return f"    {first:<8}  {second:<8}  {value}\n"

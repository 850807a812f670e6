"""QPLIB's format (Furini et al.), in which the objective is x'Qx / 2 with Q a lower triangle."""

import re

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import FormatError
from qkpbound.formats.lines import Lines
from qkpbound.formats.model import Model, as_knapsack, not_a_qkp
from qkpbound.formats.pairs import from_entries, item_indices
from qkpbound.formats.source import MAX_ENTRIES, MAX_ITEMS, Found, Source, quoted
from qkpbound.support.types import Bools, Floats, Ints, Matrix

# Three letters, for the kinds of objective, variables and constraints.
_KIND = re.compile("[LDCQ][CBMIG][NBLDCQ]", re.IGNORECASE)
OPENING = re.compile(rf"^[ \t]*{_KIND.pattern}\b.*\n\s*(?:min|max)imi[sz]e\b", re.I | re.M)
_COUNTING = "a pair counts once, at half its listed entry"


def parse(source: Source) -> Found:
    """Read a model with binary variables and one linear row."""
    lines = Lines(source.text, source.options.decimal)
    name, kind, sense = _opening(lines)
    if kind[1] == "C":
        raise not_a_qkp("its variables are continuous, and all must be binary")
    if kind[2] != "L":
        raise not_a_qkp("it has no constraints" if kind[2] in "NB" else "a constraint is quadratic")
    n = lines.size(MAX_ITEMS, "variables")
    m = lines.size(MAX_ITEMS, "constraints")
    Q, note = sp.csr_array((n, n)), ""
    if kind[0] != "L":
        Q, note = _quadratic_terms(lines, n, source.options.repeated_pairs)
    cost = _vector(lines, n, "linear coefficients")
    constant = _scalar(lines, "the objective's constant")
    rows = _rows(lines, m, n)
    infinity = _scalar(lines, "the value for infinity")
    row_lower = _vector(lines, m, "left-hand sides", infinity)
    row_upper = _vector(lines, m, "right-hand sides", infinity)
    lower, upper, integer = _domains(lines, n, kind[1], infinity)
    names = _names(lines, m, n)
    model = Model(
        Q / 2, cost, constant, sense, rows, row_lower, row_upper, lower, upper, integer, names
    )
    return as_knapsack(model, name or source.stem, _COUNTING + note)


def _opening(lines: Lines) -> tuple[str, str, str]:
    name = ""
    while not (_KIND.fullmatch("".join(lines.peek()[:1])) and _sense(lines.peek(1))):
        name = lines.words("the problem's type, such as QBL, and its sense")[0]
    return name, lines.words("the type")[0].upper(), _sense(lines.words("the sense"))


def _sense(words: list[str]) -> str:
    word = "".join(words[:1]).lower()
    return word[:3] if re.fullmatch("(min|max)imi[sz]e", word) else ""


def _scalar(lines: Lines, what: str) -> float:
    return lines.value(lines.words(what)[0], what, largest=np.inf)


def _entries(lines: Lines, columns: int, what: str) -> tuple[Floats, Ints]:
    count = lines.size(MAX_ENTRIES, what)
    return lines.table(count, columns, f"the {what}, entry", remarks=True)


def _indices(table: Floats, places: Ints, n: int) -> Ints:
    return item_indices(table, n, 1, lambda row: f"line {places[row]}")


def _quadratic_terms(lines: Lines, n: int, rule: str | None) -> tuple[Matrix, str]:
    table, places = _entries(lines, 3, "quadratic terms")
    first, second = _indices(table[:, :2], places, n).T
    return from_entries(
        n, (first, second), table[:, 2], rule, lambda row: f"line {places[row]}", range(1, n + 1)
    )


def _rows(lines: Lines, m: int, n: int) -> Matrix:
    table, places = _entries(lines, 3, "constraint terms")
    rows, columns = (
        _indices(table[:, :1], places, m)[:, 0],
        _indices(table[:, 1:2], places, n)[:, 0],
    )
    _check_distinct(rows * n + columns, places)
    return sp.csr_array((table[:, 2], (rows, columns)), shape=(m, n))


def _vector(lines: Lines, size: int, what: str, infinity: float = np.inf) -> Floats:
    """A default value, followed by the entries that differ from it."""
    values = np.full(size, _scalar(lines, f"the default of the {what}"))
    table, places = _entries(lines, 2, what)
    indices = _indices(table[:, :1], places, size)[:, 0]
    _check_distinct(indices, places)
    values[indices] = table[:, 1]
    return np.where(np.abs(values) >= infinity, np.copysign(np.inf, values), values)


def _check_distinct(codes: Ints, places: Ints) -> None:
    order = np.argsort(codes, kind="stable")
    for repeat in np.flatnonzero(np.diff(codes[order]) == 0)[:1]:
        earlier, later = places[order[repeat : repeat + 2]]
        raise FormatError(f"line {later}: this entry was already given at line {earlier}")


def _domains(lines: Lines, n: int, kind: str, infinity: float) -> tuple[Floats, Floats, Bools]:
    if kind == "B":
        return np.zeros(n), np.ones(n), np.ones(n, dtype=bool)
    lower = _vector(lines, n, "lower bounds", infinity)
    upper = _vector(lines, n, "upper bounds", infinity)
    types = np.ones(n) if kind == "I" else _vector(lines, n, "variable types")
    binary = types == 2
    lower[binary], upper[binary] = lower[binary].clip(min=0), upper[binary].clip(max=1)
    return lower, upper, types != 0


def _names(lines: Lines, m: int, n: int) -> list[str] | None:
    """The variables' names, which follow a starting point. Files often end before either."""
    for size, what in (n, "starting values"), (m, "constraint duals"), (n, "bound duals"):
        if not lines.peek():
            return None
        _vector(lines, size, what)
    count = lines.size(n, "variable names") if lines.peek() else 0
    if count == 0:
        return None
    names = [f"x{variable}" for variable in range(1, n + 1)]
    for _ in range(count):
        index, *name = lines.words("a variable's name")
        variable = lines.count(index, n, "variables")
        if not name or variable == 0:
            raise lines.error(f"expected a variable's number and name, found {quoted(index)}")
        names[variable - 1] = name[0]
    return names

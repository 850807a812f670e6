"""QPLIB's format (Furini et al.), in which the objective is x'Qx / 2 with Q a lower triangle."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import FormatError
from qkpbound.formats.export import valid_names
from qkpbound.formats.lines import Lines
from qkpbound.formats.model import Model, as_instance, not_a_qkp
from qkpbound.formats.numerals import spelled, spelled_all
from qkpbound.formats.pairs import count_pairs, from_lines, item_indices, later_pairs
from qkpbound.formats.source import MAX_ENTRIES, MAX_ITEMS, Found, Source, check_row_count, quoted
from qkpbound.formats.soutif import written_name
from qkpbound.instance import Instance
from qkpbound.support.types import Bools, Floats, Ints, Matrix

# Three letters, for the kinds of objective, variables and constraints.
_KIND = re.compile("[LDCQ][CBMIG][NBLDCQ]", re.IGNORECASE)
OPENING = re.compile(
    rf"^[ \t]*{_KIND.pattern}\b.*\n(?:\s*[#%!].*\n)*\s*(?:min|max)imi[sz]e\b", re.I | re.M
)
_INFINITY = 1e308
_COUNTING = "a pair counts once, at half its listed entry"


def parse(source: Source) -> Found:
    """Read a model with binary variables and linear rows."""
    lines = Lines(source.text, source.options.decimal)
    name, kind, sense = _opening(lines)
    if kind[1] == "C":
        raise not_a_qkp("its variables are continuous, and all must be binary")
    if kind[2] not in "NBL":
        raise not_a_qkp("a constraint is quadratic")
    has_rows = kind[2] == "L"  # otherwise the parts about rows are left out
    n = lines.size(MAX_ITEMS, "variables")
    m = lines.size(MAX_ITEMS, "constraints") if has_rows else 0
    with lines.here():
        check_row_count(m)
    Q, note = sp.csr_array((n, n)), ""
    if kind[0] != "L":
        Q, note = _quadratic_terms(lines, n, source.options.repeated_pairs)
    cost = _vector(lines, n, "linear coefficients")
    constant = _scalar(lines, "the objective's constant")
    rows = _rows(lines, m, n) if has_rows else sp.csr_array((0, n))
    infinity = _scalar(lines, "the value for infinity")
    low = _vector(lines, m, "left-hand sides", infinity) if has_rows else np.zeros(0)
    high = _vector(lines, m, "right-hand sides", infinity) if has_rows else np.zeros(0)
    domains = _domains(lines, n, kind[1], infinity)
    # Files often end before the starting point or the names.
    for size, what in (n, "starting values"), (m, "constraint duals"), (n, "bound duals"):
        if lines.peek() and (has_rows or what != "constraint duals"):
            _vector(lines, size, what)
    names, row_names = _names(lines, n, "variable", "x"), _names(lines, m, "constraint", "c")
    row_names = row_names or [f"c{row}" for row in range(1, m + 1)]
    model = Model(Q / 2, cost, constant, sense, rows, low, high, *domains, names, row_names)
    return as_instance(model, name or source.stem, _COUNTING + note)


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
    return from_lines(table, places, n, 1, rule)


def _rows(lines: Lines, m: int, n: int) -> Matrix:
    table, places = _entries(lines, 3, "constraint terms")
    rows, columns = (
        _indices(table[:, :1], places, m)[:, 0],
        _indices(table[:, 1:2], places, n)[:, 0],
    )
    _check_distinct(rows * n + columns, places)
    lines.check_held(places, 2)
    return sp.csr_array((table[:, 2], (rows, columns)), shape=(m, n))


def _vector(lines: Lines, size: int, what: str, infinity: float | None = None) -> Floats:
    """A default value, followed by the entries that differ from it. Limits have an `infinity`."""
    values = np.full(size, _scalar(lines, f"the default of the {what}"))
    default_line = lines.number
    table, places = _entries(lines, 2, what)
    indices = _indices(table[:, :1], places, size)[:, 0]
    _check_distinct(indices, places)
    values[indices] = table[:, 1]
    if infinity is None:
        return values
    lines.check_held([default_line], 0, infinity)
    lines.check_held(places, 1, infinity)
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
    for variable in np.flatnonzero(~np.isin(types, (0, 1, 2)))[:1]:
        raise FormatError(
            f"variable {variable + 1} has the type {spelled(types[variable])}, which is none of "
            "0 (continuous), 1 (integer) and 2 (binary)"
        )
    binary = types == 2
    lower[binary], upper[binary] = lower[binary].clip(min=0), upper[binary].clip(max=1)
    return lower, upper, types != 0


def _names(lines: Lines, size: int, what: str, prefix: str) -> list[str] | None:
    count = lines.size(size, f"{what} names") if lines.peek() else 0
    if count == 0:
        return None
    names = [f"{prefix}{number}" for number in range(1, size + 1)]
    for _ in range(count):
        index, *name = lines.words(f"a {what}'s name")
        number = lines.count(index, size, f"{what}s")
        if not name or number == 0:
            raise lines.error(f"expected a {what}'s number and name, found {quoted(index)}")
        names[number - 1] = name[0]
    return names


def render(instance: Instance, capacities: Sequence[float]) -> Iterator[str]:
    """Write the items' own profits as linear terms, and each pair at twice its profit."""
    rows, pairs = instance.all_rows(), count_pairs(instance.Q)
    m = len(rows.names)
    yield f"{written_name(instance.name)}\n{'Q' if pairs else 'L'}B{'L' if m else 'N'}\n"
    yield f"{instance.sense}imize\n{instance.n} # variables\n"
    yield f"{m} # constraints\n" * bool(m)
    yield f"{pairs} # quadratic terms\n" * bool(pairs)
    for item, partners, profits in later_pairs(instance.Q):
        entries = zip(partners.tolist(), spelled_all(2 * profits), strict=True)
        yield "".join(f"{j + 1} {item + 1} {profit}\n" for j, profit in entries)
    yield from _written_vector(instance.Q.diagonal(), 0, "linear coefficients")
    yield f"{spelled(instance.constant)} # constant\n"
    if m:
        yield f"{rows.A.nnz} # constraint terms\n"
        terms = rows.A.tocoo()
        for row, item, value in zip(*terms.coords, spelled_all(terms.data), strict=True):
            yield f"{row + 1} {item + 1} {value}\n"
    yield f"{spelled(_INFINITY)} # infinity\n"
    if m:
        yield from _written_vector(rows.lb.clip(min=-_INFINITY), -_INFINITY, "left-hand sides")
        yield from _written_vector(rows.ub.clip(max=_INFINITY), _INFINITY, "right-hand sides")
    for what in "starting values", *["constraint duals"] * bool(m), "bound duals":
        yield from _written_vector(np.zeros(0), 0, what)
    for what, names in ("item", instance.item_names or ()), ("row", rows.names):
        yield f"{len(names)} # {what} names\n"
        yield from (f"{k} {x}\n" for k, x in enumerate(valid_names(names, what, "qplib"), 1))


def _written_vector(values: Floats, default: float, what: str) -> Iterator[str]:
    others = np.flatnonzero(values != default)
    yield f"{spelled(default)} # default of the {what}\n{len(others)} # other {what}\n"
    yield from (f"{index + 1} {spelled(values[index])}\n" for index in others)

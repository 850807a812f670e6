"""Billionnet and Soutif's format: name, n, profits, upper triangle, flag, capacity, weights."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from qkpbound.constraints import Constraints
from qkpbound.errors import FormatError
from qkpbound.formats.lines import Lines
from qkpbound.formats.numerals import spelled, spelled_all
from qkpbound.formats.pairs import ONCE, later_pairs
from qkpbound.formats.source import MAX_DENSE_ITEMS, Found, Options, Source, check_size
from qkpbound.instance import Instance
from qkpbound.support.types import Floats

# A best value, the flag and the capacity.
_MOST_SINGLES = 3
_Single = tuple[float, int, bool]  # a number alone on its line, that line, and a gap above it


def parse(source: Source) -> Found:
    """Read the format, with or without its name line, flag, best value and trailing notes."""
    lines = Lines(source.text, source.options.decimal)
    name = take_name(lines) or source.stem
    n = lines.size(MAX_DENSE_ITEMS, "items")
    Q, width = take_profits(lines, n)
    singles = _singles(lines, n if width == 1 else 0)
    if source.options.exactly is not None and not singles and not lines.peek():
        return Found(Instance(Q, name=name), None, ONCE)
    if width == 1:
        singles, last = singles[:-n], singles[-n:]
        weights = np.array([value for value, _, _ in last])
        if len(weights) < n:
            raise lines.miscount("the weights", n, len(weights))
        lines.check_held(line for _, line, _ in last)
    else:
        weights = _row(lines.weights, n, width, "the weights")
    lines.check_signs(weights, "weight")
    lines.check_held(line for _, line, _ in singles[-1:])
    capacities = _capacity(singles, source.options)
    if source.options.flag_as_eq and len(singles) > 1 and singles[-2][0] == 1:
        total = capacities[0] if source.options.capacity is None else source.options.capacity
        row = Constraints.one(weights, total, total, "weight")
        return Found(Instance(Q, constraints=row, name=name), None, ONCE, took_capacity=True)
    return Found(Instance(Q, weights, 0, name=name), capacities, ONCE)


def take_name(lines: Lines) -> str:
    """Pass over the lines above n. The last of them is the name."""
    name = ""
    while lines.peek() and lines.numeric() != 1:
        if lines.numeric():
            lines.take("")
            raise lines.error("expected the number of items alone on a line before these numbers")
        name = lines.take("")
    if not name and lines.numeric(1) == 1 and lines.peek(1) == [str(lines.numeric(2))] != ["1"]:
        name = lines.take("")  # a number, but the next line is n
    return name


def take_profits(lines: Lines, n: int) -> tuple[Floats, int]:
    """The items' profits and the triangle as one matrix, and the most numbers on a line."""
    if n == 0:
        return np.zeros((0, 0)), 0
    width = min(len(lines.peek()), n) or n
    # Rows may wrap, all at one width. A first row that is merely short is followed by a longer one.
    if width < n and len(lines.peek(1)) != min(width, n - width):
        width = n
    linear = _row(lines.numbers, n, width, "the items' profits")
    rows, gaps = [], []
    for item in range(1, n):
        gaps.append(lines.gap())
        rows.append(_row(lines.numbers, n - item, width, f"row {item} of the pairs' profits"))
    if n > 2 and gaps[-1] and not any(gaps[:-1]) and not lines.gap() and rows[-1][0] in (0, 1):
        raise lines.error("the last row of the pairs' profits is missing above this flag")
    Q = np.diag(linear)
    for item, row in enumerate(rows):
        Q[item, item + 1 :] = row
    return Q, width


def _row(take: Callable[[str, int], Floats], count: int, width: int, what: str) -> Floats:
    if count == 0:
        return np.zeros(0)
    parts = [take(what, min(width, count - done)) for done in range(0, count, width)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _singles(lines: Lines, extra: int) -> list[_Single]:
    singles: list[_Single] = []
    while len(singles) < _MOST_SINGLES + extra and len(lines.peek()) == 1:
        if len(singles) > extra and not lines.numeric() and (extra or not lines.numeric(1)):
            break
        gap = lines.gap()
        singles.append((lines.numbers("the flag or the capacity")[0], lines.number, gap))
    return singles


def _capacity(singles: list[_Single], options: Options) -> list[float]:
    """Tell the capacity from the flag and the best value, either of which may stand above it."""
    if not singles:
        return []
    capacity, line, _ = singles[-1]
    if capacity < 0:
        raise FormatError(f"line {line}: the capacity is negative ({spelled(capacity)})")
    if len(singles) == 1:
        if capacity in (0, 1) and options.capacity is None:
            raise FormatError(
                f"line {line}: {capacity:g} may be the capacity, or the flag of a file "
                "that has lost its capacity; give --capacity"
            )
        return [capacity]
    flag, line, gap = singles[-2]
    if flag == 1 and not (options.flag_as_leq or options.flag_as_eq):
        raise FormatError(
            f"line {line}: the constraint flag is 1, which means an equality, though files "
            "often mean <= by it; give --flag-as-leq for <=, or --flag-as-eq for the equality"
        )
    is_best_value = len(singles) == 2 and not gap
    if flag not in (0, 1) and not is_best_value:
        raise FormatError(
            f"line {line}: the constraint flag must be 0 (<=) or 1 (=), not {spelled(flag)}"
        )
    return [capacity]


def render(instance: Instance, capacities: Sequence[float]) -> Iterator[str]:
    """Write the format in full, flag included."""
    check_size(instance.n, MAX_DENSE_ITEMS, "items in the Soutif format")
    yield f"{written_name(instance.name)}\n{instance.n}\n"
    yield " ".join(spelled_all(instance.Q.diagonal())) + "\n"
    for item, partners, profits in later_pairs(instance.Q):
        row = np.zeros(instance.n - item - 1)
        row[partners - item - 1] = profits
        yield " ".join(spelled_all(row)) + "\n"  # the last item's empty row is the blank line
    yield f"0\n{spelled(capacities[0])}\n{' '.join(spelled_all(instance.weights))}\n"


def written_name(name: str) -> str:
    """The name as one word, which C programs expect, that cannot be taken for data."""
    word = "".join(x if x.isalnum() or x in "-." else "_" for x in name)
    return word if word[:1].isalpha() or ("_" in word and word[0].isalnum()) else f"qkp_{word}"

"""The numbers of an LP file's rows, as they are written."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence

from qkpbound.formats.highs import Written, check_row_numbers
from qkpbound.formats.numerals import NUMBER
from qkpbound.formats.rounding import check_sum
from qkpbound.formats.source import quoted

Part = tuple[int, str]  # a piece of the text, after the number of the line on which it begins

# By now the variables are called v0_, v1_ and so on, and the products p0_, p1_ and so on.
NAME = re.compile(r"v\d+_")
_PIECE = re.compile(
    rf"v\d+_\s*:|(?P<relation>[<>=]+)[-+\s]*+(?P<limit>{NUMBER.pattern})?"
    rf"|(?P<signs>(?:[-+]\s*+)*+)(?:(?P<number>{NUMBER.pattern})\s*+)?(?P<name>[vp]\d+_)"
)
# Most files have no such number, and need no closer look.
_EXTREME = re.compile(r"\d(?:\d{11}|\.?[eE])")


def check_numbers(
    rows: Sequence[Part],
    left_limits: Sequence[Written],
    bounds: Sequence[Part],
    binaries: Collection[str],
    original: Callable[[str], str],
) -> None:
    """Refuse what HiGHS would round or drop."""
    if not any(_EXTREME.search(text) for _, text in (*rows, *left_limits, *bounds)):
        return
    coefficients, limits, in_rows = [], list(left_limits), set()
    sums: dict[str, float] = {}
    for line, piece in numbered(_PIECE, *rows):
        if piece["relation"]:
            limits.append((line, piece["limit"] or ""))
            sums.clear()
        elif (name := piece["name"] or "").startswith("v"):
            number = piece["number"] or "1"
            coefficients.append((line, number))
            in_rows.add(name)
            value = float(number) * (-1) ** piece["signs"].count("-")
            if name in sums:
                what = f"line {line}: the coefficient of {quoted(original(name))}"
                check_sum(sums[name] + value, [(sums[name], 1), (value, 1)], what)
            sums[name] = sums.get(name, 0.0) + value
    limits += _bounds_of(in_rows.difference(binaries), bounds)
    check_row_numbers(coefficients, limits)


def numbered(pattern: re.Pattern[str], *parts: Part) -> Iterator[tuple[int, re.Match[str]]]:
    """The matches of a pattern, each with the line on which it ends."""
    for line, text in parts:
        counted = 0
        for found in pattern.finditer(text):
            line, counted = line + text.count("\n", counted, found.end()), found.end()
            yield line, found


def _bounds_of(variables: set[str], bounds: Sequence[Part]) -> Iterator[Written]:
    """The bounds of a constant or a slack end up in its row's limits."""
    for first, text in bounds:
        for line, words in enumerate(text.split("\n"), first):
            if variables.intersection(NAME.findall(words)):
                yield from ((line, number) for number in NUMBER.findall(NAME.sub(" ", words)))

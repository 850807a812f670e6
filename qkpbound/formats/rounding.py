"""Refuse a row's number that a float would change. Rows and weights of whole numbers are exact.

A reader calls these on what its file says, since the float no longer shows that it was rounded.
"""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from qkpbound.errors import FormatError
from qkpbound.formats.numerals import NUMBER
from qkpbound.formats.source import quoted
from qkpbound.support.exact import WHOLE_LIMIT

_WHOLE = re.compile(r"[-+]?[0-9]+\.?")
_NOT_ZERO = re.compile(r"[-+0.]*[1-9]")
_NOT_HELD = "a whole number that a 64-bit float cannot hold exactly; use smaller units"


def check_held(token: str, place: str, infinity: float | None = None) -> None:
    """Refuse a plain whole number that would be rounded, and any number that would become 0.

    Limits of the size `infinity` or more stand for no limit. Other words are left to the reader.
    """
    if not NUMBER.fullmatch(token):
        return
    value = float(token)
    if value == 0 and _NOT_ZERO.match(token):
        raise FormatError(f"{place}: {quoted(token)} is too small for a 64-bit float")
    if abs(value) < WHOLE_LIMIT or (infinity is not None and abs(value) >= infinity):
        return
    if _WHOLE.fullmatch(token) and Decimal(token) != Decimal.from_float(value):
        raise FormatError(f"{place}: {quoted(token)} is {_NOT_HELD}")


def check_all_held(values: Any, place: str) -> None:
    """`check_held` for a number, a list or an array, before it is turned into floats."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if not isinstance(values, list):
        check_held(str(values).strip(), place)
        return
    for index, value in enumerate(values):
        if not (isinstance(value, int | float) and abs(value) < WHOLE_LIMIT):
            check_all_held(value, f"{place}[{index}]")


def check_sum(
    found: float, terms: Iterable[tuple[float, float]], what: str, reach: float = math.inf
) -> None:
    """Refuse a sum of products of whole numbers that was `found` with a rounding error.

    A limit beyond its row's `reach` allows the same selections however it is rounded.
    """
    pairs = [(float(first), float(second)) for first, second in terms]
    if all(first.is_integer() and second.is_integer() for first, second in pairs):
        exact = sum(int(first) * int(second) for first, second in pairs)
        if exact != float(found) and abs(exact) <= float(reach):
            raise FormatError(
                f"{what} comes to {quoted(exact)}, which 64-bit floats do not add up exactly; "
                "use smaller units"
            )

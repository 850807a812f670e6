"""Numbers as people and spreadsheets write them: 35.000000, 3.5e1, 0,5 and 1,234.5."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from qkpbound.errors import FormatError
from qkpbound.formats.source import quoted
from qkpbound.support.checks import LARGEST
from qkpbound.support.exact import WHOLE_LIMIT
from qkpbound.support.types import Floats

# Stricter than float(), which also takes the instance name 1000_100_1.
NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_OTHER = {".": ",", ",": "."}
_MARKS = {"point": ".", "comma": ","}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+([{_OTHER[mark]}]\d*)?")
    for mark in ".,"
}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ \u202f\u2009'\u2019]\d{3})+(?:[.,]\d*)?")


def is_number(word: str) -> bool:
    """Whether a word is a number in any notation."""
    return bool(NUMBER.fullmatch(word) or NUMBER.fullmatch(re.sub("[.,\u2212]", "", word)))


def to_float(token: str, largest: float = LARGEST) -> float:
    """The value of a plainly written number."""
    if not NUMBER.fullmatch(token):
        if token.lower().lstrip("+-") in ("nan", "inf", "infinity"):
            found = "NaN" if "a" in token.lower() else "infinite"
            raise FormatError(f"a number is {found}; numbers must be finite")
        raise FormatError(f"{quoted(token)} is not a number")
    if abs(value := float(token)) > largest:
        raise FormatError(f"{quoted(token)} is beyond the limit of {largest:g}")
    return value


def spelled(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")


class Notation:
    """One file's decimal mark, which settles what 1,234 and 1.234 mean there.

    `tokens` yields all the file's numbers, and is called only if such a number turns up.
    `usual` is the mark to expect from the way the file separates them.
    """

    def __init__(self, tokens: Callable[[], Iterable[str]], usual: str, given: str | None) -> None:
        self._tokens = tokens
        self._usual = usual
        self._given = _MARKS.get(given or "")

    def plain(self, token: str) -> str:
        """Respell a number with a decimal point and no thousands separators."""
        token = token.replace("\u2212", "-")
        if _SPACED.fullmatch(token):
            return re.sub(r"[^-+\d.]", "", token.replace(",", "."))
        for mark, pattern in _GROUPED.items():
            grouped = pattern.fullmatch(token)
            if grouped and (grouped[1] or token.count(mark) > 1 or self._groups(mark, token)):
                return token.replace(mark, "").replace(",", ".")
        pointed = token.replace(",", ".")
        return pointed if NUMBER.fullmatch(pointed) else token

    def _groups(self, mark: str, token: str) -> bool:
        """Whether the single `mark` in `token` separates thousands."""
        if self._given:
            return mark != self._given
        marks = self._seen or ({mark} if mark == self._usual else set())
        if len(marks) == 1:
            return mark not in marks
        raise FormatError(
            f"{quoted(token)} may be {token.replace(mark, '')} or a decimal; "
            "give --decimal point or --decimal comma"
        )

    @cached_property
    def _seen(self) -> set[str]:
        """The decimal marks of the numbers that can be read only one way."""
        seen = set()
        for token in self._tokens():
            last = max(token.rfind("."), token.rfind(","))
            if last >= 0 and not _GROUPED[token[last]].fullmatch(token):
                digits = token[:last].replace(_OTHER[token[last]], "") + "." + token[last + 1 :]
                if NUMBER.fullmatch(digits):
                    seen.add(token[last])
        return seen


def spelled_all(values: Floats) -> list[str]:
    """`spelled` for a vector, quicker on whole numbers."""
    if np.array_equal(values, np.floor(values)) and np.abs(values).max(initial=0) < WHOLE_LIMIT:
        return list(map(str, values.astype(np.int64).tolist()))
    return list(map(spelled, values.tolist()))

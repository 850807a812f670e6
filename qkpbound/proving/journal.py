"""Encoding steps, and compressing them as they come."""

from typing import Any

import numpy as np
from isal import isal_zlib  # the format of zlib, at four times its speed

from qkpbound.model.pairs import FREE
from qkpbound.support.types import Ints
from qkpbound.verify.integers import largest
from qkpbound.verify.stream import ARRAY_HEAD, SHAPES

# The parts of an empty zlib stream: its header, a block that may repeat, and its end.
_HEADER, _EMPTY_BLOCK, _END = b"\x78\x01", b"\0\0\0\xff\xff", b"\3\0\0\0\0\1"
# The checker's limits follow the file's size. So steps that repeat may shrink by no more than this.
_MOST_SHRINKING = 6


def encoded(letter: str, *arguments: Any) -> bytes:
    """One step, from its single numbers and then its arrays."""
    singles = SHAPES[letter][0]
    numbers = [np.array([int(x) for x in arguments[:singles]], dtype=object)] if singles else []
    return letter.encode() + b"".join(map(_array, [*numbers, *arguments[singles:]]))


def _array(values: Any) -> bytes:
    width = largest(values).bit_length() // 8 + 1
    if width > 8:
        data = b"".join(int(x).to_bytes(width, "little", signed=True) for x in values)
    else:
        data = values.astype("<i8").view(np.uint8).reshape(-1, 8)[:, :width].tobytes()
    return ARRAY_HEAD.pack(width, len(values)) + data


def literals(items: Ints, state: Ints) -> Ints:
    """What a state says of the items that it fixes."""
    return (2 * items + state)[state != FREE]


class Journal:
    """Steps that belong together. They count only once they are committed to the file."""

    def __init__(self, *streams: bytes) -> None:
        self._deflater: Any = None
        self._pieces, self._owed = list(streams), 0

    def step(self, letter: str, *arguments: Any) -> None:
        """Add one step."""
        self.write(encoded(letter, *arguments))

    def write(self, steps: Any) -> None:
        """Add whole steps that are encoded already."""
        self._deflater = self._deflater or isal_zlib.compressobj(1)
        self._pieces.append(piece := self._deflater.compress(steps))
        self._owed += len(steps) // _MOST_SHRINKING - len(piece)

    def pad(self, size: int) -> None:
        """Add about so many bytes that hold no step. They earn the checker's work all the same."""
        if size > 0:
            self._pieces = [*self.taken(), _padding(size)]

    def copy(self) -> "Journal":
        """Another with the same steps so far."""
        self._pieces = self.taken()
        return Journal(*self._pieces)

    def taken(self) -> list[bytes]:
        """All so far, as whole zlib streams. The journal is then empty."""
        last = self._deflater.flush() if self._deflater else b""
        pieces = [_padding(self._owed - len(last)), *self._pieces, last]  # none may end a proof
        self._deflater, self._pieces, self._owed = None, [], 0
        return pieces


def _padding(size: int) -> bytes:
    return _HEADER + _EMPTY_BLOCK * (size // len(_EMPTY_BLOCK)) + _END if size > 0 else b""

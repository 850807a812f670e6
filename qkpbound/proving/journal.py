"""Encoding steps, and compressing them as they come."""

import zlib
from typing import Any

import numpy as np

from qkpbound.model.pairs import FREE
from qkpbound.support.types import Ints
from qkpbound.verify.integers import largest
from qkpbound.verify.stream import ARRAY_HEAD, SHAPES

_EMPTY_STREAM = zlib.compress(b"")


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
        self._pieces = list(streams)

    def step(self, letter: str, *arguments: Any) -> None:
        """Add one step."""
        self.write(encoded(letter, *arguments))

    def write(self, steps: Any) -> None:
        """Add whole steps that are encoded already."""
        # Multipliers have runs but no repeats, and looking for those would take thrice as long.
        self._deflater = self._deflater or zlib.compressobj(1, strategy=zlib.Z_RLE)
        self._pieces.append(self._deflater.compress(steps))

    def pad(self, size: int) -> None:
        """Add about so many bytes that hold no step. They earn the checker's work all the same."""
        if size >= len(_EMPTY_STREAM):
            self._pieces = [*self.taken(), _EMPTY_STREAM * (size // len(_EMPTY_STREAM))]

    def copy(self) -> "Journal":
        """Another with the same steps so far."""
        self._pieces = self.taken()
        return Journal(*self._pieces)

    def taken(self) -> list[bytes]:
        """All so far, as whole zlib streams. The journal is then empty."""
        pieces = self._pieces + ([self._deflater.flush()] if self._deflater else [])
        self._deflater, self._pieces = None, []
        return pieces

"""A proof's file as a series of steps, each a letter with some numbers and arrays."""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from qkpbound.errors import InputError
from qkpbound.verify.integers import LIMIT, Wholes, fitted, largest

TITLE, FIRST_VERSION, VERSION = b"qkpbound proof ", b"1\n", b"2\n"
# For each letter: how many single numbers follow it, and then how many arrays.
SHAPES = {"H": (4, 1), "R": (1, 3), "Q": (0, 1), "W": (0, 3), "Y": (1, 2), "N": (3, 0)}
SHAPES |= {"P": (1, 2), "S": (1, 3), "L": (1, 1), "C": (2, 4), "B": (1, 1), "T": (0, 2)}
SHAPES |= {"F": (0, 1), "I": (0, 1), "D": (2, 0), "K": (1, 0), "O": (1, 0), "X": (0, 1)}
SHAPES |= {"E": (3, 0), "G": (2, 2), "M": (3, 0), "A": (0, 5), "r": (2, 4), "U": (0, 0)}
SHAPES |= {"Z": (1, 4), "J": (1, 3), "n": (3, 1), "t": (2, 4), "V": (3, 8), "d": (1, 2)}
_NOT_IN_FIRST_VERSION = "GMArUZJntVd"
ARRAY_HEAD = struct.Struct("<BI")
# Wide enough for the ratio of any two profits that an instance may sensibly have.
MOST_WIDTH = 128
# No array has more entries than a few for each pair of items, plus this many.
SPARE_ENTRIES = 1 << 22
# Real steps take more than a byte of the file each. A file that only repeats itself takes less.
_FREE_STEPS = 1000
_PIECE = 1 << 12
# In operations on array entries: a turn of a Python loop, and a call of several NumPy functions.
LOOP, CALL = 20, 1000
# What a Python integer takes beside its digits, with its place in an array.
_OBJECT_BYTES = 48


class InvalidProofError(InputError):
    """A proof that does not establish what it claims for this instance."""


def require(condition: Any, fault: str) -> None:
    """Reject the proof unless a condition holds."""
    if not condition:
        raise InvalidProofError(fault)


def within(values: Wholes, end: int, what: str) -> Wholes:
    """Indices from 0 to end - 1."""
    require(((values >= 0) & (values < end)).all(), f"no such {what}")
    return values


def owners(lengths: Wholes, entries: int, count: int) -> Wholes:
    """For each of some entries, to which of so many consecutive runs it belongs."""
    require(len(lengths) == count and sum(lengths.tolist()) == entries, "wrong lengths")
    return np.repeat(np.arange(count), within(lengths - 1, entries, "length") + 1)


class Budget:
    """The work that a proof may still ask for, in array entries, and its largest array's bytes.

    Every part of a step pays before it runs. The writer of proofs has no limits.
    """

    def __init__(self, work: float = math.inf, memory: float = math.inf) -> None:
        self.work, self.memory = work, memory

    def spend(self, work: int) -> None:
        """Pay for so many operations on entries."""
        self.work -= work
        require(self.work >= 0, "it asks for more work than its size and the instance's allow")

    def fill(self, entries: int, bits: int, passes: int = 1) -> None:
        """Pay for some passes over a new array, whose numbers may be too long for an int64."""
        size = 8 if 1 << bits <= LIMIT else _OBJECT_BYTES + bits // 8
        require(entries * size <= self.memory, "it asks for more memory than its size allows")
        self.spend(passes * entries * size // 8)


class Stream:
    """Inflates no more than the array that is being read."""

    def __init__(self, file: BinaryIO, n: int, budget: Budget | None = None) -> None:
        self._file, self._most_entries = file, 2 * n * n + SPARE_ENTRIES
        self._inflater, self._ready = zlib.decompressobj(), bytearray()
        self._budget, self._size = budget or Budget(), os.fstat(file.fileno()).st_size
        if file.read(len(TITLE)) != TITLE:
            raise InputError(f"{file.name} is not a proof written by qkpbound")
        if (version := file.read(len(VERSION))) not in (FIRST_VERSION, VERSION):
            raise InputError(f"{file.name} is not in version 1 or 2 of the proof format")
        self.is_first_version = version == FIRST_VERSION

    def steps(self) -> Iterator[tuple[str, list[Any]]]:
        """Each step's letter and arguments, up to and with the last."""
        letter, count = "", 0
        while letter != "E":
            letter, count = chr(self._take(1)[0]), count + 1
            too_new = self.is_first_version and letter in _NOT_IN_FIRST_VERSION
            require(letter in SHAPES and not too_new, f"there is no step {letter!r}")
            require(count <= _FREE_STEPS + self._size, "it has more steps than bytes")
            singles, arrays = SHAPES[letter]
            numbers = self._array() if singles else np.zeros(0, np.int64)
            require(len(numbers) == singles, f"step {letter} takes {singles} numbers")
            yield letter, numbers.tolist() + [self._array() for _ in range(arrays)]
        while not self._inflater.eof and not self._ready:
            self._inflate()
        rest = self._ready or self._inflater.unused_data or self._file.read(1)
        require(not rest, "it goes on after its last step")

    def _array(self) -> Wholes:
        width, length = ARRAY_HEAD.unpack(self._take(ARRAY_HEAD.size))
        require(0 < width <= MOST_WIDTH, f"an array has numbers of {width} bytes")
        require(length * max(width, 8) <= 8 * self._most_entries, "an array is too long")
        self._budget.spend(length * (1 if width < 8 else LOOP))
        data = self._take(width * length)
        if width < 8:
            padded = np.zeros((length, 8), np.uint8)
            padded[:, 8 - width :] = np.frombuffer(data, np.uint8).reshape(length, width)
            return padded.view("<i8").ravel() >> 8 * (8 - width)
        pieces = (data[k : k + width] for k in range(0, len(data), width))
        values = np.array([int.from_bytes(x, "little", signed=True) for x in pieces], dtype=object)
        return fitted(values, largest(values))

    def _take(self, count: int) -> bytearray:
        while len(self._ready) < count:
            self._inflate()
        taken = self._ready[:count]
        del self._ready[:count]
        return taken

    def _inflate(self) -> None:
        data = b""
        if self._inflater.eof:
            data, self._inflater = self._inflater.unused_data, zlib.decompressobj()
        data = data or self._file.read(_PIECE)
        require(data, "the file is cut off")
        try:
            self._ready += self._inflater.decompress(data)
        except zlib.error:
            raise InvalidProofError("the compressed data are damaged") from None

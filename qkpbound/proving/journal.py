"""Writing steps: encoded, compressed as they come, and put in place only when all are there."""

import os
import secrets
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from qkpbound.errors import InputError
from qkpbound.formats.atomic import check_writable
from qkpbound.model.pairs import FREE
from qkpbound.support.types import Ints
from qkpbound.verify.integers import largest
from qkpbound.verify.stream import ARRAY_HEAD, SHAPES, TITLE, VERSION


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

    def __init__(self) -> None:
        self._deflater: Any = None
        self._pieces: list[bytes] = []

    def step(self, letter: str, *arguments: Any) -> None:
        """Add one step."""
        self.write(encoded(letter, *arguments))

    def write(self, steps: Any) -> None:
        """Add whole steps that are encoded already."""
        # Multipliers have runs but no repeats, and looking for those would take thrice as long.
        self._deflater = self._deflater or zlib.compressobj(1, strategy=zlib.Z_RLE)
        self._pieces.append(self._deflater.compress(steps))

    def copy(self) -> "Journal":
        """Another with the same steps so far."""
        other, self._pieces = Journal(), self.taken()
        other._pieces = list(self._pieces)
        return other

    def taken(self) -> list[bytes]:
        """All so far, as whole zlib streams. The journal is then empty."""
        pieces = self._pieces + ([self._deflater.flush()] if self._deflater else [])
        self._deflater, self._pieces = None, []
        return pieces


class ProofFile:
    """An unfinished proof, which several threads may add to."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._lock, self._labels = file, threading.Lock(), 0
        self.failure: OSError | None = None
        self._write(TITLE + VERSION)

    def commit(self, journal: Journal) -> None:
        """Write out a journal's steps, and empty it."""
        self._write(b"".join(journal.taken()))

    def labels(self, count: int) -> int:
        """The first of so many new labels, which the format calls names, for nodes."""
        with self._lock:
            self._labels += count
            return self._labels - count

    def _write(self, data: bytes) -> None:
        with self._lock:
            try:
                self._file.write(data)
                self._file.flush()
            except OSError as error:
                self.failure = error
                raise


@contextmanager
def writing(path: Any) -> Iterator[ProofFile]:
    """A draft beside `path`, which takes its place if the block ends well."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"proof must be the path of a file, not {path!r}")
    check_writable(path)
    target = Path(os.path.realpath(path))
    if os.path.exists(path) and not target.is_file():
        raise InputError(f"cannot write {path}: a proof needs a regular file")
    draft, proof, ours = target.with_name(f".qkpbound-{secrets.token_hex(6)}.tmp"), None, True
    try:
        with open(draft, "xb") as file:
            proof, ours = ProofFile(file), False
            yield proof
            ours = True
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if not ours and proof is not None and proof.failure is None:
            raise  # from a callback
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)

"""A proof's file: a draft that grows, and takes the proof's place once it is complete."""

import hashlib
import os
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from qkpbound.errors import InputError
from qkpbound.formats.atomic import check_writable
from qkpbound.verify.stream import TITLE, VERSION

_BLOCK = 1 << 20


class Position(NamedTuple):
    """The length and the SHA-256 of a draft at some moment, and the labels used until then."""

    length: int
    checksum: str
    labels: int


class Sink:
    """Collects compressed steps, and gives out the labels, which the format calls names."""

    def __init__(self, first_label: int = 0) -> None:
        self._lock, self._labels = threading.Lock(), first_label
        self.pieces: list[bytes] = []

    def write(self, streams: bytes) -> None:
        """Add whole zlib streams."""
        self.pieces.append(streams)

    def labels(self, count: int) -> int:
        """The first of so many new ones. Several threads may ask."""
        with self._lock:
            self._labels += count
            return self._labels - count


class ProofFile(Sink):
    """What the draft holds stays until the first write, since a search may `resume` from it."""

    def __init__(self, file: BinaryIO, target: Path, lasting: bool) -> None:
        super().__init__()
        self._file, self._target, self._length, self._hash = file, target, 0, hashlib.sha256()
        self._lasting = lasting  # or else no position is asked for
        self.failure: OSError | None = None

    def write(self, streams: bytes) -> None:
        """Add whole zlib streams."""
        with self._noting_failure():
            if not self._length:
                self._file.truncate(self._file.seek(0))
                streams = TITLE + VERSION + streams
            self._file.write(streams)
            self._file.flush()
            self._hash.update(streams if self._lasting else b"")
            self._length += len(streams)

    def position(self) -> Position | None:
        """Put the draft on the disk, and say how far it goes. None if a write has broken off."""
        if self.failure is not None or self._file.tell() != self._length:
            return None
        with self._noting_failure():
            os.fsync(self._file.fileno())
        return Position(self._length, self._hash.hexdigest(), self._labels)

    def resume(self, position: Position) -> bool:
        """Go on from a position, if the draft or else the finished proof begins with its bytes."""
        with self._noting_failure():
            if (found := _checksum(self._file, position)) is None and self._target.is_file():
                with open(self._target, "rb") as finished:
                    if found := _checksum(finished, position):
                        self._file.seek(0)
                        self._file.writelines(_blocks(finished, position.length))
            if found is not None:
                self._file.truncate(self._file.seek(position.length))
                self._length, self._hash, self._labels = position.length, found, position.labels
        return found is not None

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = error
            raise


def _blocks(file: BinaryIO, length: int) -> Iterator[bytes]:
    file.seek(0)
    while length > 0 and (block := file.read(min(length, _BLOCK))):
        length -= len(block)
        yield block


def _checksum(file: BinaryIO, position: Position) -> Any:
    """The running hash of a file's first bytes, if they are the position's."""
    found = hashlib.sha256()
    for block in _blocks(file, position.length):
        found.update(block)
    return found if found.hexdigest() == position.checksum else None


def lasting_draft(path: str | os.PathLike[str]) -> Path:
    """Where a search with a checkpoint keeps its proof while it runs."""
    return Path(f"{os.path.realpath(path)}.unfinished")


def checked_path(path: Any) -> Path:
    """The file that a user's argument stands for."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"proof must be the path of a file, not {path!r}")
    check_writable(path)
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"cannot write {path}: a proof needs a regular file")
    return Path(os.path.realpath(path))


@contextmanager
def writing(path: Any, *, lasting: bool = False) -> Iterator[ProofFile]:
    """A draft beside `path`, which takes its place if the block ends well.

    If not, a `lasting` one stays for a later run.
    """
    target, proof, ours = checked_path(path), None, True
    passing = target.with_name(f".qkpbound-{secrets.token_hex(6)}.tmp")
    draft = checked_path(lasting_draft(target)) if lasting else passing
    try:
        draft.touch()
        with open(draft, "r+b") as file:
            if lasting:
                _claim(file)
            proof, ours = ProofFile(file, target, lasting), False
            yield proof
            ours = True
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if not ours and proof is not None and proof.failure is None:
            raise  # from a callback
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            if not lasting or (proof is not None and not draft.stat().st_size):
                draft.unlink()


def _claim(file: BinaryIO) -> None:
    """Refuse a file that is no draft, or is another running search's."""
    if not TITLE.startswith(file.read(len(TITLE))):
        raise InputError(f"{file.name} is not an unfinished proof; move it or name another proof")
    file.seek(0)
    if os.name == "posix":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{file.name} is being written by another run") from None
        except OSError:  # some network file systems have no locks
            pass

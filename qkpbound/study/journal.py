"""A batch's results as JSON Lines: appended as they end, and read back to resume."""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from qkpbound.errors import InputError

FORMAT = "qkpbound-batch"
VERSION = 1
_LINE_START = json.dumps({"format": FORMAT}).encode()[:-1]
# A lock on Windows keeps readers out too, so it is put on a byte far past the results.
_LOCKED_BYTE = 2**31 - 2


class Journal:
    """The lines of an open results file.

    A job has one line for each of its results, numbered by `part` out of `parts`, and is done
    when all are there. A failure has one line, with `error`, and is tried again by the next run.
    """

    def __init__(self, file: BinaryIO, path: Path) -> None:
        self._file, self._path = file, path
        self._parts: dict[str, set[int]] = {}
        self._done: set[str] = set()
        self._errors: set[tuple[str, str]] = set()
        self._read()

    def is_done(self, job: str) -> bool:
        """Whether every result of this job is in the file."""
        return job in self._done

    def add_results(self, job: str, header: dict[str, Any], results: Sequence[dict]) -> None:
        """Append the results that an earlier, killed run did not get to write."""
        self._append(
            [
                {"job": job, "part": part, "parts": len(results), **header, **result}
                for part, result in enumerate(results)
                if part not in self._parts.get(job, ())
            ]
        )

    def add_error(self, job: str, header: dict[str, Any], error: str) -> None:
        """Append a failure, unless the same one is there already."""
        if (job, error) not in self._errors:
            self._append([{"job": job, **header, "status": "error", "error": error}])

    def _append(self, entries: Sequence[dict[str, Any]]) -> None:
        # The stamp leads each line, and overrides a result's own version.
        stamp = {"format": FORMAT, "version": VERSION}
        lines = (json.dumps(stamp | entry | stamp) for entry in entries)
        self._write("".join(f"{line}\n" for line in lines).encode())
        for entry in entries:
            self._note(entry)

    def _write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}") from None

    def _note(self, entry: dict[str, Any]) -> None:
        job = entry["job"]
        if "error" in entry:
            self._errors.add((job, entry["error"]))
        else:
            self._parts.setdefault(job, set()).add(entry["part"])
            if len(self._parts[job]) >= entry["parts"]:
                self._done.add(job)

    def _read(self) -> None:
        """Note every line, and only then cut off a last one that a kill left half written."""
        self._file.seek(0)
        content = self._file.read()
        *lines, tail = content.split(b"\n")
        torn = _LINE_START.startswith(tail[: len(_LINE_START)]) and not _is_json(tail)
        for number, line in enumerate(lines if torn else [*lines, tail], 1):
            if line.strip():
                self._note_line(line, number)
        if not torn:
            self._write(b"\n")
        elif tail:
            self._file.truncate(len(content) - len(tail))

    def _note_line(self, line: bytes, number: int) -> None:
        place = f"{self._path}, line {number}"
        try:
            entry = json.loads(line)
            version = entry["version"] if entry["format"] == FORMAT else None
            if version == VERSION:
                return self._note(entry)
        except (ValueError, TypeError, KeyError, RecursionError):
            version = None
        if version is None:
            raise InputError(f"{place}: not a batch result; remove it or name another --output")
        raise InputError(f"{place}: version {version!r}, but this qkpbound writes {VERSION}")


@contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    """Open or create a results file, for one batch at a time."""
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: a batch needs an ordinary file to resume from")
    try:
        file = path.open("a+b", buffering=0)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    with file:
        _lock(file, path)
        yield Journal(file, path)


def _lock(file: BinaryIO, path: Path) -> None:
    """Hold the file until it is closed."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(_LOCKED_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(f"another batch is writing {path}") from None
    except OSError:
        pass  # some network file systems have no locks


def _is_json(line: bytes) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True

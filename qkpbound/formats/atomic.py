"""Writes that leave either the old file or the whole new one."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from qkpbound.errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now the InputError that writing to `path` would raise after a long run."""
    with _explained(path):
        if not _is_stream(path):
            draft = _draft_beside(_target(path))
            draft.touch(exist_ok=False)
            draft.unlink()


def write_atomically(path: str | os.PathLike[str], content: str | bytes | Iterable[str]) -> None:
    """Replace `path` with `content`: bytes, or text (whole or in pieces) written as UTF-8."""
    with _explained(path):
        if _is_stream(path):
            with open(path, "ab") as stream:
                stream.writelines(_encoded(content))
            return
        target = _target(path)
        draft = _draft_beside(target)
        try:
            with open(draft, "xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.writelines(_encoded(content))
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def _encoded(content: str | bytes | Iterable[str]) -> Iterable[bytes]:
    if isinstance(content, bytes):
        return [content]
    pieces = [content] if isinstance(content, str) else content
    # A name taken from a file name may hold bytes that are not text.
    return (piece.encode(errors="replace") for piece in pieces)


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """Pipes and devices are written in place, since a rename would replace them."""
    file = Path(path)
    standard = file.as_posix().startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))
    return standard or file.is_fifo() or file.is_char_device()


def _target(path: str | os.PathLike[str]) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {target.parent}")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    return target


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".qkpbound-{secrets.token_hex(6)}.tmp")


@contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None

"""How every kernel is compiled and cached."""

import logging
import os
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Enough for reductions to vectorise. Full fastmath would make isnan and isinf always false.
VECTOR_MATH = frozenset({"reassoc", "nsz", "contract", "arcp"})

_log = logging.getLogger("qkpbound")


def kernel(function: F) -> F:
    """Compile with strict IEEE arithmetic, releasing the GIL."""
    return compiled(function)


def vector_kernel(function: F) -> F:
    """Compile with sums free to be reordered, releasing the GIL."""
    return compiled(function, fastmath=set(VECTOR_MATH))


def inlined(function: F) -> F:
    """Compile a part of a kernel that allocates nothing, without its arrays' reference counts."""
    return compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def compiled(function: F, **options: Any) -> F:
    """Compile on first use, and keep the code on disk if any folder is writable."""
    # numba names cache files by __qualname__ and misses edits to callees in other files.
    function.__qualname__ += f"_{_stamp(function.__module__):08x}"
    # A callee with no setting of its own would inherit fastmath from its first caller.
    options = {"nogil": True, "error_model": "numpy", "fastmath": False, **options}
    options["no_cfunc_wrapper"] = True
    usual = numba.config.CACHE_DIR
    for folder in (lambda: usual, _private_folder):
        try:
            numba.config.CACHE_DIR = folder()
            return cast(F, numba.njit(cache=True, **options)(function))
        except (RuntimeError, OSError):  # numba found no folder to write to
            continue
        finally:
            numba.config.CACHE_DIR = usual
    _watch.cached = False
    return cast(F, numba.njit(**options)(function))


def _private_folder() -> str:
    """A temporary folder that only this user can write to, since the cache holds code."""
    if not hasattr(os, "getuid"):
        raise OSError("ownership cannot be checked here")
    folder = Path(tempfile.gettempdir(), f"qkpbound-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or found.st_mode & 0o077 or folder.is_symlink():
        raise OSError(f"{folder} is not private")
    return str(folder)


@cache
def _stamp(module_name: str) -> int:
    """A checksum of a module, of the modules whose kernels it imports, and of the options here."""
    module = sys.modules[module_name]
    sources = {__name__}
    for value in list(vars(module).values()):
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            sources.add(value.py_func.__module__)
        elif isinstance(value, ModuleType) and not hasattr(value, "__path__"):
            sources.add(value.__name__)
    ours = sorted(name for name in sources - {module_name} if name.startswith("qkpbound."))
    text = Path(module.__file__ or "").read_bytes()
    return zlib.crc32(text + str([_stamp(name) for name in ours]).encode())


class _CompileWatch(event.Listener):
    """Announces the first compilation of one of our kernels, and adds up the time they take."""

    def __init__(self) -> None:
        self.cached = True
        self.seconds = 0.0
        self.depth = 0
        self.since = 0.0

    def on_start(self, happened: Any) -> None:
        if self._is_ours(happened):
            if self.depth == 0:
                if self.seconds == 0:
                    _log.info("compiling kernels for this machine, %s", self._outlook())
                self.since = time.perf_counter()
            self.depth += 1

    def on_end(self, happened: Any) -> None:
        if self._is_ours(happened):
            if self.depth == 1:
                self.seconds += time.perf_counter() - self.since
            self.depth -= 1

    def _outlook(self) -> str:
        if self.cached:
            return "once only (up to 30 s, not counted against a time limit)"
        return "on every run: no folder is writable, so set NUMBA_CACHE_DIR to keep them"

    @staticmethod
    def _is_ours(happened: Any) -> bool:
        return str(happened.data["dispatcher"].py_func.__module__).startswith("qkpbound.")


_watch = _CompileWatch()
event.register("numba:compile", _watch)


def working_clock() -> float:
    """Seconds on a clock that stands still while kernels compile."""
    return (_watch.since if _watch.depth else time.perf_counter()) - _watch.seconds

"""How many cores there are to work on."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_blas_owner = threading.Lock()


def available_cores() -> int:
    """Those that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _blas_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def blas_limit(threads: int) -> Iterator[None]:
    """The limit is for the whole process, so only the outermost caller sets and restores it."""
    if not _blas_owner.acquire(blocking=False):
        yield
        return
    changed = []
    try:
        # The controller's own `limit` describes each library first, which takes 0.1 ms.
        for library in _blas_libraries():
            if (before := library.get_num_threads()) != threads:
                changed.append((library, before))
                library.set_num_threads(threads)
        yield
    finally:
        for library, before in changed:
            library.set_num_threads(before)
        _blas_owner.release()

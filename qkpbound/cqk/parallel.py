"""Map over chunks on a pool of threads.

The kernels release the GIL, so plain threads serve. numba's own parallel layers would abort under
two Python threads, or kill a forked child.
"""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import TypeVar

from qkpbound.support.cores import available_cores

T = TypeVar("T")

# Waking a thread can take hundreds of microseconds, which a chunk of this many bytes repays.
MIN_CHUNK_BYTES = 8_000_000
ROW_BYTES = 40  # for each entry of a short row, the traffic that takes as long as its passes
_MAX_THREADS = 8  # the passes are bound by memory, which a few cores saturate


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_name_prefix="qkpbound-cqk")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def chunks(size: int, bytes_each: int, threads: int | None) -> list[tuple[int, int]]:
    """Split range(size) evenly among as many threads as pay."""
    count = min(size * bytes_each // MIN_CHUNK_BYTES, size)
    if count > 1:
        count = min(count, threads or min(available_cores(), _MAX_THREADS))
    if count <= 1:
        return [(0, size)]
    return list(pairwise(size * k // count for k in range(count + 1)))


def run(task: Callable[[int, int], T], parts: list[tuple[int, int]]) -> list[T]:
    """The result of `task(start, stop)` for each part. The calling thread takes the first."""
    if len(parts) == 1:
        return [task(*parts[0])]
    pending: list[Future[T]] = []
    try:
        try:
            for part in parts[1:]:
                pending.append(_pool().submit(task, *part))
        except RuntimeError:  # the interpreter is shutting down
            pass
        first = task(*parts[0])
        rest = [task(*part) for part in parts[1 + len(pending) :]]
        return [first, *(future.result() for future in pending), *rest]
    except BaseException:
        # The tasks hold bare addresses, so their arrays must outlive them even after Ctrl-C.
        wait(pending)
        raise

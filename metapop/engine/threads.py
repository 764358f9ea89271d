"""When Numba's threads may be used."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numba

# Numba's pool kills the process if it is entered twice at once, or used again after a fork.
# Whoever finds it taken works alone, which gives the same result.
_POOL = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _POOL.acquire(blocking=False) and None)


def available_threads() -> int:
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


@contextmanager
def thread_pool(workers: int) -> Iterator[bool]:
    """Yield whether the pool is ours, with its size set for this many workers."""
    threads = min(workers, available_threads())
    if threads == 1 or not _POOL.acquire(blocking=False):
        yield False
        return
    before = numba.get_num_threads()
    try:
        numba.set_num_threads(threads)
        yield True
    finally:
        numba.set_num_threads(before)
        _POOL.release()

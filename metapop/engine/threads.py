"""When Numba's threads may be used."""

import math
import os
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager

import numba

# Numba's pool kills the process if it is entered twice at once, or used again after a fork.
# Whoever finds it taken works alone, which gives the same result.
_POOL = threading.Lock()
_OWNER = os.getpid()


def available_threads() -> int:
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


@contextmanager
def thread_pool(workers: int) -> Iterator[bool]:
    """Yield whether the pool is ours, with its size set for this many workers."""
    threads = min(workers, available_threads())
    if threads == 1 or os.getpid() != _OWNER or not _POOL.acquire(blocking=False):
        yield False
        return
    try:
        before = numba.get_num_threads()
        numba.set_num_threads(threads)
        try:
            yield True
        finally:
            numba.set_num_threads(before)
    finally:
        _POOL.release()


class Pacer:
    """Finds out as it goes whether threads pay. The result is the same with them or without.

    Threads wait for each other at every step. If another program holds one of their cores, each
    wait lasts a time slice, and the run is many times slower than on one thread.
    """

    _STRETCH_SECONDS, _TRIAL_SECONDS = 0.01, 0.0005

    def __init__(self) -> None:
        self._pace = {True: 0.0, False: 0.0}  # seconds a step, with threads and without
        self._last = {True: math.inf, False: math.inf}
        self._trial_due = 0.0

    def stretches(self, steps: int, workers: int) -> Generator[tuple[int, int, bool], None, None]:
        """Yield (start, stop, threaded), and time the caller's work on each."""
        with thread_pool(workers) as allowed:
            start = 0
            while allowed and start < steps:
                began, threaded = time.perf_counter(), self._pace[True] <= self._pace[False]
                trial = began >= self._trial_due and all(self._pace.values())
                threaded ^= trial
                seconds = self._TRIAL_SECONDS if trial else self._STRETCH_SECONDS
                length = math.ceil(seconds / self._pace[threaded]) if self._pace[threaded] else 2
                stop = min(steps, start + length)
                yield start, stop, threaded
                spent = time.perf_counter() - began
                # The better of the last two, so that one hiccup does not turn the threads off.
                pace, start = spent / (stop - start), stop
                self._pace[threaded], self._last[threaded] = min(pace, self._last[threaded]), pace
                if trial:
                    self._trial_due = began + min(60 * spent, 1.0)
            if not allowed:
                yield 0, steps, False

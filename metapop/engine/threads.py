"""The threads of one run, and whether they pay."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numba


def available_threads() -> int:
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


class Crew:
    """The caller's thread and its helpers, which end when the crew is dropped."""

    def __init__(self, workers: int) -> None:
        self.workers, self._pacer = workers, Pacer()
        self._helpers = ThreadPoolExecutor(workers - 1, "metapop") if workers > 1 else None

    def stretches(self, steps: int) -> Iterator[tuple[int, int, int]]:
        """Cut the steps into stretches, and yield each as (start, stop, the threads to use)."""
        if self._helpers is None:
            yield 0, steps, 1
        else:
            for start, stop, threaded in self._pacer.stretches(steps):
                yield start, stop, self.workers if threaded else 1

    def share(self, work: Callable[[int], None], workers: int) -> None:
        """Call work(worker) on each thread. The caller's own call must be able to do it all."""
        helpers = self._helpers
        calls = [helpers.submit(work, worker) for worker in range(1, workers) if helpers]
        work(0)
        for call in calls:
            if not call.cancel():
                call.result()


class Pacer:
    """Finds out as it goes whether threads pay. The result is the same with them or without.

    A step waits for every span. If another program takes a core in the middle of one, the wait
    lasts a time slice, and the run can be slower than on one thread.
    """

    _STRETCH_SECONDS, _TRIAL_SECONDS = 0.01, 0.001

    def __init__(self) -> None:
        self._pace = {True: 0.0, False: 0.0}  # seconds a step, with threads and without
        self._last = {True: math.inf, False: math.inf}
        self._trial_due = 0.0

    def stretches(self, steps: int) -> Iterator[tuple[int, int, bool]]:
        """Yield (start, stop, threaded), and time the caller's work on each.

        It uses the faster way, and gives the slower one a short trial now and then.
        """
        start = 0
        while start < steps:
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
            if trial:  # trials take a sixtieth of the time, but come at least once a second
                self._trial_due = began + min(60 * spent, 1.0)

"""A bar with the time left, or a line now and then in a log file."""

import datetime
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from metapop.support.errors import MetapopError

# True for the bar, or a function of (done, total).
Progress = Callable[[int, int], None] | bool | None
_CELLS = 30
# Between lines of a log, and between redrawings of a live bar.
_PAUSE_SECONDS = {False: 30.0, True: 0.1}


@contextmanager
def reporter(progress: Progress, unit: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total), whichever form `progress` has."""
    if callable(progress):
        yield progress
    elif progress is True:
        with _bar(unit) as show:
            yield show
    elif progress is None or progress is False:
        yield lambda done, total: None
    else:
        raise MetapopError("progress must be True, or a function of (done, total).")


class Clock:
    """The time left at the mean pace so far. Work done before the start does not count."""

    def __init__(self, unit: str, now: Callable[[], float] = time.monotonic) -> None:
        self._unit, self._now = unit, now
        self._start: tuple[float, int] | None = None

    def restart(self) -> None:
        self._start = None

    def text(self, done: int, total: int) -> str:
        self._start = began, before = self._start or (self._now(), done)
        count = f"{done:,}/{total:,} {self._unit}"
        if done in (before, total):
            return count
        left = (self._now() - began) * (total - done) / (done - before)
        return f"{count}, {datetime.timedelta(seconds=round(left))} left"


@contextmanager
def _bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Plain text on standard error, so that it is the same in a terminal, a notebook and a log."""
    from numba.core import event

    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    clock = Clock(unit)
    printed: list[float] = []

    def show(done: int, total: int) -> None:
        text, now = clock.text(done, total), time.monotonic()
        if len(printed) < 2 or done == total or now > printed[-1] + _PAUSE_SECONDS[live]:
            printed.append(now)
            line = f"[{'#' * (_CELLS * done // max(total, 1)):-<{_CELLS}}] {text}"
            print(f"\r{line:<79}" if live else f"{line}\n", end="", file=sys.stderr, flush=True)

    class Compiling(event.Listener):
        """Explains the wait, which says nothing about the time left."""

        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told, line = True, "Compiling, which takes a while. Later runs will skip it."
                print(f"\r{line:<79}" if live else line, file=sys.stderr, flush=True)

        def on_end(self, _: object) -> None:
            clock.restart()

    try:
        with event.install_listener("numba:compile", Compiling()):
            yield show
    finally:
        if live and printed:
            print(file=sys.stderr)

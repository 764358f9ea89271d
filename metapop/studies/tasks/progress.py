"""A bar of finished tasks with the time left, or a line now and then in a log file."""

import datetime
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from metapop.errors import MetapopError

# True for the bar, or a function of (done, total).
Progress = Callable[[int, int], None] | bool | None
_LOG_SECONDS = 30


@contextmanager
def reporter(progress: Progress) -> Iterator[Callable[[int, int], None]]:
    if callable(progress):
        yield progress
    elif progress is True:
        with _bar() as show:
            yield show
    elif progress is None or progress is False:
        yield lambda done, total: None
    else:
        raise MetapopError("progress must be True, or a function of (done, total).")


class Clock:
    """The time left at the mean pace so far. Tasks done before the start do not count."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._now = now
        self._start: tuple[float, int] | None = None

    def text(self, done: int, total: int) -> str:
        self._start = began, before = self._start or (self._now(), done)
        count = f"{done:,}/{total:,} runs"
        if done in (before, total):
            return count
        left = (self._now() - began) * (total - done) / (done - before)
        return f"{count}, {datetime.timedelta(seconds=round(left))} left"


@contextmanager
def _bar() -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn
    from rich.progress import Progress as Bar

    console, clock = Console(stderr=True), Clock()
    if console.is_terminal or console.is_jupyter:
        with Bar(BarColumn(), "{task.description}", console=console, redirect_stdout=False) as bar:
            row = bar.add_task("", total=None)
            yield lambda done, total: bar.update(
                row, completed=done, total=total, description=clock.text(done, total), refresh=True
            )
        return
    printed: list[float] = []

    def log(done: int, total: int) -> None:
        text = clock.text(done, total)
        if len(printed) < 2 or done == total or time.monotonic() > printed[-1] + _LOG_SECONDS:
            printed.append(time.monotonic())
            console.out(text, highlight=False)

    yield log

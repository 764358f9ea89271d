"""A bar with the time left, or a line now and then in a log file."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_FORMAT = "{percentage:3.0f}%|{bar}| {n:,}/{total:,} {unit}, {remaining} left"
# Between lines of a log, and between redrawings of a live bar.
_PAUSE_SECONDS = {False: 30.0, True: 0.1}


class _Lines:
    """Standard error for a log, where a bar cannot be redrawn: each drawing gets a line."""

    last = ""

    def write(self, text: str) -> None:
        if (line := text.strip()) and line != self.last:
            self.last = line
            print(line, file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass


@contextmanager
def bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Text on standard error, so that a notebook needs no widgets."""
    from numba.core import event
    from tqdm import tqdm

    terminal = sys.stderr.isatty()
    live = terminal or "ipykernel" in sys.modules
    stream: Any = sys.stderr if live else _Lines()
    drawn: Any = None

    class Bar(tqdm):
        monitor_interval = 0  # no thread of its own

    class Compiling(event.Listener):
        """Explains the wait, which says nothing about the time left."""

        told = ended = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told, line = True, "Compiling, which takes a while. Later runs will skip it."
                Bar.write(line, file=sys.stderr)

        def on_end(self, _: object) -> None:
            self.ended = True

    def show(done: int, total: int) -> None:
        nonlocal drawn
        total = max(total, done)
        if drawn is not None and not compiling.ended:
            drawn.total = total
            drawn.update(done - drawn.n)
            drawn.mininterval = _PAUSE_SECONDS[live]  # only the first estimate comes at once
            return
        compiling.ended = False
        if drawn is not None:
            drawn.leave = False
            drawn.close()
        # The time left follows the mean pace from here on: earlier work does not count.
        drawn = Bar(
            total=total,
            initial=done,
            unit=unit,
            file=stream,
            bar_format=_FORMAT,
            ncols=None if terminal else 79,
            ascii=None if live else " #",
            smoothing=0,
            mininterval=0,
            miniters=1,
            position=0,
        )

    compiling = Compiling()
    try:
        with event.install_listener("numba:compile", compiling):
            yield show
    finally:
        if drawn is not None:
            drawn.close()

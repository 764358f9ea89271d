"""The option `progress`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from landscapes.progress import bar
from metapop.support.errors import MetapopError

# True for the bar, or a function of (done, total).
Progress = Callable[[int, int], None] | bool | None


@contextmanager
def reporter(progress: Progress, unit: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total), whichever form `progress` has."""
    if callable(progress):
        yield progress
    elif progress is True:
        with bar(unit) as show:
            yield show
    elif progress is None or progress is False:
        yield lambda done, total: None
    else:
        raise MetapopError("progress must be True, or a function of (done, total).")

"""Share out the spans of a step among threads, and tell when all are done.

A step ends when its work is done, not when every thread has arrived. So a thread that starts late,
or loses its core between two claims, holds up no other.

Each thread has a *share* of the spans. A *ledger* has a row for each share, whose first number
counts the spans taken from it, and a last row that counts the spans finished. A row fills a cache
line, so that threads do not slow each other by writing to the same one.
"""

from typing import Any

import numpy as np
from numba import types

from metapop.engine.compiled import inner, intrinsic
from metapop.engine.instructions import pause

# More and smaller claims would even out the work better, but move more state between the caches.
_CLAIMS_A_SHARE = 32


@intrinsic
def fetch_and_add(_: Any, counter: Any, amount: Any) -> Any:
    """Atomically add to counter[0], and return what it was."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", address, arguments[1], "acq_rel")

    return types.int64(counter, types.int64), build


@intrinsic
def fetch(_: Any, counter: Any) -> Any:
    """Read counter[0]. All that other threads wrote before adding to it is then visible too."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.load_atomic(address, "acquire", 8)

    return types.int64(counter), build


def blank_ledgers(steps: int, workers: int) -> np.ndarray:
    """A ledger for each step, or none for a thread that works alone."""
    return np.zeros((steps, workers + 1, 8) if workers > 1 else (0, 0, 0), np.int64)


@inner
def claim(ledger: np.ndarray, spans: int, worker: int, share: int) -> tuple[int, int, int]:
    """The share, start and stop of some spans that nobody has; start equals stop if none are left.

    A worker begins with its own share, which stays in its core's cache, and then helps the others.
    """
    workers = len(ledger) - 1
    size = max(1, spans // (workers * _CLAIMS_A_SHARE))
    while True:
        start = share * spans // workers + fetch_and_add(ledger[share], size)
        end = (share + 1) * spans // workers
        if start < end:
            return share, start, min(start + size, end)
        share = (share + 1) % workers
        if share == worker:
            return share, 0, 0


@inner
def finish(
    ledger: np.ndarray, spans: int, finished: int, counts: np.ndarray, tally: np.ndarray
) -> None:
    """Add a thread's tally of its `finished` spans to the step's counts, and wait for the rest."""
    if finished:
        for code in range(len(counts)):
            fetch_and_add(counts[code:], tally[code])
        fetch_and_add(ledger[len(ledger) - 1], finished)
    while fetch(ledger[len(ledger) - 1]) < spans:
        pause()

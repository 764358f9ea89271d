"""Share out the spans of a step, so that a slow core does not hold up the others."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from metapop.engine.compiled import inner

# Smaller claims even the work out better, and make the cores trade more of the state.
_CLAIMS_A_SHARE = 32


@intrinsic
def _fetch_and_add(_: Any, counter: Any, amount: Any) -> Any:
    """Atomically add to counter[0], and return what it was."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", address, arguments[1], "monotonic")

    return types.int64(counter, types.int64), build


fetch_and_add: Any = _fetch_and_add


@inner
def claim(claimed: np.ndarray, spans: int, worker: int, share: int) -> tuple[int, int, int]:
    """The share, start and stop of some spans that nobody has; start equals stop if none are left.

    A worker begins with its own share, which stays in its core's cache, and then helps the others.
    """
    workers = len(claimed)
    size = max(1, spans // (workers * _CLAIMS_A_SHARE))
    while True:
        start = share * spans // workers + fetch_and_add(claimed[share], size)
        end = (share + 1) * spans // workers
        if start < end:
            return share, start, min(start + size, end)
        share = (share + 1) % workers
        if share == worker:
            return share, 0, 0

"""The near field: the sum over the heaviest neighbours, for a span of patches."""

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.layout import BLOCK, LANES, Plan
from metapop.engine.vectors import load, repeat, store, where_equal

_WIDE = 2 * LANES


@inner
def convolve(
    near: np.ndarray,
    work: np.ndarray,
    state: np.ndarray,
    sizes: np.ndarray | None,
    position: int,
    stride: int,
    taps: np.ndarray,
    heights: np.ndarray,
    rule: np.void,
) -> None:
    """On a lattice, using the symmetry of the stencil, whose quadrant is `taps`.

    The sums are in the type of `work`: uint16, or float32 if the sources have `sizes`.
    """
    radius, driver = rule["radius"], rule["driver"]
    zero, one = repeat(work.dtype.type(0), LANES), repeat(np.uint8(1), LANES)
    # `work` holds one block of each folded pair of rows, and then each column's sums in full.
    columns, length = (radius + 1) * BLOCK, (len(near) + 2 * radius + BLOCK - 1) // BLOCK * BLOCK
    for x in range(0, length, BLOCK):
        for down in range(radius + 1):
            for part in range(0, BLOCK, LANES):
                middle = position - radius + x + part
                above, below = middle - down * stride, middle + down * stride
                if sizes is None:
                    count = where_equal(state, above, driver, one)
                    if down:
                        count += where_equal(state, below, driver, one)
                    store(work, down * BLOCK + part, count)
                else:
                    both = where_equal(state, above, driver, load(sizes, above, LANES))
                    if down:
                        both += where_equal(state, below, driver, load(sizes, below, LANES))
                    store(work, down * BLOCK + part, both)
        for across in range(radius + 1):
            first = second = third = zero
            for down in range(heights[across]):
                weight = repeat(work.dtype.type(taps[across, down]), LANES)
                first += weight * load(work, down * BLOCK, LANES)
                second += weight * load(work, down * BLOCK + LANES, LANES)
                third += weight * load(work, down * BLOCK + 2 * LANES, LANES)
            store(work, columns + across * length + x, first)
            store(work, columns + across * length + x + LANES, second)
            store(work, columns + across * length + x + 2 * LANES, third)
    for x in range(0, len(near), _WIDE):
        middle = columns + radius + x
        field = load(work, middle, _WIDE)
        for across in range(1, radius + 1):
            middle += length
            field += load(work, middle - across, _WIDE) + load(work, middle + across, _WIDE)
        store(near, x, field)


@inner
def scatter(
    near: np.ndarray,
    state: np.ndarray,
    sizes: np.ndarray,
    starts: np.ndarray,
    plan: Plan,
    rule: np.void,
) -> None:
    """On a map. Sources add to their targets in the order of their index, whatever the span."""
    near[:] = 0
    driver, targets, weights = rule["driver"], plan.scatter_targets, plan.scatter_weights
    for source in range(len(starts) - 1):
        if state[source] == driver:
            size = sizes[source] if rule["sized"] else np.float32(1)
            for link in range(np.uint64(starts[source]), np.uint64(starts[source + 1])):
                near[targets[link]] += size * weights[link]

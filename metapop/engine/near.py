"""The near field: the sum over the heaviest neighbours, for a span of patches."""

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.layout import LANES, Grid, Plan


@inner
def convolve(
    near: np.ndarray,
    folded: np.ndarray,
    state: np.ndarray,
    sizes: np.ndarray,
    position: int,
    grid: Grid,
    plan: Plan,
    index: int,
    rule: np.void,
) -> None:
    """On a lattice. Rows above and below are added first, as they have the same weights."""
    radius, driver = rule["radius"], rule["driver"]
    length = (len(near) + 2 * radius + LANES - 1) // LANES * LANES
    for down in range(radius + 1):
        up_at, down_at = (
            position - radius - down * grid.stride,
            position - radius + down * grid.stride,
        )
        above, below, both = state[up_at:], state[down_at:], folded[down]
        if rule["sized"]:
            size_above, size_below = sizes[up_at:], sizes[down_at:]
            for x in range(length):
                upper = size_above[x] * np.float32(above[x] == driver)
                both[x] = upper + size_below[x] * np.float32(below[x] == driver)
        else:
            for x in range(length):
                both[x] = np.float32(above[x] == driver) + np.float32(below[x] == driver)

    column = folded[-1]
    near[:] = 0
    for across in range(radius + 1):
        taps = plan.taps[index, across]
        if plan.tap_counts[index, across] == 0:
            break
        for down in range(0, plan.tap_counts[index, across], 4):
            a, b, c, d = folded[down], folded[down + 1], folded[down + 2], folded[down + 3]
            p, q, r, s = taps[down], taps[down + 1], taps[down + 2], taps[down + 3]
            if down == 0:
                for x in range(length):
                    column[x] = (p * a[x] + q * b[x]) + (r * c[x] + s * d[x])
            else:
                for x in range(length):
                    column[x] += (p * a[x] + q * b[x]) + (r * c[x] + s * d[x])
        left, right = column[radius - across :], column[radius + across :]
        for x in range(len(near)):
            near[x] += left[x] + right[x]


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

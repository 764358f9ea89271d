"""A lattice's near field: the sum over the heaviest neighbours, for a span of sites."""

from typing import Any

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.instructions import weigh_pairs
from metapop.engine.layout import BLOCK, LANES
from metapop.engine.vectors import (
    load,
    pair,
    repeat,
    store,
    where_equal,
)

_WIDE = 2 * LANES


@inner
def _fold(
    state: np.ndarray, middle: int, down: int, stride: int, driver: np.uint8, scales: np.ndarray
) -> Any:
    """The sources this many rows above and below a stretch, each counted as its row's scale."""
    scale = repeat(scales[down], LANES)
    count = where_equal(state, middle - down * stride, driver, scale)
    if down:
        count += where_equal(state, middle + down * stride, driver, scale)
    return count


@inner
def _padded(columns: int) -> int:
    return (columns + BLOCK - 1) // BLOCK * BLOCK


@inner
def convolve(
    near: np.ndarray,
    work: np.ndarray,
    state: np.ndarray,
    position: int,
    stride: int,
    taps: np.ndarray,
    scales: np.ndarray,
    heights: np.ndarray,
    rule: np.void,
) -> None:
    """On a lattice, in 16 bits and two rows at a time, using the symmetry of the stencil."""
    # Every rule starts as far left as the widest one, where a cache line begins.
    radius, driver, lead = rule["radius"], rule["driver"], len(heights) - 1
    length = _padded(lead + len(near) + radius)
    # `work` holds one block of each pair of folded rows, and then each column's sums in full.
    columns = (radius // 2 + 1) * BLOCK
    for x in range(0, length, BLOCK):
        for rows in range(radius // 2 + 1):
            for part in range(0, BLOCK, LANES):
                middle = position - lead + x + part
                even = _fold(state, middle, 2 * rows, stride, driver, scales)
                odd = _fold(state, middle, 2 * rows + 1, stride, driver, scales)
                store(work, rows * BLOCK + part, pair(even, odd))
        for across in range(radius + 1):
            first = second = third = repeat(np.uint16(0), LANES)
            for rows in range(heights[across]):
                weights = repeat(taps[across, rows], LANES)
                first += weigh_pairs(weights, load(work, rows * BLOCK, LANES))
                second += weigh_pairs(weights, load(work, rows * BLOCK + LANES, LANES))
                third += weigh_pairs(weights, load(work, rows * BLOCK + 2 * LANES, LANES))
            store(work, columns + across * length + x, first)
            store(work, columns + across * length + x + LANES, second)
            store(work, columns + across * length + x + 2 * LANES, third)
    _add_columns(near, work[columns + lead - radius :], radius, length)


@inner
def convolve_sizes(
    near: np.ndarray,
    work: np.ndarray,
    state: np.ndarray,
    sizes: np.ndarray,
    position: int,
    stride: int,
    taps: np.ndarray,
    heights: np.ndarray,
    rule: np.void,
) -> None:
    """The same in single precision, for sources that differ in size."""
    radius, driver = rule["radius"], rule["driver"]
    length = _padded(len(near) + 2 * radius)
    columns = (radius + 1) * LANES
    for x in range(0, length, LANES):
        middle = position - radius + x
        for down in range(radius + 1):
            above, below = middle - down * stride, middle + down * stride
            both = where_equal(state, above, driver, load(sizes, above, LANES))
            if down:
                both += where_equal(state, below, driver, load(sizes, below, LANES))
            store(work, down * LANES, both)
        for across in range(radius + 1):
            column = repeat(np.float32(0), LANES)
            for down in range(min(2 * heights[across], radius + 1)):
                column += repeat(taps[across, down], LANES) * load(work, down * LANES, LANES)
            store(work, columns + across * length + x, column)
    _add_columns(near, work[columns:], radius, length)


@inner
def _add_columns(near: np.ndarray, columns: np.ndarray, radius: int, length: int) -> None:
    """Shift each column's sums left and right by its distance, and add them up."""
    for x in range(0, len(near), _WIDE):
        middle = radius + x
        field = load(columns, middle, _WIDE)
        for across in range(1, radius + 1):
            middle += length
            field += load(columns, middle - across, _WIDE) + load(columns, middle + across, _WIDE)
        store(near, x, field)

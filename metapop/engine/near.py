"""A lattice's near field: the sum over the heaviest neighbours, for a span of sites."""

from typing import Any

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.instructions import weigh_pairs
from metapop.engine.layout import BLOCK, LANES, SPAN, Stencils
from metapop.engine.vectors import (
    load,
    pair,
    repeat,
    store,
    where_equal,
)

_WIDE = 2 * LANES


def sums_length(stencils: Stencils) -> int:
    """That of the work array of `convolve` or `convolve_sizes`."""
    _, columns, folds = stencils.taps.shape
    return folds * BLOCK + columns * (SPAN + 2 * stencils.lead + BLOCK) + _WIDE


@inner
def _fold(state: np.ndarray, middle: int, fold: np.void, row: int, driver: np.uint8) -> Any:
    """The sources in a row above a stretch and in one below, each counted as its row's scale."""
    offsets, scales = fold["offsets"], fold["scales"]
    above = where_equal(state, middle + offsets[row, 0], driver, repeat(scales[row, 0], LANES))
    below = where_equal(state, middle + offsets[row, 1], driver, repeat(scales[row, 1], LANES))
    return above + below


@inner
def _padded(columns: int) -> int:
    return (columns + BLOCK - 1) // BLOCK * BLOCK


@inner
def convolve(
    near: np.ndarray,
    work: np.ndarray,
    state: np.ndarray,
    position: int,
    stencils: Stencils,
    index: int,
    rule: np.void,
) -> None:
    """On a lattice, in 16 bits and two rows at a time, using the symmetry of the stencil."""
    folds, columns = stencils.folds[index], stencils.columns[index][: rule["columns"]]
    taps, driver, lead = stencils.taps[index], rule["driver"], stencils.lead
    length = _padded(len(near) + 2 * lead)
    # `work` holds one block of each fold, and then each column's sums in full.
    sums = rule["folds"] * BLOCK
    for x in range(0, length, BLOCK):
        for number in range(rule["folds"]):
            for part in range(0, BLOCK, LANES):
                middle = position - lead + x + part
                low = _fold(state, middle, folds[number], 0, driver)
                high = _fold(state, middle, folds[number], 1, driver)
                store(work, number * BLOCK + part, pair(low, high))
        for across in range(len(columns)):
            first = second = third = repeat(np.uint16(0), LANES)
            for number in range(columns[across]["first"], columns[across]["last"]):
                weights = repeat(taps[across, np.uint64(number)], LANES)
                first += weigh_pairs(weights, load(work, number * BLOCK, LANES))
                second += weigh_pairs(weights, load(work, number * BLOCK + LANES, LANES))
                third += weigh_pairs(weights, load(work, number * BLOCK + 2 * LANES, LANES))
            store(work, sums + across * length + x, first)
            store(work, sums + across * length + x + LANES, second)
            store(work, sums + across * length + x + 2 * LANES, third)
    _add_columns(near, work[sums + lead :], columns, length)


@inner
def convolve_sizes(
    near: np.ndarray,
    work: np.ndarray,
    state: np.ndarray,
    sizes: np.ndarray,
    position: int,
    stencils: Stencils,
    index: int,
    rule: np.void,
) -> None:
    """The same in single precision, for sources that differ in size."""
    folds, columns = stencils.folds[index], stencils.columns[index][: rule["columns"]]
    taps, driver, lead = stencils.taps[index], rule["driver"], stencils.lead
    length, sums = _padded(len(near) + 2 * lead), 2 * rule["folds"] * LANES
    for x in range(0, len(near) + 2 * lead, LANES):
        for row in range(2 * rule["folds"]):
            fold, both = folds[row >> 1], repeat(np.float32(0), LANES)
            for side in range(2):
                at = position - lead + x + fold["offsets"][row & 1, side]
                scale = repeat(np.float32(fold["scales"][row & 1, side]), LANES)
                both += where_equal(state, at, driver, load(sizes, at, LANES) * scale)
            store(work, row * LANES, both)
        for across in range(len(columns)):
            column = repeat(np.float32(0), LANES)
            for row in range(2 * columns[across]["first"], 2 * columns[across]["last"]):
                tap = np.float32(taps[across, np.uint64(row >> 1)] >> 8 * (row & 1) & 255)
                column += repeat(tap, LANES) * load(work, row * LANES, LANES)
            store(work, sums + across * length + x, column)
    _add_columns(near, work[sums + lead :], columns, length)


@inner
def _add_columns(near: np.ndarray, sums: np.ndarray, columns: np.ndarray, length: int) -> None:
    """Shift each column's sums left and right by its distance, and add them up."""
    for x in range(0, len(near), _WIDE):
        middle = x
        field = load(sums, middle, _WIDE)
        for across in range(1, len(columns)):
            middle += length
            left, right = columns[across]["left"], columns[across]["right"]
            field += load(sums, middle + left, _WIDE) + load(sums, middle + right, _WIDE)
        store(near, x, field)

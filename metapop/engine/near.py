"""A lattice's near field: the sum over the heaviest neighbours, for a span of sites.

A stencil is symmetric, so that takes three stages. Rows above and below are added into folds. Each
column's taps weigh the folds. Each column's result is then added twice, shifted left and right.
"""

from typing import Any

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.instructions import weigh_pairs
from metapop.engine.layout import BLOCK, LANES, SPAN, Stencils
from metapop.engine.vectors import load, pair, repeat, store, where_equal

_WIDE = 2 * LANES


def sums_length(stencils: Stencils) -> int:
    """The length of the work array that `convolve` and `convolve_sizes` need."""
    _, columns, folds = stencils.taps.shape
    return (folds + columns) * (SPAN + 2 * stencils.lead + BLOCK) + _WIDE


@inner
def _mirrored_rows(state: np.ndarray, above: int, below: int, driver: np.uint8, scales: Any) -> Any:
    """The sources in a row above a stretch and in one below, each counted as its row's scale."""
    upper = where_equal(state, above, driver, scales[0])
    return upper + where_equal(state, below, driver, scales[1])


@inner
def _fold(work: np.ndarray, state: np.ndarray, start: int, fold: np.void, driver: np.uint8) -> None:
    """Fill `work` with a fold's sources: one pair of rows in the low bytes, one in the high."""
    offsets, scales = fold["offsets"], fold["scales"]
    first, second = start + offsets[0, 0], start + offsets[0, 1]
    third, fourth = start + offsets[1, 0], start + offsets[1, 1]
    inner_scales = repeat(scales[0, 0], LANES), repeat(scales[0, 1], LANES)
    outer_scales = repeat(scales[1, 0], LANES), repeat(scales[1, 1], LANES)
    for x in range(0, len(work), LANES):
        low = _mirrored_rows(state, first + x, second + x, driver, inner_scales)
        store(
            work, x, pair(low, _mirrored_rows(state, third + x, fourth + x, driver, outer_scales))
        )


@inner
def _weighed(work: np.ndarray, at: int, tap: np.uint16) -> Any:
    """A block of a fold times a tap, as three vectors, since LLVM is slow with one that long."""
    weights = repeat(tap, LANES)
    return (
        weigh_pairs(weights, load(work, at, LANES)),
        weigh_pairs(weights, load(work, at + LANES, LANES)),
        weigh_pairs(weights, load(work, at + 2 * LANES, LANES)),
    )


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
    """Fill in the `near` field of the rule `index`, in 16-bit whole numbers."""
    folds, columns = stencils.folds[index], stencils.columns[index][: rule["columns"]]
    taps, driver, lead = stencils.taps[index], rule["driver"], stencils.lead
    length = _padded(len(near) + 2 * lead)
    # `work` holds each fold, and then each column's sums.
    sums = rule["folds"] * length
    for number in range(rule["folds"]):
        folded = work[number * length : (number + 1) * length]
        _fold(folded, state, position - lead, folds[number], driver)
    for across in range(len(columns)):
        first, last = np.uint64(columns[across]["first"]), np.uint64(columns[across]["last"])
        for x in range(0, length, BLOCK):
            at = np.int64(first) * length + x
            left, middle, right = _weighed(work, at, taps[across, first])
            for number in range(first + np.uint64(1), last):
                at += length
                more = _weighed(work, at, taps[across, number])
                left, middle, right = left + more[0], middle + more[1], right + more[2]
            store(work, sums + across * length + x, left)
            store(work, sums + across * length + x + LANES, middle)
            store(work, sums + across * length + x + 2 * LANES, right)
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
    """As `convolve`, but in single precision, for sources that differ in size."""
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

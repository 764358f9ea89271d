"""A map's near field: for each tile, the sum of the columns of the sources that are present."""

from typing import Any

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.layout import LANES, Tiles
from metapop.engine.vectors import as_floats, count_bits, equal_bits, load, repeat, store

# Numba checks a signed index for being negative, which an unsigned one spares.
_U = np.uint64


@inner
def add_tiles(
    near: np.ndarray,
    state: np.ndarray,
    sizes: np.ndarray,
    first: int,
    tiles: Tiles,
    index: int,
    rule: np.void,
) -> None:
    """Fill in `near` field from the place `first` on: in 16 bits, unless sources have shrunk."""
    starts, quanta, columns = tiles.starts[index], tiles.quanta[index], tiles.columns
    for x in range(0, len(near), LANES):
        tile = _U(first + x) // _U(LANES)
        whole, real = repeat(np.uint16(0), LANES), repeat(np.float32(0), LANES)
        for number in range(_U(starts[tile]), _U(starts[tile + _U(1)])):
            group = tiles.groups[number]
            present = equal_bits(state, group["source"], rule["driver"]) & group["members"]
            if rule["sized"]:
                while present:
                    size = sizes[group["source"] + _U(count_bits(_below_first(present)))]
                    real += as_floats(_column(columns, group, present)) * repeat(size, LANES)
                    present &= present - _U(1)
            elif len(tiles.sums):  # each four bits of `present` pick one of 16 ready sums
                for four in range(_U(LANES // 4)):
                    row = number * _U(256) + four * _U(16) + (present >> four * _U(4) & _U(15))
                    whole += load(tiles.sums, row * _U(LANES), LANES)
            else:
                while present:
                    whole += _column(columns, group, present)
                    present &= present - _U(1)  # clears the lowest bit
        store(near, x, (as_floats(whole) + real) * load(quanta, first + x, LANES))


@inner
def _below_first(bits: np.uint64) -> np.uint64:
    """A mask of the bits below the lowest one that is set."""
    return (bits - _U(1)) & ~bits


@inner
def _column(columns: np.ndarray, group: np.void, present: np.uint64) -> Any:
    """The column of the first source that is `present`. Only a group's members have columns."""
    before = _U(count_bits(group["members"] & _below_first(present)))
    return load(columns, (group["first"] + before) * _U(LANES), LANES)

"""Move values between the order of the patches and that of the state array."""

import numpy as np

from metapop.engine.layout import BLOCK, LANES, Prepared, aligned


class Cells:
    """The last axis holds the patches or the cells, and any others are kept."""

    def __init__(self, prepared: Prepared, patches: int) -> None:
        self._grid, self._count = prepared.grid, patches
        self._patches = self._places = None
        used = (self._grid.rows + 2 * self._grid.margin_rows) * self._grid.stride
        if prepared.tiles is None:
            used += 2 * BLOCK  # vector loops read a little past the last row
        elif (np.diff(order := prepared.tiles.patches[:patches]) != 1).any():
            self._patches, self._places = order, np.argsort(order)
        self._is_lattice, self.size = prepared.tiles is None, -(-used // LANES) * LANES

    def blank(self, leading: tuple[int, ...], dtype: type) -> np.ndarray:
        return aligned((*leading, self.size), dtype)

    def write(self, values: np.ndarray, cells: np.ndarray, *, wrap: bool) -> None:
        """With `wrap`, the margin of a torus gets its copies too."""
        grid, leading = self._grid, values.shape[:-1]
        if not self._is_lattice:
            cells[..., : self._count] = self.in_order(values)
            return
        field = values.reshape(*leading, grid.rows, grid.columns)
        if wrap and grid.periodic:
            down = (grid.margin_rows, grid.margin_rows)
            across = (grid.margin_columns, grid.stride - grid.columns - grid.margin_columns)
            padded = np.pad(field, [*[(0, 0)] * len(leading), down, across], "wrap")
            cells[..., : padded.shape[-2] * grid.stride] = padded.reshape(*leading, -1)
        else:
            self._interior(cells)[:] = field

    def read(self, cells: np.ndarray) -> np.ndarray:
        if self._is_lattice:
            return self._interior(cells).copy().reshape(*cells.shape[:-1], -1)
        if self._places is None:
            return cells[..., : self._count].copy()
        return cells.take(self._places, axis=-1)

    def in_order(self, values: np.ndarray) -> np.ndarray:
        """In the order in which the patches are decided, and with no margin."""
        return values if self._patches is None else values.take(self._patches, axis=-1)

    def _interior(self, cells: np.ndarray) -> np.ndarray:
        grid = self._grid
        rows = cells[..., grid.margin_rows * grid.stride :][..., : grid.rows * grid.stride]
        field = rows.reshape(*cells.shape[:-1], grid.rows, grid.stride)
        return field[..., grid.margin_columns :][..., : grid.columns]

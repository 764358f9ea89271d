"""Move values between the order of the patches and that of the state array."""

import itertools
from collections.abc import Iterator

import numpy as np

from metapop.engine.layout import BLOCK, Prepared, aligned, whole_vectors
from metapop.model import ABSENT


class Cells:
    """Converts the last axis of an array between patches and *cells*, the state array's places."""

    def __init__(self, prepared: Prepared, patches: int) -> None:
        self._grid, self._count = prepared.grid, patches
        self._patches = self._places = None
        used = (self._grid.rows + 2 * self._grid.margin_rows) * self._grid.stride
        # How many places a step decides. On a lattice they include the holes.
        self.decided, self._sites = patches, None
        if (stencils := prepared.stencils) is not None:
            # Vector loops and views run past the last row.
            used = self._grid.position(self._grid.rows + self._grid.margin_rows + 2, 2 * BLOCK)
            planes = self._grid.rows // self._grid.slab_rows
            self.decided = planes * self._grid.plane_rows * self._grid.columns
            self._sites = stencils.sites.astype(np.intp) if len(stencils.sites) else None
        elif prepared.tiles and (np.diff(order := prepared.tiles.patches[:patches]) != 1).any():
            self._patches, self._places = order, np.argsort(order)
        self._is_lattice, self.size = prepared.tiles is None, whole_vectors(used)

    def blank(self, leading: tuple[int, ...], dtype: type) -> np.ndarray:
        """Zeros, with a state array as the last axis."""
        return aligned((*leading, self.size), dtype)

    def write(self, values: np.ndarray, cells: np.ndarray, *, wrap: bool) -> None:
        """Put values by patch into `cells`. With `wrap`, a torus's margin gets copies too."""
        grid, leading = self._grid, values.shape[:-1]
        if not self._is_lattice:
            cells[..., : self._count] = self.in_order(values)
            return
        field = self.in_order(values).reshape(*leading, -1, grid.plane_rows, grid.columns)
        if spare := grid.slab_rows - grid.plane_rows:
            widths = [(0, 0)] * (field.ndim - 2) + [
                (grid.slab_lead, spare - grid.slab_lead),
                (0, 0),
            ]
            if wrap and grid.periodic:
                field = np.pad(field, widths, "wrap")
            else:  # nothing may count in a torus's margin, and an open one is no habitat
                field = np.pad(field, widths, constant_values=0 if grid.periodic else ABSENT)
        field = field.reshape(*leading, grid.rows, grid.columns)
        self._fill(cells, field, 0, 0)
        if wrap and grid.periodic:
            for down, across in itertools.product((-1, 0, 1), repeat=2):
                rows = _near_edge(grid.rows, grid.margin_rows, down)
                columns = _near_edge(grid.columns, grid.margin_columns, across)
                if down or across:
                    row = rows.start + down * grid.rows
                    column = columns.start + across * grid.columns
                    self._fill(cells, field[..., rows, columns], row, column)

    def read(self, cells: np.ndarray) -> np.ndarray:
        """The values in `cells`, by patch."""
        if self._is_lattice:
            grid, leading = self._grid, cells.shape[:-1]
            field = np.empty((*leading, grid.rows, grid.columns), cells.dtype)
            for rows, view in self._views(cells, field.shape, 0, 0):
                field[..., rows, :] = view
            slabs = field.reshape(*leading, -1, grid.slab_rows, grid.columns)
            sites = slabs[..., grid.slab_lead :, :][..., : grid.plane_rows, :].reshape(*leading, -1)
            return sites if self._sites is None else sites.take(self._sites, axis=-1)
        if self._places is None:
            return cells[..., : self._count].copy()
        return cells.take(self._places, axis=-1)

    def in_order(self, values: np.ndarray) -> np.ndarray:
        """Values by patch, put in the order of the state array, with its holes but no margin."""
        if self._sites is not None:
            # A hole's code keeps it out of every sum, so its size or factor can be any.
            sites = np.full((*values.shape[:-1], self.decided), ABSENT, values.dtype)
            sites[..., self._sites] = values
            return sites
        return values if self._patches is None else values.take(self._patches, axis=-1)

    def _fill(self, cells: np.ndarray, field: np.ndarray, row: int, column: int) -> None:
        for rows, view in self._views(cells, field.shape, row, column):
            view[:] = field[..., rows, :]

    def _views(
        self, cells: np.ndarray, shape: tuple[int, ...], row: int, column: int
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield some rows of a block that starts at this site, and a view of them in `cells`.

        Hexagonal rows are not evenly spaced, so the even and the odd ones get a view each.
        """
        step = 1 + self._grid.hexagonal
        stride = self._grid.offset(step, 0)
        for first in range(step):
            count = len(range(first, shape[-2], step))
            rows = cells[..., self._grid.position(row + first, column) :][..., : count * stride]
            view = rows.reshape(*cells.shape[:-1], count, stride)[..., : shape[-1]]
            yield slice(first, None, step), view


def _near_edge(length: int, margin: int, image: int) -> slice:
    """The part of an axis that lands in the margin when it is shifted by `image` periods."""
    return slice(max(0, -margin - image * length), min(length, length + margin - image * length))

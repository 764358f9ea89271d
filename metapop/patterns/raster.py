"""The grid of cells on which the smoothed densities are evaluated."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from landscapes import Landscape
from landscapes.memory import require_memory
from landscapes.regular import Tiling
from metapop.support.errors import MetapopError

CELLS_A_WIDTH = 4
MASK_WIDTHS = 2
_BYTES_A_CELL = 120
_LEAST_SIDE = 3
# In squared cells, wherever a patch lies among them.
_SPLINE_VARIANCE = 1 / 3

Period = tuple[float, ...] | None


@dataclass(frozen=True, eq=False)
class Raster:
    """Cell (row, column) has its centre at `origin + (column, row) * cell`.

    A block is the square between the centres of 2 × 2 cells, named after its lowest cell.
    On a cubic lattice a cell is (plane, row, column), a block is a cube, and areas are volumes.

    Attributes:
        inside: (rows, columns), whether a cell is near enough to a patch to have a domain.
        order: the patches sorted by y and then x, so that their given order cannot matter.
        deposit: shares the sorted patches out among the cells; None if they are the cells.
        blur: the variance that the deposit adds along each axis, in squared cells.
        staggered: the patches of the odd rows lie half a cell to the right of their cells.
    """

    origin: np.ndarray
    cell: np.ndarray
    periodic: bool
    inside: np.ndarray
    order: np.ndarray | slice
    deposit: sparse.csc_array | None
    blur: float = 0.0
    staggered: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.inside.shape

    @property
    def size(self) -> np.ndarray:
        """The lengths along x and y."""
        return self.cell * self.shape[::-1]

    @cached_property
    def blocks(self) -> np.ndarray:
        """Whether all the cells at the corners of each block are inside."""
        inside = self.closed(self.inside, False)
        for axis in range(inside.ndim):
            inside = np.delete(inside, 0, axis) & np.delete(inside, -1, axis)
        return inside

    @cached_property
    def area(self) -> float:
        """The area in which vortices can be found."""
        return float(self.blocks.sum() * self.cell.prod())

    @cached_property
    def edge_distances(self) -> np.ndarray | None:
        """From the middle of each block to the edge of the mask; None if there is no edge."""
        if self.blocks.all():
            return None
        # An open raster's last row and column of blocks are outside, so wrapping serves it too.
        down, across = (length // 2 if self.periodic else 1 for length in self.shape)
        padded = np.pad(self.blocks, [(down, down), (across, across)], "wrap")
        distances = ndimage.distance_transform_edt(padded, sampling=self.cell[::-1])
        return distances[down:-down, across:-across] - self.cell.min() / 2

    def closed(self, cells: np.ndarray, outside: int) -> np.ndarray:
        """`cells` with one more along each axis: the first ones again on a torus."""
        if self.periodic:
            return np.pad(cells, (0, 1), "wrap")
        return np.pad(cells, (0, 1), constant_values=outside)


def make_raster(land: Landscape, width: float, used: np.ndarray) -> Raster:
    """A lattice's sites, or patches that fill a grid, and otherwise cells of a quarter width.

    Cells farther than two widths from every patch that is `used` are masked.
    """
    period = land.period
    if isinstance(land, Tiling) and min(land.shape) >= _LEAST_SIDE:  # spares making its xy
        raster = _from_lattice(land)
    else:
        cure = f"Give it at least {_LEAST_SIDE} sites along each side, or only two sides."
        land.require_planar("A pattern on so thin a lattice", cure)
        xy = np.asarray(land.xy)
        raster = _from_grid(xy, period) or _from_map(xy, period, width)
    if raster.deposit is None and used.all():
        return raster
    points = np.asarray(land.xy)[used] - raster.origin
    if period is not None:
        points = points % period % period
    cells = np.indices(raster.shape).reshape(land.dimensions, -1)[::-1].T * raster.cell
    # The slack keeps a cell at exactly two widths inside, however the map is shifted.
    reach = MASK_WIDTHS * width * (1 + 1e-7)
    nearest = KDTree(points, boxsize=period).query(cells, distance_upper_bound=reach)[0]
    return replace(raster, inside=np.isfinite(nearest).reshape(raster.shape))


def _from_lattice(land: Tiling) -> Raster:
    cell, inside = np.array([land.spacing, *land.pitch[:-1]]), np.ones(land.shape, bool)
    deposit = None
    if land.sites is not None:
        parts = np.ones(len(land), np.float32), land.sites, np.arange(len(land) + 1)
        deposit = sparse.csc_array(parts, (inside.size, len(land)))
    periodic = land.period is not None
    return Raster(0 * cell, cell, periodic, inside, slice(None), deposit, 0.0, land.hexagonal)


def _from_grid(xy: np.ndarray, period: Period) -> Raster | None:
    origin, extent = xy.min(axis=0), np.ptp(xy, axis=0)
    if not extent.all():
        return None
    columns, rows = ((xy - origin) <= 1e-7 * extent).sum(axis=0)[::-1]
    if rows * columns != len(xy) or min(rows, columns) < _LEAST_SIDE:
        return None
    cell = extent / (columns - 1, rows - 1)
    if period is not None and not np.allclose(cell * (columns, rows), period, rtol=1e-6, atol=0):
        return None
    places = (xy - origin) / cell
    nearest = np.rint(places)
    index = (nearest[:, 1] * columns + nearest[:, 0]).astype(np.int64)
    if np.abs(places - nearest).max() > 1e-4 or np.bincount(index).max() > 1:
        return None
    order = slice(None) if (np.diff(index) == 1).all() else np.argsort(index)
    return Raster(origin, cell, period is not None, np.ones((rows, columns), bool), order, None)


def _from_map(xy: np.ndarray, period: Period, width: float) -> Raster:
    cell = np.full(2, width / CELLS_A_WIDTH)
    origin = xy.min(axis=0)
    if period is None:
        margin = MASK_WIDTHS * CELLS_A_WIDTH
        counts = np.ceil(np.ptp(xy, axis=0) / cell - 1e-6) + 2 * margin + 1
        origin = origin - margin * cell
    else:
        counts = np.maximum(np.ceil(period / cell - 1e-6), CELLS_A_WIDTH)
        cell = period / counts
    require_memory(
        _BYTES_A_CELL * math.prod(counts),
        f"Smoothing this map at width {width:g}, on {counts[0]:,.0f} × {counts[1]:,.0f} cells,",
        "Give a larger width, in the unit of the coordinates (metres on a map).",
        error=MetapopError,
    )
    columns, rows = counts.astype(int)
    order = np.lexsort(xy.T)
    deposit = _spline_deposit((xy[order] - origin) / cell, rows, columns)
    inside = np.ones((rows, columns), bool)
    return Raster(origin, cell, period is not None, inside, order, deposit, _SPLINE_VARIANCE)


def _spline_deposit(places: np.ndarray, rows: int, columns: int) -> sparse.csc_array:
    """Cubic B-spline weights on 4 × 4 cells, which keep each patch's position exactly."""
    cells = np.floor(places).astype(np.int64)[..., None] + np.arange(-1, 3)
    gap = np.abs(cells - places[..., None])
    weights = ((2 - gap) ** 3 - 4 * np.maximum(1 - gap, 0) ** 3) / 6
    index = cells[:, 1, :, None] % rows * columns + cells[:, 0, None, :] % columns
    shares = (weights[:, 1, :, None] * weights[:, 0, None, :]).astype(np.float32)
    starts = np.arange(len(places) + 1) * 16
    return sparse.csc_array((shares.ravel(), index.ravel(), starts), (rows * columns, len(places)))

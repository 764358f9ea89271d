"""The square lattice, on which one stencil stands for every row of the kernel matrix."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from landscapes.checks import frozen
from landscapes.distances import SLACK, Centres
from landscapes.errors import LandscapeError, number, whole_number
from landscapes.kernels import Kernel, KernelLike, as_kernel
from landscapes.landscape import Landscape
from landscapes.memory import require_memory


class Lattice(Landscape):
    """Patch `row * columns + column` lies at x = column * spacing, y = row * spacing.

    Ids and coordinates are made only when asked for: they would dwarf a large run's state.
    """

    def __init__(self, shape: tuple[int, int], spacing: float, area: float, periodic: bool) -> None:
        rows, columns = self.shape = shape
        self.spacing = spacing
        self.period = (columns * spacing, rows * spacing) if periodic else None
        self.crs, self.name, self.notes = None, f"{rows} × {columns} lattice", ()
        self._areas = np.broadcast_to(area, rows * columns)
        self._attributes = None
        self._cache = {}

    @cached_property
    def ids(self) -> np.ndarray:
        return frozen(np.arange(len(self)))

    @cached_property
    def xy(self) -> np.ndarray:
        row, column = np.indices(self.shape).reshape(2, -1)
        return frozen(np.column_stack([column, row]) * self.spacing)

    @cached_property
    def distances(self) -> Centres:
        return Centres(self.xy, self.period)

    @property
    def weighted(self) -> bool:
        return False

    @property
    def in_metres(self) -> bool:
        return False

    def __repr__(self) -> str:
        boundaries = "open" if self.period is None else "periodic"
        return f"<Landscape {self.name!r}: spacing {self.spacing:g}, {boundaries} boundaries>"

    def nearest_distances(self) -> np.ndarray:
        return np.broadcast_to(self.spacing if len(self) > 1 else math.inf, len(self))

    def boxes(self, side: float) -> np.ndarray:
        side = number("The side of a box", side, positive=True)
        row, column = (
            np.unique(np.floor(np.arange(n) * self.spacing / side + 1e-9), return_inverse=True)[1]
            for n in self.shape
        )
        return (row[:, None] * (column[-1] + 1) + column).ravel()

    def stencil(self, kernel: Kernel) -> np.ndarray:
        """k(d) at each offset (row, column) from the centre of the array, where it is 0.

        Half-way round an even torus two opposite offsets reach one patch, and share its weight.
        """
        cells = kernel.reach * SLACK / self.spacing
        halves = [int(min(cells, n - 1 if self.period is None else n // 2)) for n in self.shape]
        down, across = (np.arange(-half, half + 1) for half in halves)
        lengths = np.hypot(down[:, None], across)
        inside = (lengths > 0) & (lengths <= cells)
        stencil = np.zeros(lengths.shape)
        stencil[inside] = kernel(lengths[inside] * self.spacing)
        if self.period is not None:
            stencil[2 * np.abs(down) == self.shape[0]] /= 2
            stencil[:, 2 * np.abs(across) == self.shape[1]] /= 2
        return stencil

    def kernel_sum(self, kernel: KernelLike, values: ArrayLike) -> np.ndarray:
        from scipy.signal import fftconvolve

        given = np.asarray(values, dtype=float)
        stencil = self.stencil(as_kernel(kernel))
        margins = [(length // 2, length // 2) for length in stencil.shape] + [(0, 0)]
        field = given.reshape(*self.shape, -1)
        padded = np.pad(field, margins, "constant" if self.period is None else "wrap")
        sums = fftconvolve(padded, stencil[..., None], mode="valid", axes=(0, 1))
        # Where no source is in reach the sum is exactly 0, and not the transform's rounding error.
        sums[np.abs(sums) <= 1e-14 * stencil.sum() * np.abs(field).max(axis=(0, 1))] = 0
        return sums.reshape(given.shape)


def lattice(
    size: int | tuple[int, int], *, spacing: float = 1.0, area: float = 1.0, periodic: bool = True
) -> Lattice:
    """A square lattice of `size` × `size` patches, or of (rows, columns), in row-major order."""
    sides = tuple(size) if isinstance(size, tuple | list) else (size, size)
    if len(sides) != 2:
        raise LandscapeError(f"size must be one number or (rows, columns), not {size}.")
    rows, columns = (whole_number("size", side, least=1) for side in sides)
    if not isinstance(periodic, bool | np.bool_):
        raise LandscapeError(f"periodic must be true or false, not {periodic!r}.")
    require_memory(8 * rows * columns, f"A {rows:,} × {columns:,} lattice", "Use a smaller size.")
    spacing, area = number("spacing", spacing, positive=True), number("area", area, positive=True)
    return Lattice((rows, columns), spacing, area, bool(periodic))

"""Lattices, on which one stencil stands for every row of the kernel matrix."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from landscapes.checks import frozen
from landscapes.distances import SLACK, Centres
from landscapes.errors import LandscapeError, number, options_checked, unknown, whole_number
from landscapes.holes import Holes
from landscapes.io.notes import percent
from landscapes.kernels import Kernel, KernelLike, as_kernel
from landscapes.landscape import Landscape
from landscapes.memory import require_memory

# By the shape of the cells: the distance between rows in spacings, and the nodes to a spacing.
_CELLS = {"square": (1.0, 1), "hexagonal": (math.sqrt(3) / 2, 2)}


class Tiling(Landscape):
    """Any lattice: square or hexagonal cells in rows, or cubes in planes, with or without holes.

    Site `(plane * rows + row) * columns + column` lies at x = column * spacing, and half a spacing
    further in the odd rows of hexagonal cells. The patches are the sites that exist, and their ids
    the sites' numbers. All sites lie on a rectangular grid of *nodes*, `pitch` apart: hexagonal
    cells take every other node, like one colour of a chessboard.

    Ids and coordinates are made only when asked for: they would dwarf a large run's state.

    Attributes:
        sites: the numbers of the sites that exist, in order; None if all do.
        node_shape, pitch: the number of nodes and the distance between them, along `shape`.
        extent: the lengths along x, y and any z that the cells cover.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: float,
        area: float,
        periodic: bool,
        cells: str,
        holes: Holes,
        sites: np.ndarray | None,
    ) -> None:
        self.shape, self.dimensions = shape, len(shape)
        self.spacing, self.cells, self.holes = spacing, cells, holes
        self.sites = None if sites is None else frozen(sites)
        height, nodes = _CELLS[cells]
        self.pitch = (*[height * spacing] * (len(shape) - 1), spacing / nodes)
        self.node_shape = (*shape[:-1], nodes * shape[-1])
        self.extent = (shape[-1] * spacing, *(count * self.pitch[0] for count in shape[-2::-1]))
        self.period = self.extent if periodic else None
        self.crs, self.notes = None, ()
        self.name = f"{' × '.join(map(str, shape))} {'hexagonal ' * self.hexagonal}lattice"
        if sites is not None:
            self.name += f", {percent(holes.habitat, 4)} habitat"
            self.name += f" in clumps of {holes.clumping:g}" * bool(holes.clumping)
        self._areas = np.broadcast_to(area, math.prod(shape) if sites is None else len(sites))
        self._attributes = None
        self._cache = {}

    @property
    def hexagonal(self) -> bool:
        return self.cells == "hexagonal"

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of `lattice` that give these sites, all with the first one's area."""
        options = {"size": list(self.shape), "spacing": self.spacing, "area": float(self.areas[0])}
        options |= {"periodic": self.period is not None}
        options |= {"cells": self.cells} if self.hexagonal else {}
        return options | (self.holes._asdict() if self.holes != Holes() else {})

    @cached_property
    def ids(self) -> np.ndarray:
        return frozen(np.arange(len(self))) if self.sites is None else self.sites

    @cached_property
    def xy(self) -> np.ndarray:
        indices = np.unravel_index(self.nodes, self.node_shape)
        return frozen(np.column_stack(indices[::-1]) * self.pitch[::-1])

    @cached_property
    def nodes(self) -> np.ndarray:
        """The number of each patch's node."""
        return 2 * self.ids + self.ids // self.shape[1] % 2 if self.hexagonal else self.ids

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

    def __getstate__(self) -> dict[str, Any]:
        remade = ("ids", "xy", "nodes", "distances")
        return {key: one for key, one in super().__getstate__().items() if key not in remade}

    def positions(self, ids: Iterable[object]) -> np.ndarray:
        """Sites' numbers need no table of all names, which takes seconds on a large lattice."""
        is_plain = self.sites is None and isinstance(ids, list | tuple)
        if is_plain and all(type(site) is int and 0 <= site < len(self) for site in ids):
            return np.array(ids, np.intp)
        return super().positions(ids)

    def nearest_distances(self) -> np.ndarray:
        if self.sites is not None:
            return super().nearest_distances()
        return np.broadcast_to(self.spacing if len(self) > 1 else math.inf, len(self))

    def on_nodes(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """Values of shape (patches, …) as (*node_shape, …), with `fill` where there is no patch."""
        if len(self) < (size := math.prod(self.node_shape)):
            given, values = values, np.full((size, *values.shape[1:]), fill, values.dtype)
            values[self.nodes] = given
        return values.reshape(*self.node_shape, *values.shape[1:])

    def at_patches(self, field: np.ndarray) -> np.ndarray:
        """The inverse of `on_nodes`."""
        values = field.reshape(-1, *field.shape[self.dimensions :])
        return values if len(values) == len(self) else values[self.nodes]

    def picture(self, values: np.ndarray, fill: float, *, most: float = math.inf) -> np.ndarray:
        """An image of a value a patch, which covers `bounds`. Hexagonal cells look like bricks.

        Rows and columns are skipped evenly if there are more than `most`. A cubic lattice shows
        its middle plane, which `pictured` names.
        """
        image = self.on_nodes(values, fill)
        if self.dimensions == 3:
            image = image[self.shape[0] // 2]
        if self.hexagonal:
            bricks = np.full((image.shape[0], image.shape[1] + 1), fill, image.dtype)
            bricks[::2, :-1] = image[::2, ::2].repeat(2, axis=1)
            bricks[1::2, 1:] = image[1::2, 1::2].repeat(2, axis=1)
            image = bricks
        every = max(1, math.ceil(max(self.shape[-2:]) / most))
        return image[::every, ::every]

    @property
    def pictured(self) -> str:
        """The part of a cubic lattice that `picture` shows, in words. Empty on a plane."""
        return f"the slice at z = {self.shape[0] // 2 * self.spacing:g}" * (self.dimensions == 3)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top edges of the cells."""
        left, bottom = -self.spacing / 2, -self.pitch[0] / 2
        return left, self.extent[0] + left * (not self.hexagonal), bottom, self.extent[1] + bottom

    def stencil(self, kernel: Kernel) -> np.ndarray:
        """k(d) at each offset in nodes from the centre of the array; 0 there and between sites.

        Half-way round an even torus two opposite offsets reach one patch, and share its weight.
        """
        kernel = kernel.in_dimensions(self.dimensions)
        reach = kernel.reach * SLACK
        halves = [
            int(min(reach / pitch, n - 1 if self.period is None else n // 2))
            for n, pitch in zip(self.node_shape, self.pitch, strict=True)
        ]
        offsets = np.ix_(*(np.arange(-half, half + 1) for half in halves))
        lengths = reduce(np.hypot, map(np.multiply, offsets, self.pitch))
        inside = (lengths > 0) & (lengths <= reach)
        if self.hexagonal:
            inside &= sum(offsets) % 2 == 0
        stencil = np.zeros(lengths.shape)
        stencil[inside] = kernel(lengths[inside])
        if self.period is not None:
            for offset, nodes in zip(offsets, self.node_shape, strict=True):
                stencil /= 1 + (2 * np.abs(offset) == nodes)
        return stencil

    def kernel_sum(self, kernel: KernelLike, values: ArrayLike) -> np.ndarray:
        from scipy import fft

        given, axes = np.asarray(values, dtype=float), range(self.dimensions)
        if self.period and self.sites is None and given.size and given.min() == given.max():
            return given * self.stencil(as_kernel(kernel)).sum()  # all sites of a torus are alike
        shape, spectrum = self._spectrum(as_kernel(kernel))
        field = self.on_nodes(given.reshape(len(self), -1))
        sums = fft.irfftn(fft.rfftn(field, shape, axes) * spectrum[..., None], shape, axes)
        sums = self.at_patches(sums[tuple(map(slice, self.node_shape))])
        # Where no source is in reach the sum is exactly 0, and not the transform's rounding error.
        sums[np.abs(sums) <= 1e-14 * spectrum.flat[0] * np.abs(field).max(axis=tuple(axes))] = 0
        return sums.reshape(given.shape)

    def _spectrum(self, kernel: Kernel) -> tuple[tuple[int, ...], np.ndarray]:
        """The shape of a torus on which to convolve, and the stencil's transform there."""
        from scipy import fft

        recent = self._cache.get("spectra", {})
        if kernel in recent:
            return recent[kernel]
        stencil, shape = self.stencil(kernel), self.node_shape
        if self.period is None:  # a larger torus, round which nothing reaches
            padded = np.add(shape, np.array(stencil.shape) // 2)
            shape = tuple(fft.next_fast_len(int(length), real=True) for length in padded)
        found = shape, fft.rfftn(wrapped(stencil, shape)).real.copy()
        self._cache["spectra"] = dict([*list(recent.items())[-1:], (kernel, found)])
        return found


def wrapped(stencil: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A stencil on a torus of this shape, with its centre at the origin."""
    offsets = (np.arange(length) - length // 2 for length in stencil.shape)
    torus = np.zeros(shape)
    np.add.at(torus, np.ix_(*map(np.mod, offsets, shape)), stencil)
    return torus


class Lattice(Tiling):
    """Square cells and no holes, so that a value a patch is a (rows, columns) image as it is.

    A cubic one is a stack of such images.
    """

    def boxes(self, side: float) -> np.ndarray:
        side = number("The side of a box", side, positive=True)
        along_axes = (
            np.unique(np.floor(np.arange(n) * self.spacing / side + 1e-9), return_inverse=True)[1]
            for n in self.shape
        )
        return reduce(
            lambda outer, inner: np.add.outer(outer * (inner[-1] + 1), inner), along_axes
        ).ravel()


@options_checked
def lattice(
    size: int | tuple[int, ...],
    *,
    spacing: float = 1.0,
    area: float = 1.0,
    periodic: bool = True,
    cells: str = "square",
    habitat: float = 1.0,
    clumping: float = 0.0,
    seed: int = 1,
) -> Tiling:
    """A lattice of `size` × `size` sites, or of (rows, columns), in row-major order.

    (planes, rows, columns) gives a cubic lattice, on which kernels integrate to 1 over space.
    Besides what every `Landscape` has, it has its `shape`, `spacing` and `cells`.

    Args:
        spacing: the distance between nearest neighbours.
        area: of each patch, whatever the spacing and the cells.
        periodic: a torus, or open edges.
        cells: "square" or "hexagonal". Hexagonal rows are √3/2 spacings apart, and a torus needs
            an even number of them. They are for two dimensions only.
        habitat: the share of the sites that exist. The patches are those sites alone.
        clumping: 0 scatters the holes. A length gathers habitat and holes in clumps: the habitat
            is the highest part of a Gaussian field whose correlation is exp(−d²/clumping²).
        seed: fixes the holes. With one seed, less habitat is a part of more.
    """
    sides = tuple(size) if isinstance(size, tuple | list) else (size, size)
    if len(sides) not in (2, 3):
        raise LandscapeError(
            f"size must be one number, (rows, columns) or (planes, rows, columns), not {size}."
        )
    shape = tuple(whole_number("size", side, least=1) for side in sides)
    if not isinstance(periodic, bool | np.bool_):
        raise LandscapeError(f"periodic must be true or false, not {periodic!r}.")
    if not isinstance(cells, str) or cells not in _CELLS:
        raise LandscapeError(unknown("shape of cells", cells, _CELLS))
    if cells == "hexagonal" and len(shape) == 3:
        raise LandscapeError("Hexagonal cells tile a plane. Leave out cells, or give two sides.")
    if cells == "hexagonal" and periodic and (rows := shape[0]) % 2:
        raise LandscapeError(
            f"Hexagonal cells close into a torus only with an even number of rows, not {rows}. "
            f"Give {rows + 1} rows, or open boundaries."
        )
    spacing, area = number("spacing", spacing, positive=True), number("area", area, positive=True)
    habitat = number("habitat", habitat, positive=True, most=1)
    holes = Holes(habitat, number("clumping", clumping), whole_number("seed", seed))
    needed = (8 if habitat == 1 else 100) * math.prod(shape)
    purpose = f"A {' × '.join(f'{side:,}' for side in shape)} lattice"
    require_memory(needed, purpose, "Use a smaller size.")
    whole = tiling(shape, spacing, area, bool(periodic), cells, holes, None)
    if (kept := round(habitat * len(whole))) == len(whole):
        return whole
    if kept == 0:
        raise LandscapeError(
            f"habitat = {habitat:g} leaves none of the {len(whole):,} sites. Give a larger share."
        )
    if holes.clumping > max(whole.extent):
        raise LandscapeError(
            f"clumping = {holes.clumping:g} is longer than the lattice, {max(whole.extent):g}. "
            "Give a shorter length, in the unit of the spacing."
        )
    heights = whole.at_patches(holes.heights(whole.node_shape, whole.pitch, bool(periodic)))
    sites = np.sort(np.argsort(-heights, kind="stable")[:kept])
    return tiling(whole.shape, spacing, area, bool(periodic), cells, holes, sites)


def changed_options(options: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A landscape's options with some changed. One number for a cubic `size` gives a cube."""
    changed = {**options, **changes}
    cubic = isinstance(size := options.get("size"), list | tuple) and len(size) == 3
    if cubic and np.isscalar(changed["size"]):
        changed["size"] = [changed["size"]] * 3
    return changed


def tiling(
    shape: tuple[int, ...],
    spacing: float,
    area: float,
    periodic: bool,
    cells: str,
    holes: Holes,
    sites: np.ndarray | None,
) -> Tiling:
    """The lattice of these sites, as a `Lattice` if it is one."""
    kind = Lattice if cells == "square" and sites is None else Tiling
    return kind(shape, spacing, area, periodic, cells, holes, sites)

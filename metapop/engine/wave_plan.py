"""The sizes of a lattice's Fourier transforms, and its kernels' spectra."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from landscapes.regular import Tiling, wrapped
from metapop.engine.fourier import POINT, axis_of, factors_of
from metapop.engine.layout import Grid, Waves, aligned
from metapop.engine.sheets import Sheet

# A bound on the transform's rounding error, as a share of the stencil's whole weight. A site whose
# outcome an error of this size could change is summed directly, so no outcome depends on rounding.
SLACK = 4e-6
_HALF = POINT // 2


class _Window(NamedTuple):
    """Along one axis, in nodes: what is read before the lattice and in all, and the transform."""

    lead: int
    used: int
    length: int


def cost(land: Tiling, stencil: np.ndarray) -> float:
    """The transform's cost for each site, in the unit of `stencils.split`: about 1 at 512²."""
    deep, down, across = _windows(land, [stencil])
    strips, blocks = math.ceil(across.used / POINT), deep.length * down.length // POINT + 1
    work = strips * deep.used * _work(down.length) + blocks * _work(across.length)
    work += strips * down.length * _work(deep.length) * (deep.length > 1)
    return work * POINT / math.prod(land.shape) / 18


def margins(land: Tiling, stencils: Sequence[np.ndarray]) -> tuple[int, int]:
    """The rows and columns before the lattice that the transforms read."""
    _, down, across = _windows(land, stencils)
    return down.lead, (across.lead >> land.hexagonal) + _HALF


def waves_of(sheet: Sheet, grid: Grid, stencils: dict[int, np.ndarray]) -> Waves:
    """`stencils` has one for each field, by the first rule that reads it."""
    from scipy import fft

    land = sheet.land
    deep, down, across = _windows(land, list(stencils.values()))
    # With an odd number of points to a plane, those of one row do not collide in the cache.
    plane_points = down.length | 1
    points = np.add.outer(np.arange(deep.length) * plane_points, np.arange(down.length))
    opposites = np.roll(points[::-1, ::-1], 1, axis=(0, 1))
    kept = np.flatnonzero(points <= opposites)
    blocks = math.ceil(len(kept) / _HALF)
    spectra = aligned((len(stencils), blocks, across.length * _HALF), np.float32)
    for spectrum, stencil in zip(spectra, stencils.values(), strict=True):
        torus = wrapped(stencil, (deep.length, down.length, across.length)[-stencil.ndim :])
        real = fft.rfftn(torus, axes=range(torus.ndim)[::-1]).real.reshape(-1, across.length)[kept]
        # Our transforms leave out the 1/N, and their split into cosines and sines adds a factor 2.
        real /= 2 * torus.size
        real[np.abs(real) < 1e-12 * real[0, 0]] = 0  # subnormal numbers are slow
        real = np.pad(real, [(0, blocks * _HALF - len(real)), (0, 0)])
        spectrum[:] = real.reshape(blocks, _HALF, -1).transpose(0, 2, 1).reshape(blocks, -1)
    lanes, lead_columns = np.arange(POINT), across.lead >> land.hexagonal
    down_axis, (planes, rows) = axis_of(down.length), sheet.rows.shape
    row_points = np.zeros(grid.rows + 1, np.int64)
    row_points[sheet.rows] = points[deep.lead :][:planes, down_axis.places[down.lead :][:rows]]
    return Waves(
        deep=axis_of(deep.length),
        down=down_axis,
        across=axis_of(across.length),
        spectra=spectra,
        pairs=np.column_stack([points.flat[kept], opposites.flat[kept]]),
        row_points=row_points,
        plane_points=plane_points,
        rules=np.array(list(stencils), np.int64),
        nodes=2 * (lanes % _HALF) + lanes // _HALF if land.hexagonal else lanes,
        origin=grid.position(
            grid.slab_lead - deep.lead * grid.slab_rows - down.lead, -lead_columns
        ),
        lead_columns=lead_columns,
        planes=deep.used,
        rows=down.used,
        columns=across.used,
        strips=math.ceil(across.used / POINT),
    )


def _windows(land: Tiling, stencils: Sequence[np.ndarray]) -> list[_Window]:
    """Through the planes, down and across. A flat lattice has one plane."""
    flat = land.dimensions == 2
    windows = [_Window(0, 1, 1)] if flat else []
    for axis, step in enumerate((2, POINT) if flat else (1, 1, POINT)):
        nodes, half = land.node_shape[axis], max(stencil.shape[axis] // 2 for stencil in stencils)
        if land.period is None:
            choices = [_Window(0, nodes, _quick_length(nodes + half))]
        else:  # a torus of an awkward length is cut open, and read with its margins
            used = (lead := _rounded_up(half, step)) + nodes + half
            choices = [_Window(0, nodes, nodes), _Window(lead, used, _quick_length(used))]
        windows.append(min(choices, key=lambda window: _work(window.length)))
    return windows


def _quick_length(least: int) -> int:
    lengths = {
        odd << max(0, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 7, 9, 15, 25, 35)
    }
    return min(sorted(lengths), key=_work)


def _work(length: int) -> float:
    """The cost of a transform of this length; infinity if it has a factor that we cannot do."""
    factors = factors_of(length)
    if math.prod(factors) < length:
        return math.inf
    return length * max(1, sum(2 if factor % 2 == 0 else 1.5 + factor / 3 for factor in factors))


def _rounded_up(count: int, step: int) -> int:
    return -(-count // step) * step

"""The cells at which paths from and to each patch end."""

from functools import cached_property

import numpy as np
import shapely

from landscapes.resistance.surface import STEPS, Surface
from landscapes.shapes import Shapes

# Up to this many cells, testing each is quicker than a call to GDAL.
_FEW_CELLS = 3000


class Footprints:
    """Each patch's passable cells, or only that of its centre. A patch may have none."""

    def __init__(self, surface: Surface, shapes: Shapes, *, from_edges: bool) -> None:
        self._surface, self._shapes = surface, shapes
        self.centres = surface.cells_at(shapes.centres)
        if from_edges:
            self.cells = [self.under(patch) for patch in range(len(self.centres))]
            return
        self.cells = list(self.centres.astype(np.int32)[:, None])
        for patch in np.flatnonzero(np.isinf(surface.costs_of(self.centres))).tolist():
            # The centre of a shore lies in the lake.
            own = self.under(patch) if shapes.outlines is not None else self.cells[patch][:0]
            gaps = np.hypot(*(surface.middles(own) - shapes.centres[patch]).T) if len(own) else []
            self.cells[patch] = own[np.argsort(gaps)[:1]]

    @cached_property
    def _outlines(self) -> np.ndarray:
        return shapely.transform(self._shapes.outlines, self._surface.on_grid)

    def under(self, patch: int) -> np.ndarray:
        """The passable cells whose middles lie in its outline or, failing those, that touch it."""
        outline, (height, width) = self._outlines[patch], self._surface.cells.shape
        bounds = np.reshape(outline.bounds, (2, 2))
        cells = np.zeros(0, np.int32)
        if not np.isfinite(bounds).all():
            return cells
        left, top = np.floor(bounds[0]).clip(0, (width, height)).astype(int)
        right, bottom = np.ceil(bounds[1]).clip(0, (width, height)).astype(int)
        for touching in (False, True):
            if not len(cells) and left < right and top < bottom:
                rows, columns = _covered(outline, left, top, right, bottom, touching).nonzero()
                cells = ((rows + top) * width + columns + left).astype(np.int32)
                if len(cells):
                    return cells[np.isfinite(self._surface.costs_of(cells))]
        return cells

    @cached_property
    def goals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A mask of the cells on the patches' rims; those cells in order; and their patches."""
        marks = np.zeros(self._surface.cells.size, np.bool_)
        offsets, rims = STEPS @ (self._surface.cells.shape[1], 1), []
        for own in self.cells:
            if len(own) > 8:
                marks[own] = True
                inner = np.all([marks[own + offset] for offset in offsets], axis=0)
                marks[own] = False
                own = own[~inner]
            rims.append(own)
        cells = np.concatenate(rims)
        patches = np.repeat(np.arange(len(rims), dtype=np.int32), list(map(len, rims)))
        order = np.argsort(cells, kind="stable")
        marks[cells] = True
        return marks, cells[order], patches[order]


def _covered(
    outline: shapely.Geometry, left: int, top: int, right: int, bottom: int, touching: bool
) -> np.ndarray:
    shape = bottom - top, right - left
    if not touching and shape[0] * shape[1] <= _FEW_CELLS:
        rows, columns = np.ogrid[top:bottom, left:right]
        shapely.prepare(outline)
        return shapely.intersects_xy(outline, columns + 0.5, rows + 0.5)
    from rasterio import Affine
    from rasterio.features import rasterize

    # Upside down, since GDAL takes a plain grid for one without a place.
    place = Affine(1, 0, left, 0, -1, bottom)
    return rasterize([outline], shape, transform=place, all_touched=touching, dtype="uint8")[::-1]

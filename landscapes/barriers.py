"""A landscape whose links are weakened where they cross a line."""

import numpy as np
import shapely
from scipy import sparse

from landscapes.errors import LandscapeError
from landscapes.kernels import Kernel
from landscapes.landscape import Landscape
from landscapes.shapes import moved

_LINKS_AT_ONCE = 200_000
_REMEMBERED = 16
# A line is moved by a hair in this direction, so that no patch lies exactly on it.
_NUDGE = np.array([0.8090170, 0.5877853]) * 1e-8


class Divided(Landscape):
    """The same patches, where a link across `line` keeps the share `crossing` of its weight."""

    def __init__(self, land: Landscape, line: shapely.Geometry, crossing: float) -> None:
        super().__init__(
            ids=land.ids,
            xy=land.xy,
            areas=land.areas,
            distances=land.distances,
            period=land.period,
            attributes=land.attributes,
            crs=land.crs,
            shapes=land.shapes,
            name=land.name,
        )
        self.whole, self._line, self._crossing = land, on_plane(land, line), crossing

    def weights(self, kernel: Kernel) -> sparse.csr_array:
        matrix = self.whole.weights(kernel).copy()
        matrix.data[self._crossed(matrix)] *= self._crossing
        matrix.eliminate_zeros()
        return matrix

    def _crossed(self, matrix: sparse.csr_array) -> np.ndarray:
        """A mask of the links whose straight line, from centre to centre, meets the barrier."""
        assert self.xy is not None
        if "gaps" not in self._cache:
            corners, owners = shapely.get_coordinates(
                shapely.get_parts(self._line), return_index=True
            )
            sides = np.stack([corners[:-1], corners[1:]], axis=1)[owners[:-1] == owners[1:]]
            tree = shapely.STRtree(shapely.linestrings(sides))
            found = tree.query_nearest(
                shapely.points(self.xy), return_distance=True, all_matches=False
            )
            self._cache["gaps"] = found[1]
        gaps, crossed = self._cache["gaps"], np.zeros(matrix.nnz, bool)
        line = shapely.from_wkb(self._line.wkb)  # a prepared geometry serves only one thread
        shapely.prepare(line)
        for start in range(0, matrix.nnz, _LINKS_AT_ONCE):
            places = np.arange(start, min(start + _LINKS_AT_ONCE, matrix.nnz))
            rows = np.searchsorted(matrix.indptr, places, side="right") - 1
            first, second = np.sort([rows, matrix.indices[places]], axis=0)
            spans = self.xy[second] - self.xy[first]
            if self.period is not None:
                spans -= np.round(spans / self.period) * self.period
            near = gaps[first] + gaps[second] <= np.hypot(*spans.T) * (1 + 1e-6)
            ends = np.stack([self.xy[first[near]], self.xy[first[near]] + spans[near]], axis=1)
            crossed[places[near]] = shapely.intersects(line, shapely.linestrings(ends))
        return crossed


def divided(land: Landscape, line: str, crossing: float) -> Divided:
    """For WKT in the coordinates of the map's file. Runs with the same barrier share the result."""
    recent = land._cache.get("divided", {})
    found = recent.get((line, crossing))
    if found is None or found.whole is not land:
        found = Divided(land, shapely.from_wkt(line), crossing)
        kept = [*list(recent.items())[1 - _REMEMBERED :], ((line, crossing), found)]
        land._cache["divided"] = dict(kept)
    return found


def on_plane(land: Landscape, line: shapely.Geometry) -> shapely.Geometry:
    """The line among the landscape's `xy`, with its images if that is periodic."""
    shapes = land.source_shapes()
    assert land.xy is not None
    if shapes.scale is None:
        line = shapely.segmentize(line, line.length / 1000)
    extent = np.ptp(land.xy, axis=0).max()
    turns = [(0, 0)] if land.period is None else [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]
    corners = moved(shapely.get_parts(line), shapes.crs, land.crs, shapes.scale)
    if not np.isfinite(shapely.get_coordinates(corners)).all():
        raise LandscapeError("The line lies off the Earth. Give it in the map's own coordinates.")
    shifts = np.multiply(turns, land.period or 0) + _NUDGE * extent
    images = [shapely.transform(corners, lambda xy, shift=shift: xy + shift) for shift in shifts]
    return shapely.multilinestrings(np.concatenate(images))


def require_between_patches(land: Landscape, line: shapely.Geometry) -> None:
    """A line in the wrong coordinates would change nothing, without a word."""
    planar, xy = on_plane(land, line), land.xy
    assert xy is not None
    region = shapely.convex_hull(shapely.linestrings(np.vstack([xy, xy[:1]])))
    if land.period is not None:
        region = shapely.box(*xy.min(axis=0), *(xy.min(axis=0) + land.period))
    if not planar.intersects(region):
        centres = land.source_shapes().centres / land.source_shapes().file_unit
        (left, bottom), (right, top) = centres.min(axis=0), centres.max(axis=0)
        raise LandscapeError(
            "The line passes between no two patches. Give it in the map's coordinates, "
            f"where x runs from {left:.7g} to {right:.7g} "
            f"and y from {bottom:.7g} to {top:.7g}."
        )

"""The patches as the user drew them, in the user's own coordinate system."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pyproj

LONLAT = "EPSG:4326"


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each patch's centre and, unless the patches are points, its outline.

    Attributes:
        centres: (patches, 2) coordinates in `crs`.
        outlines: shapely geometries in `crs`, or None.
        scale: the landscape's `xy` divided by these coordinates; None if it is projected anew.
        file_unit: the unit of the map's file in that of `crs`, such as 1,000. It is not stored.
    """

    centres: np.ndarray
    outlines: np.ndarray | None
    crs: str | None
    scale: float | None
    file_unit: float = 1.0

    def subset(self, keep: np.ndarray) -> Shapes:
        """The patches with the indices `keep`."""
        outlines = None if self.outlines is None else self.outlines[keep]
        return replace(self, centres=self.centres[keep], outlines=outlines)

    def geometry(self) -> np.ndarray:
        """A shapely geometry a patch, in the user's coordinates."""
        import shapely

        return shapely.points(self.centres) if self.outlines is None else self.outlines.copy()

    def on_plane(self, crs: str | None) -> np.ndarray:
        """A shapely geometry a patch, in the coordinates of the landscape, whose `crs` this is."""
        return moved(self.geometry(), self.crs, crs, self.scale)


def reprojected(points: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    """(x, y) rows in another coordinate system; infinite where they have no place in it."""
    if source == target:
        return points
    # pyproj takes an array of one number for a scalar, of which NumPy warns.
    x, y = points.T.tolist() if len(points) == 1 else points.T
    with _offline():
        return np.column_stack(_transformer(source, target).transform(x, y))


def moved(
    things: np.ndarray, source: str | None, target: str | None, scale: float | None = None
) -> np.ndarray:
    """(x, y) rows or shapely geometries, times `scale` or, if that is None, reprojected."""

    def move(points: np.ndarray) -> np.ndarray:
        return reprojected(points, source, target) if scale is None else points * scale

    if things.dtype != object:
        return move(things)
    import shapely

    return shapely.transform(things, move)


@contextmanager
def _offline() -> Iterator[None]:
    """PROJ would fetch grids of datum shifts where PROJ_NETWORK is on, as it is under conda."""
    from pyproj import network

    enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(enabled)


@lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> pyproj.Transformer:
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)

"""How long the steps between a raster's cells are on the ground."""

from typing import Any

import numpy as np

from landscapes.io.maps.projection import parsed_crs
from landscapes.resistance.surface import STEPS
from landscapes.shapes import LONLAT, reprojected


def plain_lengths(transform: Any) -> np.ndarray:
    """Those of the first four `STEPS`, in the raster's own unit."""
    return np.hypot(*np.reshape(transform[:6], (2, 3))[:, :2] @ STEPS[:4, ::-1].T)


def true_lengths(transform: Any, crs: str, places: np.ndarray) -> np.ndarray:
    """(places, 4) metres on the ellipsoid, from each (column, row). NaN off the Earth."""
    import pyproj

    matrix, system = np.reshape(transform[:6], (2, 3)), parsed_crs(crs).to_wkt()
    start, *ends = (
        reprojected((places + step) @ matrix[:, :2].T + matrix[:, 2], system, LONLAT).T.tolist()
        for step in (0, *STEPS[:4, ::-1])
    )
    return np.column_stack([pyproj.Geod(ellps="WGS84").inv(*start, *end)[2] for end in ends])

"""Which patches lie in a region."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from landscapes.checks import as_floats
from landscapes.errors import LandscapeError
from landscapes.io.maps.assembly import Source
from landscapes.io.maps.files import opened
from landscapes.io.maps.options import Options
from landscapes.io.maps.outlines import points_or_outlines
from landscapes.io.maps.projection import parsed_crs
from landscapes.io.maps.vector_kinds import is_vector
from landscapes.io.tables.table import Table
from landscapes.landscape import Landscape
from landscapes.shapes import reprojected


def patches_inside(land: Landscape, polygon: Any, *, layer: str | None = None) -> np.ndarray:
    """A mask of the patches whose centres lie in the polygon, or on its boundary.

    Corners, WKT and shapely geometries are in the coordinates of `land.to_geodataframe()`. A vector
    file or a GeoDataFrame may be in any coordinate system, and all its polygons count.
    """
    shapes = land.source_shapes()
    outlines, crs = _region(polygon, layer)
    centres = shapes.centres
    if crs is not None and shapes.crs is None:
        raise LandscapeError(
            f"The polygon is in {parsed_crs(crs).name}, and the map has no coordinate system. "
            "Read the map with crs=..., or give the polygon as WKT in the map's coordinates."
        )
    if crs is not None:
        # Points move exactly, whereas a polygon's sides would bend.
        centres = reprojected(centres, shapes.crs, parsed_crs(crs).to_wkt())
    region = shapely.union_all(outlines)
    shapely.prepare(region)
    inside = shapely.intersects_xy(region, *centres.T)
    if (crs or shapes.crs) is not None and parsed_crs(crs or shapes.crs).is_geographic:
        for turn in (-360, 360):
            inside |= shapely.intersects_xy(region, centres[:, 0] + turn, centres[:, 1])
    return inside


def _region(polygon: Any, layer: str | None) -> tuple[np.ndarray, Any]:
    if (
        isinstance(polygon, str)
        and re.match(r"\s*[A-Za-z ]+\([\s(]*[-+.\d]", polygon)
        and not os.path.exists(polygon)
    ):
        try:
            polygon = shapely.from_wkt(polygon)
        except shapely.errors.ShapelyError as problem:
            raise LandscapeError(
                f"The polygon is not valid WKT ({str(problem).strip()}). "
                "Write it as 'POLYGON ((0 0, 9 0, 9 9, 0 0))', ending where it starts."
            ) from None
    if isinstance(polygon, list | tuple | np.ndarray):
        corners = as_floats("A polygon's corners", polygon)
        if corners.shape[1:] != (2,) or len(corners) < 3 or not np.isfinite(corners).all():
            raise LandscapeError("A polygon needs at least three corners, each as [x, y].")
        polygon = shapely.Polygon(corners)
    if isinstance(polygon, shapely.Geometry):
        table = Table.from_frame(pd.DataFrame(index=[0]), "The polygon", row_word="part")
        source = Source(table, np.array([polygon], dtype=object))
    else:
        source = _vector(polygon, layer)
    outlines = None
    if source.geometry is not None:
        outlines = points_or_outlines(source.geometry, source.table)[1]
    if outlines is None or shapely.is_missing(outlines).all():
        raise LandscapeError(f"{source.table.name} encloses no area. Give a polygon.")
    return outlines, source.crs


def _vector(polygon: Any, layer: str | None) -> Source:
    from landscapes.io.maps.vectors import frame_source, read_vector

    if not isinstance(polygon, str | os.PathLike):
        return frame_source(polygon, "The polygon")
    with opened(Path(polygon), layer) as (path, inner):
        if not is_vector(path):
            raise LandscapeError(
                f"{path.name} is not a vector file. Give a GeoPackage, shapefile, GeoJSON or KML."
            )
        return read_vector(path, Options(layer=inner))

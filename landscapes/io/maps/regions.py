"""Which patches lie in a region, and where a line runs."""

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
from landscapes.io.maps.projection import parsed_crs, same_crs
from landscapes.io.maps.vector_kinds import is_vector
from landscapes.io.tables.table import Table
from landscapes.landscape import Landscape
from landscapes.shapes import Shapes, moved, reprojected

_FORMS = {
    "polygon": (shapely.Polygon, 3, "'POLYGON ((0 0, 9 0, 9 9, 0 0))', ending where it starts"),
    "line": (shapely.LineString, 2, "'LINESTRING (0 0, 9 0, 9 9)'"),
}


def patches_inside(land: Landscape, polygon: Any, *, layer: str | None = None) -> np.ndarray:
    """A mask of the patches whose centres lie in the polygon, or on its boundary.

    Corners, WKT and shapely geometries are in the coordinates of the map's file or of
    `land.to_geodataframe()`. A vector file or a GeoDataFrame may be in any coordinate system, and
    all its polygons count.
    """
    shapes = land.source_shapes()
    outlines, crs = _region(polygon, layer)
    centres = shapes.centres
    _require_system(shapes.crs, crs, "polygon")
    if crs is not None:
        # Points move exactly, whereas a polygon's sides would bend.
        centres = reprojected(centres, shapes.crs, parsed_crs(crs).to_wkt())
    region = shapely.union_all(outlines if crs is not None else _in_unit_of(shapes, outlines))
    shapely.prepare(region)
    inside = shapely.intersects_xy(region, *centres.T)
    if (crs or shapes.crs) is not None and parsed_crs(crs or shapes.crs).is_geographic:
        for turn in (-360, 360):
            inside |= shapely.intersects_xy(region, centres[:, 0] + turn, centres[:, 1])
    return inside


def line_on(land: Landscape, line: Any, *, layer: str | None = None) -> shapely.Geometry:
    """Lines, given as a polygon may be, in the map's coordinates. A polygon gives its boundary."""
    shapes, source = land.source_shapes(), _source(line, layer, "line")
    geometry = np.zeros(0, object) if source.geometry is None else source.geometry
    parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(geometry)))
    parts = np.where(shapely.get_dimensions(parts) == 2, shapely.boundary(parts), parts)
    parts = shapely.get_parts(parts[shapely.length(parts) > 0])
    if not len(parts):
        raise LandscapeError(f"{source.table.name} has no length. Give a line.")
    return shapely.multilinestrings(_on_map(shapes, parts, source.crs, "line"))


def region_on(land: Landscape, polygon: Any, *, layer: str | None = None) -> shapely.Geometry:
    """A polygon, given as for `patches_inside`, in the map's coordinates."""
    outlines, crs = _region(polygon, layer)
    parts = _on_map(land.source_shapes(), outlines[~shapely.is_missing(outlines)], crs, "polygon")
    return shapely.union_all(shapely.make_valid(parts))


def _on_map(shapes: Shapes, parts: np.ndarray, crs: Any, what: str) -> np.ndarray:
    _require_system(shapes.crs, crs, what)
    if crs is None:
        return _in_unit_of(shapes, parts)
    if same_crs(crs, shapes.crs):
        return parts
    # Straight stretches bend in another projection.
    parts = shapely.segmentize(parts, shapely.length(parts).sum() / 1000)
    return moved(parts, parsed_crs(crs).to_wkt(), shapes.crs)


def _in_unit_of(shapes: Shapes, parts: np.ndarray) -> np.ndarray:
    """A map's file may be in kilometres, and its system in metres. Parts may be in either."""
    if shapes.file_unit == 1:
        return parts
    extent = shapely.envelope(shapely.multipoints(shapes.centres))
    scaled = moved(parts, None, None, shapes.file_unit)
    gaps = [np.nanmin(shapely.distance(extent, reading)) for reading in (parts, scaled)]
    return scaled if gaps[1] < gaps[0] else parts


def _require_system(own: str | None, other: Any, what: str) -> None:
    if other is not None and own is None:
        raise LandscapeError(
            f"The {what} is in {parsed_crs(other).name}, and the map has no coordinate system. "
            f"Read the map with crs=..., or give the {what} as WKT in the map's coordinates."
        )


def _region(polygon: Any, layer: str | None) -> tuple[np.ndarray, Any]:
    source = _source(polygon, layer, "polygon")
    outlines = None
    if source.geometry is not None:
        outlines = points_or_outlines(source.geometry, source.table)[1]
    if outlines is None or shapely.is_missing(outlines).all():
        raise LandscapeError(f"{source.table.name} encloses no area. Give a polygon.")
    return outlines, source.crs


def _source(given: Any, layer: str | None, what: str) -> Source:
    """`what` is "polygon" or "line"."""
    make, fewest, example = _FORMS[what]
    if (
        isinstance(given, str)
        and re.match(r"\s*[A-Za-z ]+\([\s(]*[-+.\d]", given)
        and not os.path.exists(given)
    ):
        try:
            given = shapely.from_wkt(given)
        except shapely.errors.ShapelyError as problem:
            raise LandscapeError(
                f"The {what} is not valid WKT ({str(problem).strip()}). Write it as {example}."
            ) from None
    if isinstance(given, list | tuple | np.ndarray):
        corners = as_floats(f"A {what}'s corners", given)
        if corners.shape[1:] != (2,) or len(corners) < fewest or not np.isfinite(corners).all():
            least = {2: "two", 3: "three"}[fewest]
            raise LandscapeError(f"A {what} needs at least {least} corners, each as [x, y].")
        given = make(corners)
    if isinstance(given, shapely.Geometry):
        table = Table.from_frame(pd.DataFrame(index=[0]), f"The {what}", row_word="part")
        return Source(table, np.array([given], dtype=object))
    from landscapes.io.maps.vectors import frame_source, read_vector

    if not isinstance(given, str | os.PathLike):
        return frame_source(given, f"The {what}")
    with opened(Path(given), layer) as (path, inner):
        if not is_vector(path):
            raise LandscapeError(
                f"{path.name} is not a vector file. Give a GeoPackage, shapefile, GeoJSON or KML."
            )
        return read_vector(path, Options(layer=inner), lines=what == "line")

"""Geometries: sorting out their kinds, repairing them, and measuring them."""

from typing import Any

import numpy as np
import shapely
from shapely import GeometryType

from landscapes.errors import LandscapeError, listing
from landscapes.io.maps.projection import Plane, choose_plane, parsed_crs
from landscapes.io.notes import Notes, counted
from landscapes.io.tables.table import Table
from landscapes.shapes import Shapes, moved

_POLYGONAL = (GeometryType.POLYGON, GeometryType.MULTIPOLYGON)
_LONGEST_SIDE = 5000.0
_METRES_A_DEGREE = 111_000.0


def points_or_outlines(
    geometry: np.ndarray, table: Table
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """(x, y) rows, NaN where missing, or else valid polygons, None where missing."""
    geometry = shapely.force_2d(geometry)
    geometry[shapely.is_empty(geometry)] = None
    dimensions = shapely.get_dimensions(geometry)
    if (dimensions == 1).any():
        raise LandscapeError(
            f"{table.name} has lines in {table.rows(dimensions == 1)}, and a patch is a point or "
            "a polygon. Leave them out with where=..., or turn them into polygons."
        )
    if (dimensions == 2).any():
        if (dimensions == 0).any():
            raise LandscapeError(
                f"{table.name} has points in {table.rows(dimensions == 0)} among its polygons. "
                "Choose one kind with where=..., or save them as two layers."
            )
        return None, _repaired(geometry, table)
    coordinates, owners = shapely.get_coordinates(geometry, return_index=True)
    if (several := np.bincount(owners, minlength=len(geometry)) > 1).any():
        raise LandscapeError(
            f"{table.name} has several points in {table.rows(several)}. Give each patch one."
        )
    points = np.full((len(geometry), 2), np.nan)
    points[owners] = coordinates
    return points, None


def _repaired(geometry: np.ndarray, table: Table) -> np.ndarray:
    present = ~shapely.is_missing(geometry)
    mixed = present & ~np.isin(shapely.get_type_id(geometry), _POLYGONAL)
    for index in np.flatnonzero(mixed):
        parts = shapely.get_parts(shapely.get_parts(geometry[index]))
        geometry[index] = shapely.multipolygons(parts[shapely.get_type_id(parts) == _POLYGONAL[0]])
    if mixed.any():
        table.notes.warn(f"Only the polygons of the collections in {table.rows(mixed)} were kept.")
    invalid = present & ~shapely.is_valid(geometry)
    if invalid.any():
        reason = shapely.is_valid_reason(geometry[invalid][0]).partition("[")[0].lower()
        geometry[invalid] = shapely.make_valid(
            geometry[invalid], method="structure", keep_collapsed=False
        )
        table.notes.warn(
            f"Repaired {counted(invalid.sum(), 'invalid outline')} ({reason}) in "
            f"{table.rows(invalid)} of {table.name}."
        )
    geometry[~(shapely.area(geometry) > 0)] = None
    return geometry


def place_outlines(
    outlines: np.ndarray, crs: Any, unit: str | None, notes: Notes
) -> tuple[Plane, Shapes, np.ndarray]:
    """The plane, the shapes in the user's system, and the centroids on the plane."""
    vertices = shapely.get_coordinates(outlines)
    plane = choose_plane(vertices, crs, unit, notes)
    outlines = moved(outlines, None, None, plane.to_source)
    planar = moved(outlines, plane.source_crs, plane.crs, plane.scale)
    xy = shapely.get_coordinates(shapely.centroid(planar))
    centres = moved(xy, plane.crs, plane.source_crs, plane.scale and 1 / plane.scale)
    return plane, Shapes(centres, outlines, plane.source_crs, plane.scale, plane.to_source), xy


def true_areas(shapes: Shapes, plane: Plane) -> np.ndarray:
    """The outlines' areas on the ellipsoid, in square metres, less their holes."""
    if plane.equal_area is None:
        return shapely.area(shapes.outlines) * (plane.scale or 1.0) ** 2
    return shapely.area(
        moved(_densified(shapes.geometry(), shapes.crs), shapes.crs, plane.equal_area)
    )


def _densified(geometry: np.ndarray, crs: Any) -> np.ndarray:
    """The same outlines with short sides, since a straight side bends in another projection."""
    unit = _METRES_A_DEGREE if parsed_crs(crs).is_geographic else 1.0
    return shapely.segmentize(geometry, _LONGEST_SIDE / unit)


def unwrapped(geometry: np.ndarray, crs: Any, table: Table) -> np.ndarray:
    """The geometry, with any side from 179° to −179° taken the short way, to 181°."""
    west, _, east, _ = shapely.bounds(geometry).T
    wide = (east - west > 180) & (west >= -180) & (east <= 360)
    if crs is None or not wide.any() or not parsed_crs(crs).is_geographic:
        return geometry
    geometry, crossing = geometry.copy(), np.zeros(len(geometry), bool)
    for index in np.flatnonzero(wide):
        rings = shapely.get_rings(shapely.get_parts(geometry[index]))
        steps = (np.abs(np.diff(shapely.get_coordinates(ring)[:, 0])) for ring in rings)
        if any(((step > 180) & (step < 360)).any() for step in steps):
            points = shapely.get_coordinates(geometry[index])
            points[points[:, 0] < east[index] - 180, 0] += 360
            geometry[index] = shapely.set_coordinates(shapely.force_2d(geometry[index]), points)
            crossing[index] = True
    if crossing.any():
        table.notes.append(
            f"Longitudes were continued across the date line in {table.rows(crossing)}."
        )
    return geometry


def warn_of_land_cover(outlines: np.ndarray, table: Table, label: str | None) -> None:
    """Polygons that mostly touch each other are more likely all land cover than habitat."""
    classes = [name for name in table.columns if name != label]
    if len(outlines) < 4 or not classes:
        return
    sample = outlines[:: len(outlines) // 50 + 1]
    found = shapely.STRtree(outlines).query(sample, predicate="intersects")[0]
    if (np.bincount(found) > 1).mean() > 0.8:
        table.notes.warn(
            f"Most polygons of {table.name} touch another, as on a map of all land cover. If only "
            f"some are habitat, choose them with where=... on the columns {listing(classes)}."
        )

"""How much of each patch a polygon covers."""

import weakref
from typing import Any

import numpy as np
import shapely

from landscapes import Landscape
from landscapes.io.maps.regions import region_on
from landscapes.shapes import moved
from metapop.support.errors import warn

# A smaller share of a patch is taken for rounding in the geometry.
_SLIVER = 1e-6
# A polygon that was drawn along a patch's edge may miss it by this share of the area.
_ROUGHLY = 0.01
_MOST_KEPT = 32
# Every batch of a study asks for the same shares.
_KNOWN: weakref.WeakKeyDictionary[Landscape, dict[Any, np.ndarray]] = weakref.WeakKeyDictionary()


def as_text(land: Landscape, polygon: Any, layer: str | None) -> str:
    """The polygon as WKT in the map's coordinates, which needs no other file."""
    return str(shapely.to_wkt(region_on(land, polygon, layer=layer), rounding_precision=-1))


def covered(land: Landscape, *polygons: str) -> np.ndarray:
    """The share of each patch in any of the polygons. Without an outline, a patch is a disc."""
    known = _KNOWN.get(land, {})
    if polygons not in known:
        shapes = land.source_shapes()
        outlines = shapes.on_plane(land.crs)
        points = shapely.area(outlines) == 0
        radii = np.sqrt(land.areas[points] / np.pi)
        outlines[points] = shapely.buffer(shapely.centroid(outlines[points]), radii, quad_segs=32)
        parts = shapely.from_wkt(np.array(polygons, object))
        if shapes.scale is None:  # straight sides bend in another projection
            parts = shapely.segmentize(parts, shapely.length(parts) / 1000)
        parts = moved(parts, shapes.crs, land.crs, shapes.scale)
        region = shapely.union_all(shapely.make_valid(parts))
        shapely.prepare(region)
        shares, touched = np.zeros(len(land)), shapely.intersects(region, outlines)
        cut = shapely.make_valid(outlines[touched])
        shares[touched] = shapely.area(shapely.intersection(cut, region)) / shapely.area(cut)
        shares[shares < _SLIVER], shares[shares > 1 - _SLIVER] = 0, 1
        known = _KNOWN[land] = dict([*list(known.items())[-_MOST_KEPT:], (polygons, shares)])
    return known[polygons]


def uncut(land: Landscape, cuts: list[tuple[str, np.ndarray]]) -> np.ndarray:
    """The share of each patch that lies outside all its cuts, as (replicate, patch).

    A cut is a polygon and the patches that it has acted on. Ground under two of them counts once.
    """
    if not cuts:
        return np.ones((1, len(land)))
    struck = np.stack(np.broadcast_arrays(*(mask for _, mask in cuts)), axis=-1)
    shares = np.ones(struck.shape[:2])
    for which in np.unique(struck[struck.any(axis=-1)], axis=0):
        polygons = [polygon for (polygon, _), used in zip(cuts, which, strict=True) if used]
        shares = np.where((struck == which).all(axis=-1), 1 - covered(land, *polygons), shares)
    return shares


def warn_of_cut_outlines(
    event: dict[str, Any], land: Landscape, passing: np.ndarray, whole: np.ndarray
) -> None:
    """For an event that takes the patches `whole` by their centres, of those `passing` its other
    filters."""
    shares = passing * covered(land, as_text(land, event["polygon"], event.get("layer")))
    if cut := np.count_nonzero(np.abs(shares - whole) > _ROUGHLY):
        warn(
            f"The polygon of the {event['kind']} event at step {event['step']} cuts through "
            f"{cut:,} of the patches. It covers {shares @ land.areas:,.0f} m² of habitat, but acts "
            f"on {whole @ land.areas:,.0f} m²: all of each patch whose centre is inside. Add "
            "overlap = true to act on what is covered, or overlap = false to go by the centres."
        )

"""A landscape with more patches."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes.checks import as_floats, checked_areas, checked_coordinates, checked_ids
from landscapes.distances import Centres, Distances, Geodesics
from landscapes.errors import LandscapeError
from landscapes.landscape import Landscape
from landscapes.resistance.least_cost import LeastCost
from landscapes.shapes import LONLAT, moved, reprojected


def with_patches(
    land: Landscape,
    xy: ArrayLike,
    *,
    areas: ArrayLike,
    ids: Sequence[object] | None = None,
    attributes: Mapping[str, Any] | None = None,
) -> Landscape:
    """The landscape and, after its own, patches at `xy`, in the coordinates of the map's file.

    Areas are in square metres. Among outlines a new patch is a disc of its area.
    """
    from landscapes.edges import Edges

    land.require_planar("Adding patches at xy", "Add sites of the lattice by their ids.")
    if not isinstance(land.distances, Centres | Geodesics | Edges | LeastCost) or land.xy is None:
        raise LandscapeError(
            "This map's distances were given, so a new patch has none. "
            "Put the patch in the map's files, and add it by its id."
        )
    given = checked_coordinates(np.atleast_2d(as_floats("xy", xy)))
    shapes = land.source_shapes()
    places = checked_coordinates(moved(given, shapes.crs, land.crs, shapes.scale))
    labels = checked_ids(_fresh_ids(land, len(given)) if ids is None else ids, len(given))
    sizes = checked_areas(areas, labels)
    _require_nearby(land.xy, places, shapes.centres)

    outlines = shapes.outlines
    if outlines is not None:
        import shapely

        discs = shapely.buffer(shapely.points(places), np.sqrt(sizes / np.pi), quad_segs=16)
        back = None if shapes.scale is None else 1 / shapes.scale
        outlines = np.concatenate([outlines, moved(discs, land.crs, shapes.crs, back)])
    shapes = replace(shapes, centres=np.vstack([shapes.centres, given]), outlines=outlines)
    points = np.vstack([land.xy, places])
    every = checked_ids([*land.ids, *labels], len(points))
    distances: Distances = Centres(points, land.period)
    if isinstance(land.distances, LeastCost):
        distances = land.distances.extended(shapes, every)
    elif isinstance(land.distances, Edges):
        distances = Edges(shapes.on_plane(land.crs))
    elif isinstance(land.distances, Geodesics):
        distances = Geodesics(reprojected(shapes.centres, shapes.crs, LONLAT))
    try:
        columns = pd.DataFrame(dict(attributes or {}), index=range(len(given)))
    except (TypeError, ValueError):
        raise LandscapeError("attributes must give one value, or one for each new patch.") from None
    return Landscape(
        ids=every,
        xy=points,
        areas=np.concatenate([land.areas, sizes]),
        distances=distances,
        period=land.period,
        attributes=pd.concat([land.attributes, columns], ignore_index=True),
        crs=land.crs,
        shapes=None if land.shapes is None else shapes,
        name=land.name,
        notes=land.notes,
    )


def _fresh_ids(land: Landscape, count: int) -> Sequence[object]:
    if land.ids.dtype.kind == "i":
        return range(land.ids.max() + 1, land.ids.max() + 1 + count)
    return [f"added-{len(land) + index + 1}" for index in range(count)]


def _require_nearby(xy: np.ndarray, places: np.ndarray, centres: np.ndarray) -> None:
    """Coordinates in another unit or system would give a patch that nothing ever reaches."""
    extent = max(np.ptp(xy, axis=0).max(), 1e4)
    if (np.abs(places - xy.mean(axis=0)) > 10 * extent).any():
        raise LandscapeError(
            "A new patch lies far outside the map. Give xy in the coordinates of the map's file, "
            f"where the first patch is at {centres[0, 0]:.8g}, {centres[0, 1]:.8g}."
        )

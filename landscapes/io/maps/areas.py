"""A map's areas in square metres: from a column, from outlines, or all equal."""

import re
from itertools import pairwise

import numpy as np

from landscapes.errors import LandscapeError, listing
from landscapes.io.maps.columns import AREA_NAMES
from landscapes.io.maps.options import Options
from landscapes.io.maps.projection import Plane
from landscapes.io.tables.table import Table
from landscapes.io.units import AREAS, key, settled_unit, split_unit, words
from landscapes.shapes import Shapes


def square_metres(
    table: Table,
    column: str | None,
    values: np.ndarray | None,
    plane: Plane,
    shapes: Shapes | None,
    options: Options,
) -> tuple[np.ndarray, bool]:
    """The areas, and whether their unit is known rather than assumed."""
    notes = table.notes
    if column is None or values is None:
        if shapes is not None and shapes.outlines is not None and options.area is None:
            from landscapes.io.maps.outlines import true_areas

            options.refuse("areas measured from outlines, unless area names a column", "area_unit")
            notes.append("The areas were measured from the outlines.")
            return true_areas(shapes, plane), True
        options.refuse("a map without a column of areas, which area=... can name", "area_unit")
        if options.area is False:
            notes.append("All areas are equal, 1 m².")
        else:
            notes.warn(
                f"No area column was found in {table.name}, so all areas are equal, 1 m². "
                "Name one with area=..., or pass area=False to accept this."
            )
        return np.ones(len(table)), True
    heading = split_unit(column)[1]
    heading = f"{heading}2" if f"{heading}2" in AREAS else heading  # as in "area_km"
    unit = settled_unit(
        "area_unit", options.area_unit, heading if heading in AREAS else None, notes
    )
    if any(re.fullmatch("x?10+|thousands?|millions?", word) for word in words(column)):
        notes.warn(f"{column!r} seems to name a factor, which was not applied. Multiply by it.")
    if heading is None and plane.scale is None and plane.file_unit is not None:
        notes.warn(
            f"If a GIS measured {column!r} in the map's own projection, it may be as distorted as "
            "that is. Read the polygons without area=..., to have their true areas measured."
        )
    if unit is not None:
        notes.append(f"The areas are the column {column!r}, in {unit}.")
    else:
        message = f"The areas are the column {column!r}, which gives no unit: m2 was assumed."
        # Any other name may hold a unit that is not known here.
        plain = key(column) in AREA_NAMES or len(column) == 1
        if hinted := _units_elsewhere(table):
            message += f" Elsewhere the file mentions {listing(hinted)}."
        if plane.file_unit == 1 and shapes is not None and plain and not hinted:
            notes.append(message)
        else:
            notes.warn(f"{message} Pass area_unit='m2', 'ha' or 'km2' to settle it.")
    return values * AREAS[unit or "m2"], unit is not None


def _units_elsewhere(table: Table) -> list[str]:
    """The units of area, other than m², in the table's title or in a column of units."""
    columns = table.matching(["unit", "units", "area_unit", "area_units"])
    texts = [table.title, *(cell for name in columns for cell in table.text(name).unique()[:20])]
    pairs = (pair for text in texts for pair in pairwise(["", *words(text)]))
    units = {split_unit(" ".join(pair))[1] for pair in pairs}
    return [unit for unit in AREAS if unit in units and unit != "m2"]


def large_enough(areas: np.ndarray, least: float) -> np.ndarray:
    keep = areas >= least * (1 - 1e-9)
    if not keep.any():
        raise LandscapeError(
            f"No patch has the min_area of {least:,.10g} m²: "
            f"the largest has {areas.max():,.10g} m². "
            "Lower it, or check the unit of the areas."
        )
    return keep

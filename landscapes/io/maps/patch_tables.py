"""Tables of patches: with coordinates, with outlines as WKT, or Conefor's node files."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from landscapes.errors import LandscapeError, listing
from landscapes.io.maps import columns
from landscapes.io.maps.assembly import Source
from landscapes.io.maps.options import Options
from landscapes.io.tables.table import Table, read_table
from landscapes.io.units import key

_WKT = r"(?:SRID=\d+; ?)?(?:multi|curve)?(?:point|polygon|surface|geometrycollection)"
_WKB = "010[1367]00[0-9a-f]{34,}"


def read_patch_table(path: Path, options: Options) -> tuple[Source, Options]:
    """The table as a source, and the options with what its layout implies."""
    if options.layer is not None:
        raise LandscapeError(
            f"{path.name} is a table, and has no layers. Choose a workbook's sheet with sheet=...."
        )
    named = [options.id, options.x, options.y, options.area]
    table = read_table(
        path,
        expected=[*columns.USUAL, "wkt", "geometry", *(n for n in named if isinstance(n, str))],
        sheet=options.sheet,
        encoding=options.encoding,
        decimal=options.decimal,
    )
    filled = np.any([table.text(name) != "" for name in table.columns], axis=0)
    if not filled.all():
        table.notes.append(f"There is nothing but NA or dashes in {table.rows(~filled)}.")
        table = table.take(filled)
    if not table.headed and options.has_links and not any(named):
        if len(table.columns) != 2:
            raise columns.no_coordinates(table)
        table.notes.append("It was taken for a Conefor node file: an id and an area a row.")
        options = replace(options, id="1", area="2" if options.area is None else False)

    crs = None
    for column in table.matching(["crs", "epsg"]):
        values = [value for value in table.text(column).unique() if value]
        if len(values) > 1:
            raise LandscapeError(
                f"The rows of {table.name} are in different coordinate systems, by its column "
                f"{column!r}. Convert them to one."
            )
        crs = values[0] if values else None
        table = replace(table, cells=table.cells.drop(columns=column))
    if places := _geometry_column(table, options):
        from landscapes.io.maps.text_geometry import geometry_of

        geometry, stated = geometry_of(table, places)
        rest = replace(table, cells=table.cells.drop(columns=places))
        return Source(rest, geometry, crs or stated), options
    if places := _grid_column(table, options):
        from landscapes.io.maps.text_geometry import grid_points

        options.refuse("grid references", "length_unit")
        return Source(table, grid_points(table, places), "EPSG:27700"), replace(options, x=None)
    return Source(table, crs=crs), options


def _geometry_column(table: Table, options: Options) -> str | None:
    """One of a usual name or, in a table with no other places, any that holds WKT."""
    if options.x is not None:
        return None
    for column in table.matching(["wkt", "geometry", "geom", "the_geom", "wkt_geom", "wkb"]):
        if table.text(column).str.contains(f"(?i)^(?:{_WKT}|{_WKB})").any():
            return column
    if _has_other_places(table, options):
        return None
    found = columns.holding(table, rf"(?i){_WKT} ?[zm]*\s*(?:\(.*|empty)|{_WKB}")
    if len(found) > 1:
        raise LandscapeError(
            f"{table.name} has geometry in {listing(map(repr, found))}. "
            "Rename the one to use to 'geometry'."
        )
    return found[0] if found else None


def _grid_column(table: Table, options: Options) -> str | None:
    """Codes of sites can look the same, so the heading or `x` must say what they are."""
    if options.y is not None or (options.x is None and _has_other_places(table, options)):
        return None
    found = columns.holding(table, columns.BRITISH_GRID)
    if options.x is not None:
        return named if (named := table.find("x", options.x)) in found else None
    found = [name for name in found if re.search("grid|ngr|osg[rb]|^gr$|^osref|bng", key(name))]
    return found[0] if len(found) == 1 else None


def _has_other_places(table: Table, options: Options) -> bool:
    return options.has_links or all(columns.usual_for(table, a) for a in "xy")

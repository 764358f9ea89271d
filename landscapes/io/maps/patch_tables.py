"""Tables of patches: with coordinates, with outlines as WKT, or Conefor's node files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from landscapes.errors import LandscapeError
from landscapes.io.maps import columns
from landscapes.io.maps.assembly import Source
from landscapes.io.maps.options import Options
from landscapes.io.tables.table import Table, read_table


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
    if not table.headed and options.distance_file is not None and not any(named):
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
    for column in table.matching(["wkt", "geometry", "geom", "the_geom", "wkt_geom"]):
        if options.x is None and table.text(column).str.match("(?i)(multi)?(point|polygon)").any():
            rest = replace(table, cells=table.cells.drop(columns=column))
            return Source(rest, _geometry(table, column), crs), options
    return Source(table, crs=crs), options


def _geometry(table: Table, column: str) -> np.ndarray:
    import shapely

    cells = table.text(column).to_numpy(dtype=object)
    geometry = shapely.from_wkt(np.where(cells == "", None, cells), on_invalid="ignore")
    if (bad := shapely.is_missing(geometry) & (cells != "")).any():
        raise LandscapeError(
            f"{column!r} is not whole WKT in {table.rows(bad)} of {table.name}. A spreadsheet "
            "cuts long cells short: export the map as a GeoPackage instead."
        )
    table.notes.append(f"The geometry is the column {column!r}.")
    return geometry

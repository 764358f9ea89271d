"""`read` and `from_geodataframe`: the doors to all the readers."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from landscapes.checks import checked_areas
from landscapes.errors import LandscapeError, options_checked
from landscapes.graphs import retention_column
from landscapes.io.maps import vector_kinds
from landscapes.io.maps.areas import large_enough
from landscapes.io.maps.assembly import Source, assemble
from landscapes.io.maps.files import opened, raster_driver
from landscapes.io.maps.options import LINK_OPTIONS, Options
from landscapes.io.maps.patch_tables import read_patch_table
from landscapes.io.notes import Notes, counted
from landscapes.landscape import Landscape

if TYPE_CHECKING:
    import geopandas


@options_checked
def read(
    path: str | Path | None = None,
    *,
    layer: str | None = None,
    sheet: str | None = None,
    id: str | Literal[False] | None = None,
    x: str | None = None,
    y: str | None = None,
    area: str | Literal[False] | None = None,
    crs: str | int | None = None,
    length_unit: str | None = None,
    area_unit: str | None = None,
    where: str | None = None,
    split_parts: bool = False,
    drop_incomplete: bool = False,
    distance: Literal["centre", "edge"] = "centre",
    distance_file: str | Path | None = None,
    distance_unit: str | None = None,
    weight_file: str | Path | None = None,
    sources: Literal["rows", "columns", "both"] | None = None,
    raster: Literal["mask", "ids"] | None = None,
    neighbours: Literal[4, 8] | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    min_area: float | None = None,
    resistance: str | Path | None = None,
    costs: dict[Any, float | str] | str | Path | None = None,
    cost_column: str | None = None,
    cell_size: float | None = None,
    resistance_layer: str | None = None,
) -> Landscape:
    """The patches in a table, a vector file or a raster, in metres and square metres.

    What the file leaves open is an error that names the option to settle it. What was assumed,
    repaired or dropped is a LandscapeWarning. The landscape's `notes` tell how it was read.

    Args:
        layer: the layer, the band or the file in an archive, if there are several; "all" joins
            the layers of a vector file.
        sheet: that of a workbook, if several hold tables.
        id: the column of ids; False numbers the patches from 1.
        x, y: a table's columns of coordinates; x is the easting or longitude.
        area: the column of areas; False makes them equal. Outlines are measured by default.
        crs: the system that the file's coordinates are in, such as "EPSG:3067".
        length_unit: the unit of the coordinates: "m", "km", "cm", "mm", "ft", "us-ft" or "mi".
        area_unit: that of the area column: "m2", "ha", "km2", "cm2", "ft2", "acre" or "mi2".
        where: an SQL condition that picks the habitat. A raster has the one column `value`.
        split_parts: make a patch of each part of a multipolygon.
        drop_incomplete: leave out rows without an id, a place or an area, or of zero area.
        distance: measure between the centres of patches, or between their edges.
        distance_file: your own distances, as a square matrix or as rows of id, id, distance.
        distance_unit: their unit; by default that of the coordinates, or metres.
        weight_file: flows that take the place of distances and kernels, as a square matrix or as
            rows of source, sink, weight. Self-links do not act, and become the column `retention`.
            Without a file of sites, leave out `path`, or give this file for both.
        sources: whether the "rows" or the "columns" of that matrix are the sources. In a list
            whose header does not say, "rows" means the first id and "columns" the second. With
            "both", a pair that is given once is linked both ways, as in Conefor's files.
        raster: whether cells mark habitat ("mask") or hold the ids of patches ("ids").
        neighbours: whether the cells of a mask join by sides (4) or also by corners (8).
        encoding: the code page of a text file or shapefile that does not state it.
        decimal: the decimal mark, where 1,250 could be either.
        min_area: leave out smaller patches; in square metres. Those of a mask are numbered anew.
        resistance: a raster or polygons of the cost of crossing the land, with 1 for plain ground.
            Distances are then those of the cheapest paths. No data is impassable.
        costs: by class, its cost, if `resistance` holds classes; or the file of such a table.
        cost_column, cell_size: for polygons, their column of costs or classes, and the side in
            metres of the cells to draw them on.
        resistance_layer: as `layer`, for the file of `resistance`.
    """
    given = dict(locals())
    del given["path"]
    if not isinstance(path := weight_file if path is None else path, str | os.PathLike):
        raise LandscapeError(
            f"read takes the path of a file, not a {type(path).__name__}. "
            "For data in memory use from_geodataframe or from_points."
        )
    options = Options(**given)
    if weight_file is not None and _resolved(path) == _resolved(weight_file):
        return _without_sites(Path(path), options)
    with opened(Path(path), options.layer) as (file, inner):
        land = _read_file(file, replace(options, layer=inner))
    return _finished(land, options)


@options_checked
def from_geodataframe(
    frame: geopandas.GeoDataFrame,
    *,
    id: str | Literal[False] | None = None,
    area: str | Literal[False] | None = None,
    crs: str | int | None = None,
    length_unit: str | None = None,
    area_unit: str | None = None,
    where: str | None = None,
    split_parts: bool = False,
    drop_incomplete: bool = False,
    distance: Literal["centre", "edge"] = "centre",
    distance_file: str | Path | None = None,
    distance_unit: str | None = None,
    weight_file: str | Path | None = None,
    sources: Literal["rows", "columns", "both"] | None = None,
    min_area: float | None = None,
    resistance: str | Path | None = None,
    costs: dict[Any, float | str] | str | Path | None = None,
    cost_column: str | None = None,
    cell_size: float | None = None,
    resistance_layer: str | None = None,
) -> Landscape:
    """The points or polygons of a GeoDataFrame. The options are those of `read`."""
    given = dict(locals())
    from landscapes.io.maps.vectors import frame_source

    source, options = frame_source(given.pop("frame"), "map"), Options(**given)
    return _finished(assemble(source, options), options)


def _resolved(path: str | Path) -> Path:
    return Path(path).expanduser().resolve()


def _without_sites(path: Path, options: Options) -> Landscape:
    """The patches that a file of weights names, all alike and without places."""
    from landscapes.io.maps.given_weights import read_weights

    usable = (*LINK_OPTIONS, "distance", "encoding", "decimal")
    options.refuse(
        "weights without a file of sites", *(n for n in vars(options) if n not in usable)
    )
    notes = Notes([f"The patches are those of {path.name}. All areas are equal, 1 m²."])
    links, ids, retention = read_weights(options, None, None, notes)
    columns = retention_column(retention, (), notes)
    land = Landscape(ids=ids, xy=None, areas=checked_areas(None, ids), distances=links, notes=notes)
    return land.replace(attributes=columns or None, name=path.stem)


def _read_file(path: Path, options: Options) -> Landscape:
    vector_kinds.refuse_part(path)
    if path.is_dir() and not vector_kinds.is_vector(path):
        raise LandscapeError(f"{path} is a folder. Give the path of the map's file in it.")
    source: Source
    if driver := raster_driver(path):
        from landscapes.io.maps.rasters import read_raster

        options.refuse(f"{path.name}, which is not a workbook", "sheet")
        return read_raster(path, driver, options)
    options.refuse(f"{path.name}, which is not a raster", "raster", "neighbours")
    if vector_kinds.is_vector(path):
        from landscapes.io.maps.vectors import read_vector

        options.refuse(f"{path.name}, which is not a workbook", "sheet")
        source = read_vector(path, options)
    else:
        source, options = read_patch_table(path, options)
    return assemble(source, options)


def _finished(land: Landscape, options: Options) -> Landscape:
    """The patches that are large enough, with least-cost distances if those are asked for."""
    notes = Notes(land.notes)
    if options.min_area is not None:
        keep = large_enough(land.areas, options.min_area)
        land = land if keep.all() else land.subset(keep)
        notes.append(
            f"min_area leaves {counted(len(land), 'patch')} of {options.min_area:,.10g} m² or more."
        )
        if keep.all() and options.area_unit not in (None, "m2"):
            notes.warn(f"min_area left nothing out. It is in m², not in {options.area_unit}.")
    if options.resistance is not None:
        from landscapes.io.maps.resistance import doubts, read_surface
        from landscapes.resistance.placing import on_surface

        notes = Notes(note for note in notes if not note.startswith("Distances are from"))
        land = on_surface(land, read_surface(land, options, notes))
        doubts(land, notes)
    land.notes = tuple(notes)
    return land

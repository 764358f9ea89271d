"""The flags that say how to read a map, for every command that takes one."""

from pathlib import Path
from typing import Annotated, Any

import metapop
from metapop.cli.output import option


def map_flags(
    layer: Annotated[str | None, option("The layer, band or zipped file.", "NAME")] = None,
    sheet: Annotated[str | None, option("The sheet of a workbook.", "NAME")] = None,
    id: Annotated[str | None, option("The ids; false numbers the patches.", "COLUMN")] = None,
    x: Annotated[str | None, option("The eastings or longitudes.", "COLUMN")] = None,
    y: Annotated[str | None, option("The northings or latitudes.", "COLUMN")] = None,
    area: Annotated[str | None, option("The areas; false makes them equal.", "COLUMN")] = None,
    crs: Annotated[str | None, option("The file's system, such as EPSG:3067.", "CODE")] = None,
    length_unit: Annotated[str | None, option("Of the coordinates: m, km, ft.", "UNIT")] = None,
    area_unit: Annotated[str | None, option("Of the areas: m2, ha, km2, acre.", "UNIT")] = None,
    where: Annotated[str | None, option("Picks rows, as in 'cover = 1'.", "SQL")] = None,
    split_parts: Annotated[
        bool, option("Make a patch of each part of a multipolygon.", None, "--split-parts")
    ] = False,
    drop_incomplete: Annotated[
        bool, option("Leave out incomplete rows and zero areas.", None, "--drop-incomplete")
    ] = False,
    distance: Annotated[str, option("Between centres or edges.", "centre|edge")] = "centre",
    distance_file: Annotated[Path | None, option("A matrix, or a list of pairs.", "FILE")] = None,
    distance_unit: Annotated[str | None, option("Of the distance file.", "UNIT")] = None,
    raster: Annotated[str | None, option("What a raster's cells hold.", "mask|ids")] = None,
    neighbours: Annotated[int | None, option("Which cells of a mask join.", "4|8")] = None,
    encoding: Annotated[str | None, option("The code page, such as cp1250.", "NAME")] = None,
    decimal: Annotated[str | None, option("The decimal mark.", ".|,")] = None,
) -> dict[str, Any]:
    """The options of `landscapes.read`."""
    options = dict(locals())
    if distance not in ("centre", "center", "edge"):
        raise metapop.MetapopError(
            "--distance is centre or edge. The dispersal distance is --max-distance in "
            "`metapop inspect`."
        )
    return options | {name: False for name in ("id", "area") if options[name] in ("false", "False")}

"""The flags that say how to read a map, for every command that takes one."""

import re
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
    weight_file: Annotated[Path | None, option("Flows: a matrix, or a list.", "FILE")] = None,
    sources: Annotated[str | None, option("Where flows start in it.", "rows|columns")] = None,
    raster: Annotated[str | None, option("What a raster's cells hold.", "mask|ids")] = None,
    neighbours: Annotated[int | None, option("Which cells of a mask join.", "4|8")] = None,
    encoding: Annotated[str | None, option("The code page, such as cp1250.", "NAME")] = None,
    decimal: Annotated[str | None, option("The decimal mark.", ".|,")] = None,
    min_area: Annotated[float | None, option("Leave out smaller patches.", "M2")] = None,
    resistance: Annotated[Path | None, option("Costs of crossing the land.", "FILE")] = None,
    costs: Annotated[str | None, option("Of its classes: 1=1,2=50, or a file.", "COSTS")] = None,
    cost_column: Annotated[str | None, option("Of a resistance of polygons.", "COLUMN")] = None,
    cell_size: Annotated[float | None, option("To draw those polygons on.", "METRES")] = None,
    resistance_layer: Annotated[str | None, option("Its layer or band.", "NAME")] = None,
) -> dict[str, Any]:
    """The options of `landscapes.read`."""
    options = dict(locals())
    if distance not in ("centre", "center", "edge"):
        raise metapop.MetapopError(
            "--distance is centre or edge. The dispersal distance is --max-distance in "
            "`metapop inspect`."
        )
    if costs is not None and not Path(costs).is_file() and re.search(r"=|:(?![\\/])", costs):
        options["costs"] = _costs(costs)
    return options | {name: False for name in ("id", "area") if options[name] in ("false", "False")}


def _costs(text: str) -> dict[str, float | str]:
    costs: dict[str, float | str] = {}
    for pair in text.strip("{} ").split(","):
        name, cost = (part.strip(" '\"") for part in (*re.split("[=:]", pair, maxsplit=1), "")[:2])
        try:
            costs[name] = cost if cost == "impassable" else float(cost)
        except ValueError:
            raise metapop.MetapopError(
                f"{pair.strip()!r} in --costs is no class with its cost. Write 1=1,2=0.5,3=inf."
            ) from None
    return costs

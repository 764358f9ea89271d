"""The flags that say how to read a map, for every command that takes one."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import metapop
from metapop.cli.output import option

_map = partial(option, heading="Reading the map")
_link = partial(option, heading="Distances, flows and resistance")


def map_flags(
    layer: Annotated[str | None, _map("The layer, band or zipped file.", "NAME")] = None,
    sheet: Annotated[str | None, _map("The sheet of a workbook.", "NAME")] = None,
    id: Annotated[str | None, _map("The ids; false numbers the patches.", "COLUMN")] = None,
    x: Annotated[str | None, _map("The eastings or longitudes.", "COLUMN")] = None,
    y: Annotated[str | None, _map("The northings or latitudes.", "COLUMN")] = None,
    area: Annotated[str | None, _map("The areas; false makes them equal.", "COLUMN")] = None,
    crs: Annotated[str | None, _map("The file's system, such as EPSG:3067.", "CODE")] = None,
    length_unit: Annotated[str | None, _map("Of the coordinates: m, km, ft.", "UNIT")] = None,
    area_unit: Annotated[str | None, _map("Of the areas: m2, ha, km2, acre.", "UNIT")] = None,
    where: Annotated[str | None, _map("Picks rows, as in 'cover = 1'.", "SQL")] = None,
    split_parts: Annotated[
        bool, _map("Make a patch of each part of a multipolygon.", None, "--split-parts")
    ] = False,
    drop_incomplete: Annotated[
        bool, _map("Leave out incomplete rows and zero areas.", None, "--drop-incomplete")
    ] = False,
    distance: Annotated[str, _link("Between centres or edges.", "centre|edge")] = "centre",
    distance_file: Annotated[Path | None, _link("A matrix, or a list of pairs.", "FILE")] = None,
    distance_unit: Annotated[str | None, _link("Of the distance file.", "UNIT")] = None,
    weight_file: Annotated[Path | None, _link("Flows: a matrix, or a list.", "FILE")] = None,
    sources: Annotated[str | None, _link("Where its flows start.", "rows|columns|both")] = None,
    raster: Annotated[str | None, _map("What a raster's cells hold.", "mask|ids")] = None,
    neighbours: Annotated[int | None, _map("Which cells of a mask join.", "4|8")] = None,
    encoding: Annotated[str | None, _map("The code page, such as cp1250.", "NAME")] = None,
    decimal: Annotated[str | None, _map("The decimal mark.", ".|,")] = None,
    min_area: Annotated[float | None, _map("Leave out smaller patches.", "M2")] = None,
    resistance: Annotated[Path | None, _link("Costs of crossing the land.", "FILE")] = None,
    costs: Annotated[str | None, _link("Of its classes: 1=1,2=50, or a file.", "COSTS")] = None,
    cost_column: Annotated[str | None, _link("Of a resistance of polygons.", "COLUMN")] = None,
    cell_size: Annotated[float | None, _link("To draw those polygons on.", "METRES")] = None,
    resistance_layer: Annotated[str | None, _link("Its layer or band.", "NAME")] = None,
) -> dict[str, Any]:
    """The options of `landscapes.read`."""
    options = dict(locals())
    if distance not in ("centre", "center", "edge"):
        raise metapop.MetapopError(
            "Here --distance is centre or edge. For a number of metres, `metapop assess` has "
            "--dispersal, and `metapop inspect` --max-distance."
        )
    if costs is not None and not Path(costs).is_file() and re.search(r"=|:(?![\\/])", costs):
        options["costs"] = _costs(costs)
    return options | {name: False for name in ("id", "area") if options[name] in ("false", "False")}


def files_named(mapping: dict[str, Any]) -> list[Path]:
    """The files that these flags read, beside the map's own."""
    given = (mapping[key] for key in ("distance_file", "weight_file", "resistance", "costs"))
    return [Path(file) for file in given if isinstance(file, str | Path)]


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

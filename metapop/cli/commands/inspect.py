"""`metapop inspect`: how a map's file is understood."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from metapop.cli.output import Json, Out, Overwrite, option, show, speaking_of_flags, with_flags


def command(
    path: Annotated[Path, typer.Argument(metavar="MAP", help="A table, vector file or raster.")],
    max_distance: Annotated[
        float | None, option("The dispersal distance that joins components.", "METRES")
    ] = None,
    layer: Annotated[str | None, option("The layer, band or zipped file.", "NAME")] = None,
    sheet: Annotated[str | None, option("The sheet of a workbook.", "NAME")] = None,
    id: Annotated[str | None, option("The ids; false numbers the patches.", "COLUMN")] = None,
    x: Annotated[str | None, option("The eastings or longitudes.", "COLUMN")] = None,
    y: Annotated[str | None, option("The northings or latitudes.", "COLUMN")] = None,
    area: Annotated[str | None, option("The areas; false makes them equal.", "COLUMN")] = None,
    crs: Annotated[str | None, option("The file's system, such as EPSG:3067.", "CODE")] = None,
    length_unit: Annotated[str | None, option("Of the coordinates: m, km, ft.", "UNIT")] = None,
    area_unit: Annotated[str | None, option("Of the areas: m2, ha, km2, acre.", "UNIT")] = None,
    where: Annotated[str | None, option("Picks the habitat, as in 'cover = 1'.", "SQL")] = None,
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
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show how a map is understood, measure it, and draw it.

    The picture is MAP-map.png, in the current folder unless --out names another.
    """
    given = dict(locals())
    own = ("path", "max_distance", "out", "overwrite", "as_json")
    options = {name: value for name, value in given.items() if name not in own}
    options |= {name: False for name in ("id", "area") if options[name] in ("false", "False")}

    import landscapes
    from landscapes.description import describe

    if path.suffix.lower() == ".toml":
        raise landscapes.LandscapeError(
            f"{path} is a scenario. Give the map that its [landscape] names as `path`."
        )
    if distance not in ("centre", "center", "edge"):
        raise landscapes.LandscapeError(
            "--distance is centre or edge. The dispersal distance is --max-distance."
        )
    try:
        with speaking_of_flags(options), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", landscapes.LandscapeWarning)
            land = landscapes.read(path, **options)
    finally:
        for warning in caught:
            warnings.warn(with_flags(str(warning.message), options), warning.category, 1)

    doubts = [str(warning.message) for warning in caught]
    picture = None if land.xy is None else (out or Path()) / f"{path.stem}-map.png"
    figures = describe(land, max_distance)
    result = figures | {
        "name": land.name,
        "crs": land.shapes and land.shapes.crs,
        "first_ids": land.ids[:5],
        "attributes": list(land.attributes.columns),
        "notes": [note for note in land.notes if note not in doubts],
        "warnings": doubts,
        "figure": picture and _draw(land, figures["max_distance"], picture, overwrite),
    }
    show(result, _lines(result), as_json=as_json)


def _draw(land: Any, max_distance: float, path: Path, overwrite: bool) -> Path:
    """Save the picture. A different one of that name stays, and this one gets a number."""
    from io import BytesIO

    from metapop.figures.maps import plot_map
    from metapop.support.files import replacing

    picture = BytesIO()
    plot_map(land, max_distance=max_distance).savefig(picture, format="png", dpi=130)
    target, number = path, 1
    while not overwrite and target.exists() and target.read_bytes() != picture.getvalue():
        number += 1
        target = path.with_stem(f"{path.stem}-{number}")
    with replacing(target) as temporary:
        temporary.write_bytes(picture.getvalue())
    return target


def _lines(result: dict[str, Any]) -> Iterator[str]:
    def spread(name: str, shown: Any) -> str:
        least, median, most = (shown(result[f"{name}_{part}"]) for part in ("min", "median", "max"))
        return f"median {median}, from {least} to {most}"

    yield "How the file was understood"
    yield from (f"  {note}" for note in result["notes"])
    yield ""
    ids = ", ".join(map(str, result["first_ids"])) + (", ..." if result["patches"] > 5 else "")
    rows = {
        "Patches": f"{result['patches']:,} (ids {ids})",
        "Total area": _area(result["total_area"]),
        "Patch area": spread("area", _area),
        "Extent of centres": result["extent_x"] is not None
        and f"{_length(result['extent_x'])} × {_length(result['extent_y'])}",
        "Nearest neighbour": result["nearest_distance_min"] is not None
        and spread("nearest_distance", _length),
        "Components": f"{result['components']:,} at a dispersal distance of "
        f"{_length(result['max_distance'])} (set it with --max-distance)",
        "Largest component": f"{result['largest_component']:,} of the patches",
        "Isolated patches": f"{result['isolated_patches']:,}",
        "Other columns": ", ".join(result["attributes"]),
        "Map": result["figure"],
    }
    yield from (f"{name:<19}{text}" for name, text in rows.items() if text)


def _area(square_metres: float) -> str:
    return f"{square_metres / 1e4:,.2f} ha" if square_metres >= 1e4 else f"{square_metres:,.4g} m²"


def _length(metres: float) -> str:
    return f"{metres / 1000:,.1f} km" if metres >= 1e4 else f"{metres:,.4g} m"

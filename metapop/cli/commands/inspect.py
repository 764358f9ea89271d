"""`metapop inspect`: how a map or a table of surveys is understood."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import metapop
from metapop.cli.flags import with_flags_of
from metapop.cli.map_flags import map_flags
from metapop.cli.output import Json, Out, Overwrite, option, show, speaking_of_flags
from metapop.cli.survey_flags import survey_flags


@with_flags_of(mapping=map_flags, reading=survey_flags)
def command(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="A map (table, vectors or raster), or surveys.")
    ],
    *,
    max_distance: Annotated[
        float | None, option("The dispersal distance that joins components.", "METRES")
    ] = None,
    mapping: dict[str, Any],
    surveys: Annotated[
        bool, option("Read the file as surveys, even if it is a map too.", None, "--surveys")
    ] = False,
    reading: dict[str, Any],
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show how a map or a table of surveys is understood. A map is measured and drawn.

    The picture is FILE-map.png, in the current folder unless --out names another. With a
    resistance, the least-cost paths between neighbours go beside it, as a GeoPackage.
    """
    import landscapes
    from landscapes.description import describe
    from landscapes.io.notes import MERGED
    from metapop.cli import survey_results
    from metapop.support.files import check_place

    if out is not None:
        check_place(out)
    if path.suffix.lower() == ".toml":
        raise landscapes.LandscapeError(
            f"{path} is a scenario. Give the map that its [landscape] names as `path`."
        )
    plain = map_flags()
    of_map = [name for name in mapping if name not in reading and mapping[name] != plain[name]]
    if surveys or any(reading[name] is not None for name in reading if name not in mapping):
        if of_map:
            raise metapop.MetapopError(
                f"--{of_map[0].replace('_', '-')} is for a map, and other flags are for surveys. "
                "Inspect one at a time. The surveys' ids are named with --patch."
            )
        result = survey_results.inspected(path, reading)
        return show(result, survey_results.lines(result), as_json=as_json)

    try:
        with speaking_of_flags(mapping) as doubts:
            land = landscapes.read(path, **mapping)
    except landscapes.LandscapeError as problem:
        has_areas = str(problem).startswith("The areas in")  # and so is a map, whatever else
        if of_map or has_areas or not survey_results.seem_to_be_in(path, reading):
            raise
        result = survey_results.instead_of_a_map(path, reading, problem)
        return show(result, survey_results.lines(result), as_json=as_json)

    if land.weighted and max_distance is not None:
        raise metapop.MetapopError("A map of weights has no distances. Leave out --max-distance.")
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
    if mapping["resistance"] is not None:
        from metapop.runs.exporting import export_layers

        file = result["figure"].with_name(f"{result['figure'].stem}-paths.gpkg")
        layers = {"paths": land.least_cost_paths(figures["max_distance"])}
        result["paths"] = export_layers(layers, file, overwrite=overwrite)
    lines = list(_lines(result))
    merged = any(note.startswith(MERGED) for note in land.notes)
    if merged or survey_results.seem_to_be_among(land.attributes.columns):
        lines += ["", "The file may also hold surveys. --surveys shows how they are understood."]
    return show(result, lines, as_json=as_json)


def _draw(land: Any, max_distance: float | None, path: Path, overwrite: bool) -> Path:
    """Save the picture. A different one of that name stays, and this one gets a number."""
    from io import BytesIO

    from metapop.figures.maps import plot_map
    from metapop.support.files import write_file

    picture = BytesIO()
    plot_map(land, max_distance=max_distance).savefig(picture, format="png", dpi=130)
    target, number = path, 1
    while not overwrite and target.exists() and target.read_bytes() != picture.getvalue():
        number += 1
        target = path.with_stem(f"{path.stem}-{number}")
    write_file(target, picture.getvalue())
    return target


def _lines(result: dict[str, Any]) -> Iterator[str]:
    def spread(name: str, shown: Any) -> str:
        least, median, most = (shown(result[f"{name}_{part}"]) for part in ("min", "median", "max"))
        return f"median {median}, from {least} to {most}"

    yield "How the file was understood"
    yield from (f"  {note}" for note in result["notes"])
    yield ""
    ids = ", ".join(map(str, result["first_ids"])) + (", ..." if result["patches"] > 5 else "")
    weighted = "links" in result
    rows = {
        "Patches": f"{result['patches']:,} (ids {ids})",
        "Total area": _area(result["total_area"]),
        "Patch area": spread("area", _area),
        "Extent of centres": result["extent_x"] is not None
        and f"{_length(result['extent_x'])} × {_length(result['extent_y'])}",
        "Nearest neighbour": result["nearest_distance_min"] is not None
        and spread("nearest_distance", _length),
        "Links": weighted and f"{result['links']:,}, of which {result['one_way_links']:,} one-way",
        "Components": f"{result['components']:,}"
        + (
            ", joined by links in either direction"
            if weighted
            else f" at a dispersal distance of {_length(result['max_distance'])} (set it with "
            "--max-distance)"
        ),
        "Largest component": f"{result['largest_component']:,} of the patches",
        "Isolated patches": f"{result['isolated_patches']:,}",
        "Other columns": ", ".join(result["attributes"]),
        "Map": result["figure"],
        "Least-cost paths": result.get("paths"),
    }
    yield from (f"{name:<19}{text}" for name, text in rows.items() if text)


def _area(square_metres: float) -> str:
    return f"{square_metres / 1e4:,.2f} ha" if square_metres >= 1e4 else f"{square_metres:,.4g} m²"


def _length(metres: float) -> str:
    return f"{metres / 1000:,.1f} km" if metres >= 1e4 else f"{metres:,.4g} m"

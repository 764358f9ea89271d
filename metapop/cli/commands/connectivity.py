"""`metapop connectivity`: PC, ECA and IIC, and what each patch adds to them."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import metapop
from metapop.cli.flags import with_flags_of
from metapop.cli.map_flags import files_named, map_flags
from metapop.cli.output import Json, Out, Overwrite, option, show, speaking_of_flags

_DISTANCE = (
    "For PC, the length at which a link has --probability. To measure between edges and not "
    "centres, give the flag twice: --distance 2500 --distance edge."
)


@with_flags_of(mapping=map_flags)
def command(
    path: Annotated[Path, typer.Argument(metavar="MAP", help="A table, vector file or raster.")],
    *,
    distance: Annotated[list[str] | None, option(_DISTANCE, "METRES|centre|edge")] = None,
    probability: Annotated[float | None, option("At that length; 0.5 by default.", "SHARE")] = None,
    threshold: Annotated[
        float | None, option("For IIC, the longest link; with flows, the least weight.", "METRES")
    ] = None,
    study_area: Annotated[float | None, option("Habitat and all other land.", "M2")] = None,
    links: Annotated[bool, option("Also rank the links.", None, "--links")] = False,
    threads: Annotated[int | None, option("The cores to use; by default all.", "N")] = None,
    mapping: dict[str, Any],
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Give the connectivity indices PC, ECA and IIC, and each patch's importance.

    --distance gives PC and ECA, and --threshold IIC. A --weight-file of probabilities needs no
    distance. A report, a GeoPackage and tables go to the folder MAP-connectivity, unless --out
    names another.
    """
    import textwrap

    import landscapes
    from landscapes.io.tables.writing import write_csv
    from landscapes.storage import fingerprint
    from metapop.cli.safeguards import spare_inputs
    from metapop.indices.analysis import checked_options
    from metapop.report import write_page
    from metapop.support.files import check_place
    from metapop.support.result_folder import ResultFolder
    from metapop.support.wording import command_line

    length, mapping["distance"] = _length_and_measure(distance or [])
    out = out or Path(f"{path.stem}-connectivity")
    check_place(out)
    with speaking_of_flags(mapping):
        land = landscapes.read(path, **mapping)
    exports = ["patches.gpkg"] * (land.xy is not None) + ["patches.csv"]
    names = ["report.html", *exports, *["links.csv"] * links]
    files = [path, *files_named(mapping)]
    spare_inputs([out / name for name in (*names, "links.csv", "patches.gpkg")], files)
    given: dict[str, Any] = {"distance": length, "probability": probability, "links": links}
    given |= {"threshold": threshold, "study_area": study_area}
    with speaking_of_flags(given):
        origin = {"version": metapop.__version__, "landscape": fingerprint(land)}
        origin |= checked_options(land, **given)
        folder = ResultFolder(out, "connectivity", origin, names, overwrite=overwrite)
        result = metapop.analyze_connectivity(land, **given, threads=threads, progress=True)
    with folder.writing() as place:
        assert place is not None
        source = command_line(*sys.argv[1:])
        write_page(result, place / names[0], title=None, source=source, overwrite=False)
        for name in exports:
            metapop.export(result, place / name)
        if links:
            write_csv(result.links, place / "links.csv")
        folder.summary = result.summary()
    lines = [textwrap.fill(sentence, 100) + "\n" for sentence in result.findings]
    lines.append(f"Open {out / names[0]}. Beside it: {', '.join(names[1:])}.")
    show(result.summary() | {"files": [out / name for name in names]}, lines, as_json=as_json)


def _length_and_measure(values: list[str]) -> tuple[float | None, str]:
    """Here --distance has two meanings, and may be given once in each."""
    words = [value for value in values if value in ("centre", "center", "edge")]
    lengths = [value for value in values if value not in words]
    with suppress(ValueError):
        if len(words) <= 1 and len(lengths) <= 1:
            return float(lengths[0]) if lengths else None, words[0] if words else "centre"
    raise metapop.MetapopError(
        f"--distance takes a plain number of metres, or the word centre or edge, not "
        f"{' and '.join(values)}. Give each at most once, as in --distance 2500 --distance edge."
    )

"""`metapop assess`: from a map to a forecast and a ranking of its patches."""

import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import metapop
from metapop.cli.flags import with_flags_of
from metapop.cli.map_flags import map_flags
from metapop.cli.output import Json, Out, Overwrite, option, show, speaking_of_flags, with_flags
from metapop.cli.survey_flags import read_as_flagged, survey_flags


@with_flags_of("survey_", mapping=map_flags, reading=survey_flags)
def command(
    path: Annotated[Path, typer.Argument(metavar="MAP", help="A table, vector file or raster.")],
    *,
    surveys: Annotated[Path | None, option("A table of surveys, or the map again.", "FILE")] = None,
    dispersal: Annotated[
        float | None, option("The mean distance moved: twice the kernel's width.", "METRES")
    ] = None,
    occupancy: Annotated[
        str | None, option("The share of patches occupied, or a survey's column.", "SHARE|COLUMN")
    ] = None,
    loss: Annotated[str | None, option("The share of populations lost a year.", "SHARE")] = None,
    method: Annotated[
        str | None, option("By default the best that the data allow.", "infer|fit|calibrate")
    ] = None,
    steps: Annotated[int, typer.Option(metavar="N", help="The years to forecast.")] = 50,
    replicates: Annotated[
        int | None, option("The futures: 400, or 100 above 2,000 patches.", "N")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the result.")] = 1,
    workers: Annotated[int | None, option("The cores to use; by default all.", "N")] = None,
    mapping: dict[str, Any],
    reading: dict[str, Any],
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Forecast a species on a map, and rank the patches.

    Give --surveys, or --dispersal, --occupancy and --loss. A report, a GeoPackage and a scenario
    to edit go to the folder MAP-assessment, unless --out names another.
    """
    import textwrap

    import landscapes
    from landscapes.storage import fingerprint
    from metapop.cli.fitting import digest_of
    from metapop.cli.result_folder import ResultFolder
    from metapop.cli.safeguards import spare_inputs
    from metapop.planning.assessment.scenario_file import POSTERIOR, scenario_text
    from metapop.report import write_page

    if path.suffix.lower() == ".toml":
        raise metapop.MetapopError(f"{path} is a scenario. Give it to `metapop run`.")
    if surveys is None and (idle := [name for name in reading if reading[name] is not None]):
        raise metapop.MetapopError(with_flags(f"{idle[0]}=... goes with --surveys.", reading))
    with speaking_of_flags(mapping):
        land = landscapes.read(path, **mapping)
    visits = None if surveys is None else read_as_flagged(surveys, reading, each_visit=True)
    held: Any = occupancy
    if occupancy is not None and occupancy not in land.attributes:
        held = _share("occupancy", occupancy, land)
    given = {"dispersal": dispersal, "occupancy": held}
    given["loss"] = None if loss is None else _share("loss", loss)
    options: dict[str, Any] = {"method": method, "steps": steps, "replicates": replicates}
    options["seed"] = seed
    origin = {"version": metapop.__version__, "landscape": fingerprint(land), **given, **options}
    origin["surveys"] = None if visits is None else digest_of(visits, land)
    options |= given | {"surveys": visits}

    out = out or Path(f"{path.stem}-assessment")
    names = ["report.html", "patches.csv" if land.xy is None else "patches.gpkg", "scenario.toml"]
    report, patches, scenario = outputs = [out / name for name in names]
    spare_inputs(
        outputs, filter(None, [path, surveys, mapping["distance_file"], mapping["resistance"]])
    )
    folder = ResultFolder(out, "assess", origin, overwrite=overwrite)
    folder.refuse_foreign(names)  # now, and not after the work

    with speaking_of_flags(options | {key: mapping[key] for key in ("id", "where")}):
        result = metapop.assess(land, **options, workers=workers, progress=True)
    plain = map_flags()
    table = {"path": path} | {name: one for name, one in mapping.items() if one != plain[name]}
    with folder.writing() as place:
        assert place is not None
        typed = shlex.join(["metapop", *sys.argv[1:]])
        write_page(result, place / report.name, title=None, source=typed, overwrite=False)
        metapop.export(result, place / patches.name)
        kept = scenario.exists() and not overwrite  # it is there to be edited
        text = scenario.read_bytes() if kept else scenario_text(result, out, table).encode()
        (place / scenario.name).write_bytes(text)
        if result.basis.method == "infer":
            result.basis.result.save(place / POSTERIOR)
        folder.summary = result.summary()
    lines = [textwrap.fill(sentence, 100) + "\n" for sentence in result.findings]
    lines.append(f"Open {report}. Every patch's rank is in {patches}.")
    lines.append(
        f"For the next question, edit {scenario}: metapop run {shlex.quote(str(scenario))}"
    )
    files = {"report": report, "patches_file": patches, "scenario": scenario}
    show(result.summary() | files, lines, as_json=as_json)


def _share(flag: str, text: str, land: Any = None) -> float:
    from metapop.support.errors import unknown

    with suppress(ValueError):
        return float(text.removesuffix("%").replace(",", ".")) / (100 if "%" in text else 1)
    column = "" if land is None else " " + unknown("column", text, land.attributes.columns)
    raise metapop.MetapopError(f"--{flag} {text} is no share, such as 0.2 or 20%.{column}")

"""`metapop assess`: from a map to a forecast and a ranking of its patches."""

import re
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import metapop
from metapop.cli.compiling import compiled_meanwhile
from metapop.cli.flags import with_flags_of
from metapop.cli.map_flags import files_named, map_flags
from metapop.cli.output import Json, Out, Overwrite, option, show, speaking_of_flags, with_flags
from metapop.cli.survey_flags import read_as_flagged, survey_flags

_more = partial(option, heading="The model and the forecast")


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
    variation: Annotated[
        float | None, _more("How much years differ; 0.6 without years of surveys.", "DEVIATION")
    ] = None,
    outside: Annotated[
        str | None, _more("An empty patch's yearly chance of colonists from beyond.", "SHARE")
    ] = None,
    conditions: Annotated[
        Path | None, _more("A table of covariates by year, or by patch and year.", "FILE")
    ] = None,
    method: Annotated[
        str | None, _more("By default the best that the data allow.", "infer|fit|calibrate")
    ] = None,
    steps: Annotated[int, _more("The years to forecast; 50 by default.", "N")] = 50,
    replicates: Annotated[
        int | None, _more("The futures: 400, or 100 above 2,000 patches.", "N")
    ] = None,
    seed: Annotated[int, _more("Fixes the result; 1 by default.", "N")] = 1,
    workers: Annotated[int | None, _more("The cores to use; by default all.", "N")] = None,
    mapping: dict[str, Any],
    reading: dict[str, Any],
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Forecast a species on a map, and rank the patches.

    Give --surveys, or --dispersal (or --weight-file), --occupancy and --loss. A report, a
    GeoPackage and a scenario to edit go to the folder MAP-assessment, unless --out names another.
    If an inference is interrupted, the same command goes on.
    """
    import textwrap

    import landscapes
    from metapop.assessing import CHECKPOINTS, REPORT, SCENARIO, assess_into, patches_file
    from metapop.cli.safeguards import spare_inputs
    from metapop.support.files import check_place
    from metapop.support.wording import command_line

    if path.suffix.lower() == ".toml":
        raise metapop.MetapopError(f"{path} is a scenario. Give it to `metapop run`.")
    if surveys is None and (idle := [name for name in reading if reading[name] is not None]):
        raise metapop.MetapopError(with_flags(f"{idle[0]}=... goes with --surveys.", reading))
    out = out or Path(f"{path.stem}-assessment")
    check_place(out)
    with speaking_of_flags(mapping):
        land = landscapes.read(path, **mapping)
    visits = None if surveys is None else read_as_flagged(surveys, reading, each_visit=True)
    held: Any = occupancy
    if occupancy is not None and occupancy not in land.attributes:
        held = _share("occupancy", occupancy, land)
    options = {"surveys": visits, "dispersal": dispersal, "occupancy": held}
    options["loss"] = None if loss is None else _share("loss", loss)
    options["outside"] = None if outside is None else _share("outside", outside)
    options |= {"variation": variation, "conditions": conditions}
    options |= {"method": method, "steps": steps, "replicates": replicates, "seed": seed}
    report, patches, scenario = outputs = out / REPORT, out / patches_file(land), out / SCENARIO
    inputs = path, surveys, conditions, *files_named(mapping)
    spare_inputs(outputs, filter(None, inputs))
    usual = map_flags()
    stated = {name: value for name, value in mapping.items() if value != usual[name]}
    how: dict[str, Any] = {"overwrite": overwrite, "workers": workers, "progress": True}
    how |= {"command": command_line(*sys.argv[1:]), "reading": {"path": path} | stated}
    later = ["sampler", "forecast"] * (visits is not None and method in (None, "infer"))
    try:
        with (
            speaking_of_flags(options | {key: mapping[key] for key in ("id", "where")}),
            compiled_meanwhile(*later, workers=workers),
        ):
            result = assess_into(out, land, options, **how)
    except (KeyboardInterrupt, OSError):
        if (out / CHECKPOINTS).is_dir():
            print("Stopped. The same command goes on from the last checkpoint.", file=sys.stderr)
        raise
    flagged = (re.sub(r"the option `(\w+)`", r"--\1", sentence) for sentence in result.findings)
    lines = [textwrap.fill(sentence, 100) + "\n" for sentence in flagged]
    lines.append(f"Open {report}. Every patch's rank is in {patches}.")
    lines.append(f"For the next question, edit {scenario}: {command_line('run', scenario)}")
    written = {"report": report, "patches_file": patches, "scenario": scenario}
    show(result.summary() | written, lines, as_json=as_json)


def _share(flag: str, text: str, land: Any = None) -> float:
    from metapop.support.errors import unknown

    with suppress(ValueError):
        return float(text.removesuffix("%").replace(",", ".")) / (100 if "%" in text else 1)
    column = "" if land is None else " " + unknown("column", text, land.attributes.columns)
    raise metapop.MetapopError(f"--{flag} {text} is no share, such as 0.2 or 20%.{column}")

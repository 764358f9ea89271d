"""`metapop infer`: a scenario's model and the true states, inferred from imperfect surveys."""

from pathlib import Path
from typing import Annotated, Any

import typer

from metapop.cli.compiling import compiled_meanwhile
from metapop.cli.flags import with_flags_of
from metapop.cli.inference_flags import inference_flags, model_flags, with_values
from metapop.cli.output import Json, Out, Overwrite, option, show, speaking_of_flags
from metapop.cli.survey_flags import read_as_flagged, survey_flags

_TABLES = ("estimates", "occupancy", "patches", "checks", "year_effects", "hindcast")
_SCENARIO = """\
# A forecast from the last survey, which is step 0. Add [alternatives.NAME] tables to compare.
posterior = "{posterior}"
steps = {steps}
replicates = 200
seed = {seed}
"""


@with_flags_of(chosen=model_flags, further=inference_flags, reading=survey_flags)
def command(
    scenario: Annotated[
        Path, typer.Argument(metavar="SCENARIO.toml", help="The map, and the form of the model.")
    ],
    surveys: Annotated[
        Path, typer.Argument(metavar="SURVEYS", help="A table of surveys, or a map's file.")
    ],
    *,
    map: Annotated[Path | None, typer.Option(help="A map file for the scenario's `path`.")] = None,
    chosen: dict[str, Any],
    further: dict[str, Any],
    seed: Annotated[int | None, option("By default the scenario's, or 1.", "N")] = None,
    workers: Annotated[int | None, option("Chains at a time; by default one a core.", "N")] = None,
    reading: dict[str, Any],
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Infer a scenario's model from surveys that miss patches, years and populations.

    The posterior, its tables, a report and a scenario to forecast from go to the folder
    SCENARIO-posterior, unless --out names another. If it is interrupted, the same command goes on.
    """
    from landscapes.io.tables.writing import write_csv
    from metapop.cli.fitting import conditions_of, origin_of, warn_of_unused
    from metapop.cli.safeguards import spare_inputs
    from metapop.config.scenario_file import build_landscape, read_scenario
    from metapop.inference import storage
    from metapop.inference.analysis import infer
    from metapop.report import write_page
    from metapop.support.errors import whole_number
    from metapop.support.files import check_place, write_file
    from metapop.support.result_folder import ResultFolder
    from metapop.support.wording import command_line

    given = read_scenario(scenario)
    warn_of_unused(given, chosen)
    whole_number("steps", given.options["steps"], least=1)
    out = out or Path(f"{scenario.stem}-posterior")
    check_place(out)
    table = given.landscape_at(map)
    land = build_landscape(table, given.folder)
    visits = read_as_flagged(surveys, reading, each_visit=True)
    origin = origin_of(given, land, visits)
    flags = with_values(chosen, given.model.parameters) | further
    flags["seed"] = origin["seed"] if seed is None else seed
    options = {name: value for name, value in flags.items() if value is not None}
    names = [storage.NAME, "report.html", "scenario.toml", *(f"{name}.csv" for name in _TABLES)]
    saved, report, forecast, *_ = outputs = [out / name for name in names]
    conditions, tables = conditions_of(given, chosen, land)
    spare_inputs(outputs, [scenario, surveys, *tables, *given.files_of(table).values()])
    recorded = origin | options
    if conditions:
        options["conditions"], recorded["conditions"] = conditions, conditions.digest
    folder = ResultFolder(out, "infer", recorded, names, overwrite=overwrite)

    # A new posterior waits under another name until it can move in together with its tables.
    sampled = saved if saved.exists() and not overwrite else out / f"new-{saved.name}"
    options |= {"workers": workers, "out": sampled, "overwrite": overwrite}
    with speaking_of_flags(flags), compiled_meanwhile("sampler", workers=workers):
        posterior = infer(given.model, land, visits, **options, progress=True)
    result = posterior.summary() | {"findings": posterior.findings}
    text = _SCENARIO.format(posterior=storage.NAME, steps=origin["steps"], seed=flags["seed"])
    with folder.writing() as place:
        assert place is not None
        posterior.save(place / saved.name)
        write_file(place / forecast.name, text.encode())
        for name in _TABLES:
            if (rows := getattr(posterior, name)) is not None and len(rows):
                write_csv(rows.reset_index(drop=name != "estimates"), place / f"{name}.csv")
        write_page(posterior, place / report.name, title=None, source=saved.name, overwrite=False)
        folder.summary = result
    if sampled != saved:
        sampled.unlink()
    lines = [repr(posterior), "", *visits.attrs["notes"], ""]
    lines.append(f"The tables are in {out}. Open {report}")
    lines.append(f"To forecast from it: {command_line('run', forecast)}")
    files = {"posterior": saved, "report": report, "scenario": forecast}
    show(result | files, lines, as_json=as_json)

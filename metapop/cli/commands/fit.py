"""`metapop fit`: a scenario's model, fitted to field surveys."""

from pathlib import Path
from typing import Annotated, Any

import typer

from metapop.cli.flags import with_flags_of
from metapop.cli.inference_flags import Span, model_flags, with_values
from metapop.cli.output import Json, Out, Overwrite, show, speaking_of_flags
from metapop.cli.survey_flags import read_as_flagged, survey_flags


@with_flags_of(chosen=model_flags, reading=survey_flags)
def command(
    scenario: Annotated[
        Path, typer.Argument(metavar="SCENARIO.toml", help="The map, and the model to start from.")
    ],
    surveys: Annotated[
        Path, typer.Argument(metavar="SURVEYS", help="A table of surveys, or a map's file.")
    ],
    *,
    map: Annotated[Path | None, typer.Option(help="A map file for the scenario's `path`.")] = None,
    chosen: dict[str, Any],
    score: Annotated[
        Span, typer.Option(metavar="FIRST LAST", help="Also give the log loss between these.")
    ] = None,
    unvisited: Annotated[
        str, typer.Option(help="What unvisited sources count as: empty, previous or average.")
    ] = "empty",
    reading: dict[str, Any],
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit a scenario's model to field surveys, by maximum likelihood.

    The fitted scenario, tables and pictures go to the folder SCENARIO-fit, unless --out names
    another.
    """
    from landscapes.io.tables.writing import write_csv
    from metapop.cli.fitting import conditions_of, origin_of, warn_of_unused
    from metapop.cli.safeguards import spare_inputs
    from metapop.config.scenario_file import build_landscape, read_scenario
    from metapop.fitting import fit
    from metapop.fitting.parameters import covariate_names
    from metapop.fitting.result import describe, for_comparing, loss_line, start_of
    from metapop.fitting.scenario_file import scenario_files
    from metapop.fitting.scoring import ROUTINE
    from metapop.model.conditions import TREND
    from metapop.report.of_fit import PICTURES, TABLES, write_tables_and_pictures
    from metapop.support.files import check_place, write_file
    from metapop.support.result_folder import ResultFolder
    from metapop.support.wording import command_line

    given = read_scenario(scenario)
    out = out or Path(f"{scenario.stem}-fit")
    check_place(out)
    warn_of_unused(given, chosen)
    table = given.landscape_at(map)
    land = build_landscape(table, given.folder)
    conditions, tables = conditions_of(given, chosen, land)
    known = {TREND, *land.attributes, *(conditions.columns if conditions else ())}
    # The surveys' other columns are kept only where one of them may be a covariate.
    wanted = covariate_names(given.model, chosen.get("covariates", {}))
    visits = read_as_flagged(surveys, reading, each_visit=not known.issuperset(wanted))
    options: dict[str, Any] = with_values(chosen, given.model.parameters) | {"unvisited": unvisited}
    origin: dict[str, Any] = origin_of(given, land, visits) | {"score": score}
    run = {key: origin[key] for key in ("steps", "seed")}
    recorded = origin | options
    if conditions:
        options["conditions"], recorded["conditions"] = conditions, conditions.digest
    names = [f"{name}.csv" for name in (*TABLES, "steps", "scenario-conditions")]
    names += ["scenario.toml", *PICTURES]
    spare_inputs(
        [out / name for name in names], [surveys, *tables, *given.files_of(table).values()]
    )
    folder = ResultFolder(out, "fit", recorded, names, overwrite=overwrite)

    with speaking_of_flags(reading):
        fitted = fit(given.model, land, visits, **options, progress=True)
    held_out = None if score is None else fitted.score(years=score)
    table = table | given.files_of(table)
    written = out / "scenario.toml"
    files = scenario_files(start_of(fitted, run["seed"]), written, table, **run)
    summary, steps = for_comparing(fitted)
    result = summary | {"score": held_out, "messages": fitted.notes}
    with folder.writing() as place:
        assert place is not None
        for file, content in files.items():
            write_file(place / file.name, content)
        write_csv(steps, place / "steps.csv")
        write_tables_and_pictures(fitted, place)
        folder.summary = result
    lines = [*visits.attrs["notes"], "", describe(fitted, ROUTINE), ""]
    if warned := [word for word in fitted.notes if word not in ROUTINE]:
        lines += [f"Mind the warnings, which are also in fit.json: {', '.join(warned)}", ""]
    lines += [] if held_out is None else [f"Scored: {loss_line(held_out)}", ""]
    next_step = f"Run the fitted model: {command_line('run', written)}"
    lines.append(f"Tables and pictures are in {out}. {next_step}")
    show(result | {"scenario": written}, lines, as_json=as_json)

"""`metapop run`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import metapop
from metapop.cli.output import Json, MapFile, Out, Overwrite, show


def command(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO.toml", help="The scenario file.")],
    out: Out = None,
    map: MapFile = None,
    threads: Annotated[int | None, typer.Option(help="One run: by default, all cores.")] = None,
    workers: Annotated[
        int | None, typer.Option(help="A study: runs at a time; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A study: a Dask scheduler to run on.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Run a scenario. After an interruption, the same command goes on.

    A file with [alternatives.NAME] tables, `replicates` or a `posterior` is a study, and ends with
    a report. The results go to the folder SCENARIO-results, unless --out names another.
    """
    from metapop.cli.running import run_scenario, run_study, source_of
    from metapop.cli.safeguards import spare_inputs, warn_of_stale_files
    from metapop.config.scenario_file import read_scenario
    from metapop.persistence.rate_checks import warn_about_rates
    from metapop.scenarios.storage import TABLES
    from metapop.support.errors import warn
    from metapop.support.files import check_place
    from metapop.support.wording import command_line

    given = read_scenario(scenario)
    repeated = given.study.get("replicates", 1) != 1 and "sweep" not in given.study
    study = repeated or "alternatives" in given.study or given.posterior is not None
    study = study or "conditions" in (given.fitted or {})  # each replicate draws its own years
    for key in ("quasi_extinction", "trend"):
        if not study and key in given.study | given.options:
            raise metapop.MetapopError(f"`{key}` is for a study. Add `replicates`.")
    if "sweep" in given.study:
        warn("The [sweep] is for `metapop sweep`. This uses the values in [model].")
    if not study and (workers, scheduler) != (None, None):
        raise metapop.MetapopError(
            "--workers and --scheduler are for a study. One run takes --threads."
        )
    # Every fit calls its file scenario.toml, so that one goes by its folder.
    name = scenario.parent.name if scenario.stem == "scenario" else ""
    folder = out or Path(f"{name.strip('.') or scenario.stem}-results")
    check_place(folder, ["report.html" if study else "run.png"])
    table = given.landscape_at(map)
    source, model, land = source_of(given, table, study=study)
    warn_about_rates(model, land, given.study.get("alternatives", {}))
    options = given.options | ({} if threads is None else {"threads": threads})
    if study:
        spare_inputs([folder / f"{one}.csv" for one in TABLES], given.files_of(table).values())
        options = _study_options(options, given.study, given.folder)
        options |= {"workers": workers, "scheduler": scheduler}
        result, lines = run_study(source, land, options, folder, overwrite=overwrite)
    else:
        if "title" in given.study:
            warn("`title` is for a study's report. For one run, give --title to `metapop report`.")
        replaces = overwrite and (folder / "run.nc").exists()
        result, lines = run_scenario(model, land, options, folder, overwrite=overwrite)
        if replaces:
            warn_of_stale_files(folder / "run.nc")
        lines.append(f"For a page to hand on: {command_line('report', folder)}")
    show(result, lines, as_json=as_json)


def _study_options(options: dict[str, Any], study: dict[str, Any], folder: Path) -> dict[str, Any]:
    from metapop.config.scenario_file import conditions_in, files_in, with_full_paths
    from metapop.support.errors import warn

    for key in ("threads", "checkpoint_seconds", "boxes"):
        if options.pop(key, None) is not None:
            warn(f"`{key}` is for one run, and a study ignores it.")
    alternatives = {name: dict(one) for name, one in study.get("alternatives", {}).items()}
    for name, changes in alternatives.items():
        changes |= files_in(changes, ("resistance", "costs"), folder)
        changes |= conditions_in(changes, folder)
        events = changes.get("events", [])
        if not isinstance(events, list) or not all(isinstance(one, dict) for one in events):
            raise metapop.MetapopError(
                f"The events of {name!r} are a list: head each one with "
                "[[alternatives.NAME.events]], in double brackets."
            )
        if events:
            changes["events"] = with_full_paths(events, folder)
    stated = {
        key: study[key] for key in ("title", "replicates", "quasi_extinction") if key in study
    }
    return options | stated | {"alternatives": alternatives}

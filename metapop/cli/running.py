"""A run or a scenario study into a folder, as `metapop run` and `metapop demo` make it."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import metapop
from landscapes import Landscape
from metapop.config.scenario_file import Scenario, build_landscape
from metapop.figures.run import plot_run
from metapop.figures.style import save
from metapop.model import Model
from metapop.model.futures import Fitted, Stated, futures_from
from metapop.model.states import starting_state
from metapop.runs.conditions import conditions_from
from metapop.runs.result import Run
from metapop.simulation import simulate
from metapop.support.errors import MetapopError, warn
from metapop.support.written import is_as_written, renewing, warn_of_kept


def source_of(
    given: Scenario, table: Mapping[str, Any], *, study: bool
) -> tuple[Model | Fitted, Model, Landscape]:
    """What a study of this scenario starts from, its model, and the landscape of `table`."""
    fitted = given.fitted or {}
    caveat, cautions = fitted.get("caveat", ""), fitted.get("cautions", [])
    if given.posterior is not None:
        posterior = metapop.load_posterior(given.posterior)
        land = build_landscape(table, given.folder) if table else posterior.landscape
        futures = replace(posterior.futures(), caveat=caveat)
        return Stated(posterior.model, posterior.landscape, futures), posterior.model, land
    model, land = given.model, build_landscape(table, given.folder)
    if fitted and study and "initial" in given.options:
        state = starting_state(model, land, given.options["initial"], 0)
        past = fitted.get("conditions")
        futures = replace(
            futures_from(model, state, fitted.get("rate_doubt", 0)),
            year=fitted.get("year"),
            cautions=cautions,
            conditions=None if past is None else conditions_from(past, land),
            caveat=caveat,
        )
        return Stated(model, land, futures), model, land
    for caution in filter(None, [*cautions, caveat]):
        warn(caution)
    if "rate_doubt" in fitted:
        warn("`rate_doubt` is left out: it is for a study or a plan that has an `initial` state.")
    return model, model, land


def run_scenario(
    model: Model, land: Landscape, options: Mapping[str, Any], folder: Path, *, overwrite: bool
) -> tuple[dict[str, Any], list[str]]:
    """A run and its picture: the summary as data, and as lines for a person."""
    run = run_into(folder, model, land, options, overwrite=overwrite)
    with renewing(folder, overwrite=overwrite) as place:
        save(plot_run(run), place / "run.png")
    return summarised(run, folder)


def run_into(
    folder: Path, model: Model, land: Landscape, options: Mapping[str, Any], *, overwrite: bool
) -> Run:
    path = folder / "run.nc"
    try:
        return simulate(model, land, **options, out=path, overwrite=overwrite, progress=True)
    except (KeyboardInterrupt, OSError):
        if path.with_name("run.nc.partial").is_dir():
            print("Stopped. The same command goes on from the last checkpoint.", file=sys.stderr)
        raise


def summarised(run: Run, folder: Path) -> tuple[dict[str, Any], list[str]]:
    path, picture, land = folder / "run.nc", folder / "run.png", run.recipe.landscape
    summary, first = run.summary(), run.burn_in
    shares = ", ".join(f"{state} {summary[state]:.4f}" for state in run.model.states)
    lines = [
        f"{land.name}: {len(run.landscape):,} patches, {run.steps:,} steps, seed {run.seed}",
        f"Mean shares over steps {first:,} to {run.steps:,}: {shares}",
        *(
            f"Died out: {species}, at step {step:,}" if step else f"Never present: {species}"
            for species, step in run.extinctions.items()
        ),
        f"Wrote {path}" + f" and {picture}" * is_as_written(picture),
    ]
    about = {"landscape": land.name, "patches": len(run.landscape), "steps": run.steps}
    return summary | about | {"seed": run.seed, "run": path, "figure": picture}, lines


def run_study(
    model: Model | Fitted,
    land: Landscape,
    options: Mapping[str, Any],
    folder: Path,
    *,
    overwrite: bool,
) -> tuple[dict[str, Any], list[str]]:
    """A scenario study and its report: the result as data, and as lines for a person."""
    from metapop.report import is_changed_report, is_report_of, write_page
    from metapop.scenarios import findings, storage
    from metapop.scenarios.study import compare_alternatives, load_alternatives

    report, stale = folder / "report.html", False
    kept = not overwrite and is_changed_report(report)
    if report.exists() and not (overwrite or kept):
        # The page of the study that is there goes with it, if this one may take its place.
        with suppress(MetapopError):
            stale = is_report_of(load_alternatives(folder), report)
        if not stale:
            raise MetapopError(
                f"{report} is about something else. Choose another --out, or add --overwrite."
            )
    try:
        study = compare_alternatives(
            model, land, **options, out=folder, overwrite=overwrite, progress=True
        )
    except KeyboardInterrupt:
        print("Stopped. The same command goes on with the runs that are missing.", file=sys.stderr)
        raise
    if kept:
        warn_of_kept(folder, [report.name])
    else:
        write_page(study, report, title=None, source=storage.NAME, overwrite=overwrite or stale)
    result = {
        "landscape": land.name,
        "patches": len(land),
        **{key: study.options[key] for key in ("steps", "burn_in", "replicates", "seed")},
        "outcomes": study.outcomes.to_dict("records"),
        "findings": findings.findings(study),
        "study": folder / storage.NAME,
        "report": report,
    }
    return result, [*findings.lines(study), f"The tables are in {folder}. Open {report}"]

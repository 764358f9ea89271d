"""`metapop fit`: a scenario's model, fitted to field surveys."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import metapop
from metapop.cli.flags import with_flags_of
from metapop.cli.output import Json, Out, Overwrite, show
from metapop.cli.survey_flags import read_as_flagged, survey_flags

if TYPE_CHECKING:
    from metapop.fitting import Fit

_PICTURED = ("occupancy", "calibration", "colonisation")
Span = tuple[int, int] | None


@with_flags_of(reading=survey_flags)
def command(
    scenario: Annotated[
        Path, typer.Argument(metavar="SCENARIO.toml", help="The map, and the model to start from.")
    ],
    surveys: Annotated[
        Path, typer.Argument(metavar="SURVEYS", help="A table of surveys, or a map's file.")
    ],
    *,
    map: Annotated[Path | None, typer.Option(help="A map file for the scenario's `path`.")] = None,
    fixed: Annotated[
        list[str] | None, typer.Option(metavar="NAME[=VALUE]", help="Hold a parameter; repeatable.")
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Also fit one that is switched off; repeatable."),
    ] = None,
    years: Annotated[
        Span, typer.Option(metavar="FIRST LAST", help="Fit only the steps between these years.")
    ] = None,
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
    import hashlib

    from landscapes.storage import fingerprint
    from metapop.cli.result_folder import ResultFolder
    from metapop.cli.safeguards import spare_inputs
    from metapop.config.scenario_file import build_landscape, read_scenario
    from metapop.fitting import fit
    from metapop.fitting.result import describe, loss_line, start_of
    from metapop.fitting.scenario_file import refuse_to_replace, scenario_files
    from metapop.fitting.scoring import ROUTINE
    from metapop.fitting.surveys.patches import on_map

    given = read_scenario(scenario)
    stated = given.options | given.study
    if unused := [key for key, value in stated.items() if value and key not in ("steps", "seed")]:
        message = f"The fit and the fitted scenario leave out the file's {', '.join(unused)}."
        warnings.warn(message, metapop.MetapopWarning, stacklevel=1)
    table = given.landscape_at(map)
    land = build_landscape(table, given.folder)
    visits = read_as_flagged(surveys, reading)
    options: dict[str, Any] = {"fixed": _held(fixed or [], given.model.parameters)}
    options |= {"free": free or [], "years": years, "unvisited": unvisited}
    run = {"steps": given.options["steps"], "seed": given.options.get("seed", 1)}
    origin = {"version": metapop.__version__, "model": given.model.to_dict(), "score": score}
    origin["surveys_sha256"] = hashlib.sha256(on_map(visits, land).to_csv().encode()).hexdigest()
    origin["landscape"] = fingerprint(land)
    out = out or Path(f"{scenario.stem}-fit")
    outputs = [out / f"{name}.csv" for name in ("parameters", "impossible", *_PICTURED)]
    spare_inputs(outputs, [surveys, *given.files_of(table).values()])
    folder = ResultFolder(out, "fit", origin | options | run, overwrite=overwrite)

    fitted = fit(given.model, land, visits, **options, progress=True)
    held_out = None if score is None else fitted.score(years=score)
    table = table | given.files_of(table)
    written = out / "scenario.toml"
    files = scenario_files(start_of(fitted, run["seed"]), written, table, **run)
    if not overwrite:
        refuse_to_replace(files)  # it is there to be edited
    result = fitted.summary() | {"score": held_out, "messages": fitted.notes}
    with folder.writing() as place:
        assert place is not None
        (place / written.name).write_bytes(files[written])
        _write_tables_and_pictures(fitted, place)
        folder.summary = result
    lines = [*visits.attrs["notes"], "", describe(fitted, ROUTINE), ""]
    if warned := [word for word in fitted.notes if word not in ROUTINE]:
        lines += [f"Mind the warnings, which are also in fit.json: {', '.join(warned)}", ""]
    lines += [] if held_out is None else [f"Scored: {loss_line(held_out)}", ""]
    lines.append(f"Tables and pictures are in {out}. Run the fitted model: metapop run {written}")
    show(result | {"scenario": written}, lines, as_json=as_json)


def _held(texts: list[str], parameters: dict[str, float]) -> dict[str, float]:
    from metapop.support.errors import check_keys

    held = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        check_keys("parameter", [name], parameters)
        try:
            held[name] = float(value) if equals else parameters[name]
        except ValueError:
            raise metapop.MetapopError(
                f"--fixed {text} does not end in a number. Write it as {name}=0.5."
            ) from None
    return held


def _write_tables_and_pictures(fitted: "Fit", folder: Path) -> None:
    from landscapes.io.tables.writing import write_csv
    from metapop.figures import fitting, style

    write_csv(fitted.parameters.reset_index(), folder / "parameters.csv")
    if len(fitted.impossible):
        write_csv(fitted.impossible, folder / "impossible.csv")
    plots = (fitting.plot_surveys, fitting.plot_calibration, fitting.plot_colonisation)
    for name, plot in zip(_PICTURED, plots, strict=True):
        if len(table := getattr(fitted, name)):
            write_csv(table, folder / f"{name}.csv")
            style.save(plot(fitted), folder / f"{name}.png")

"""`metapop choose`."""

import os
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

import metapop
from metapop.cli.output import Json, MapFile, Out, Overwrite, option, show

_FILES = ("plan.gpkg", "plan.csv", "estimates.csv", "curve.csv", "events.toml", "report.html")
_FROM_A_SCENARIO = ("steps", "burn_in", "seed", "initial", "events", "noise", "conditions", "trend")


def command(
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="A scenario file, or a saved posterior.")
    ],
    budget: Annotated[
        list[float],
        option("In the units of the cost. Repeat it, up to 100 times, for a curve.", "NUMBER"),
    ],
    action: Annotated[str, typer.Option(help="protect, restore, release or improve.")] = "protect",
    change: Annotated[str | None, option("What improving a patch does to it.", "TABLE")] = None,
    cost: Annotated[
        str | None, option("A column, or one number for each patch; by default the area.")
    ] = None,
    aim: Annotated[str, typer.Option(help="patches or survival.")] = "patches",
    species: Annotated[str | None, option("By default the model's last.")] = None,
    candidates: Annotated[
        str | None, option("The patches to choose from; by default all.", "PATCHES")
    ] = None,
    locked_in: Annotated[str | None, option("Always chosen, and paid for.", "PATCHES")] = None,
    locked_out: Annotated[str | None, option("Never chosen.", "PATCHES")] = None,
    conditions: Annotated[
        Path | None, option("A table of the covariates in the years to come.", "FILE")
    ] = None,
    trend: Annotated[str | None, option("hold or continue, for a model with a trend.")] = None,
    steps: Annotated[int | None, option("By default the scenario's, or 100.")] = None,
    burn_in: Annotated[int | None, option("By default the scenario's, or half the steps.")] = None,
    replicates: Annotated[int | None, option("The fresh runs that give each value.")] = None,
    seed: Annotated[int | None, option("By default the scenario's, or 1.")] = None,
    workers: Annotated[int | None, option("The cores to use; by default all.", "N")] = None,
    map: MapFile = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Choose patches to protect, restore or improve, or to release a species in, for a budget.

    PATCHES is a condition such as "owner = 'state'", or the filters of an event in braces, such
    as "{ids = [3, 4]}" or "{polygon = 'park.gpkg'}". TABLE is what a local change event would hold,
    such as "{extinction = {factor = 0.5}}" or "{set = {grazed = 1}}". A scenario's events happen
    under every plan. The results go to the folder SOURCE-plan, unless --out names another.
    """
    from metapop.cli.safeguards import spare_inputs
    from metapop.runs.exporting import export_table
    from metapop.support.files import check_place, write_file
    from metapop.support.result_folder import ResultFolder

    name = source.resolve().parent.name if source.stem in ("scenario", "posterior") else ""
    folder = out or Path(f"{name.strip('.') or source.stem}-plan")
    check_place(folder)
    model, land, options, inputs = _opened(source, map)
    stated: dict[str, Any] = {"steps": steps, "burn_in": burn_in, "replicates": replicates}
    stated |= {"seed": seed, "conditions": conditions and str(conditions), "trend": trend}
    stated = {key: value for key, value in stated.items() if value is not None}
    options = {"seed": 1} | options | stated
    places = {"candidates": candidates, "locked_in": locked_in, "locked_out": locked_out}
    options |= {key: _patches(key, text) for key, text in places.items()}
    options |= {"budget": budget, "action": action, "aim": aim, "species": species}
    options["change"] = change and _table("change", change, '"{extinction = {factor = 0.5}}"')
    options["cost"] = cost if cost is None or cost in land.attributes else _number(cost)

    spare_inputs([folder / file for file in _FILES], [*inputs, *_files_named(options).values()])
    result = ResultFolder(
        folder, "plan", _origin(model, land, options), _FILES, overwrite=overwrite
    )
    plan = metapop.choose_patches(model, land, **options, workers=workers, progress=True)
    result.summary = plan.summary() | {"seed": plan.seed, "findings": plan.findings}
    with result.writing() as staging:
        assert staging is not None
        for file in _FILES[land.xy is None : 2]:
            metapop.export(plan, staging / file)
        export_table(plan.estimates.set_index("budget"), staging / "estimates.csv", overwrite=True)
        export_table(plan.curve.set_index("budget"), staging / "curve.csv", overwrite=True)
        write_file(staging / "events.toml", _as_toml(plan.events).encode())
        report = folder / metapop.write_report(plan, staging / "report.html").name
    more = {"ids": plan.ids, "curve": plan.curve.to_dict("records"), "report": report}
    lines = [repr(plan), f"The plan's files are in {folder}. Open {report}"]
    show({**result.summary, **more}, lines, as_json=as_json)


def _origin(model: Any, land: Any, options: dict[str, Any]) -> dict[str, Any]:
    """What decides the plan, so that a folder with another can be refused before the search."""
    from landscapes.storage import fingerprint
    from metapop.support.files import file_checksum
    from metapop.support.formats import checksum

    origin = {"version": metapop.__version__, "landscape": fingerprint(land), **options}
    origin["model"] = getattr(model, "model", model).to_dict()
    if hasattr(model, "futures"):
        futures = model.futures()
        origin["futures"] = checksum(repr(futures.to_dict()), futures.states)
    for name, file in _files_named(options).items():
        origin[f"{name}_sha256"] = file_checksum(file)
    return origin


def _files_named(options: dict[str, Any]) -> dict[str, Path]:
    """Those of the conditions, and of the polygons and lines in the filters and events."""
    events = {f"event_{index}": event for index, event in enumerate(options.get("events", []))}
    tables = {name: table for name, table in (options | events).items() if isinstance(table, dict)}
    named = {name: table.get("polygon", table.get("line")) for name, table in tables.items()}
    given = options.get("conditions")
    for index, file in enumerate(given if isinstance(given, list) else [given]):
        named[f"conditions_{index}"] = file
    files = {
        name: os.path.expanduser(text) for name, text in named.items() if isinstance(text, str)
    }
    return {name: Path(file) for name, file in files.items() if os.path.isfile(file)}


def _as_toml(events: list[dict[str, Any]]) -> str:
    """Each under a heading [[events]], so that the text can go at the end of a scenario file."""
    import tomli_w

    tables = [
        tomli_w.dumps({"events": event}).replace("[events]", "[[events]]", 1) for event in events
    ]
    note = "# The plan alone. These events go after those of the scenario, if it has any."
    return "\n".join(["", note, *(tables or ["events = []\n"])])


def _opened(source: Path, map: Path | None) -> tuple[Any, Any, dict[str, Any], list[Path]]:
    """The model or posterior, the landscape, the options that come with them, and their files."""
    from metapop.cli.running import source_of
    from metapop.config.scenario_file import read_scenario
    from metapop.persistence.rate_checks import warn_about_rates
    from metapop.support.errors import warn

    if source.is_dir() or source.suffix.lower() == ".nc":
        if map is not None:
            raise metapop.MetapopError("A posterior holds its own map. Leave --map out.")
        posterior = metapop.load_posterior(source)
        return posterior, posterior.landscape, {}, [source]
    given = read_scenario(source)
    if unused := [key for key in ("alternatives", "sweep") if key in given.study]:
        warn(f"The plan is for the scenario's baseline, and ignores its [{unused[0]}].")
    table = given.landscape_at(map)
    start, model, land = source_of(given, table, study=True)
    warn_about_rates(model, land, {})
    options = {key: value for key, value in given.options.items() if key in _FROM_A_SCENARIO}
    return start, land, options, [source, *given.files_of(table).values()]


def _patches(name: str, text: str | None) -> Any:
    if text is None or not text.lstrip().startswith("{"):
        return text
    return _table(name, text, "{ids = [3, 4]} or {polygon = 'park.gpkg'}")


def _table(name: str, text: str, example: str) -> Any:
    try:
        return tomllib.loads(f"table = {text}")["table"]
    except tomllib.TOMLDecodeError:
        raise metapop.MetapopError(
            f"--{name.replace('_', '-')} {text} is not understood. In braces, write a table "
            f"as in a scenario file: {example}."
        ) from None


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text  # the error for an unknown column lists the known ones

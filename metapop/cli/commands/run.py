"""`metapop run`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from metapop.cli.output import Json, Out, Overwrite


def command(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO.toml", help="The scenario file.")],
    out: Out = None,
    map: Annotated[
        Path | None, typer.Option("--map", help="A map file to use for the scenario's `path`.")
    ] = None,
    threads: Annotated[int | None, typer.Option(help="By default, all cores.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Run a scenario. After an interruption, the same command goes on.

    The results go to the folder SCENARIO-results, unless --out names another.
    """
    from metapop.cli.output import show
    from metapop.cli.running import run_scenario
    from metapop.errors import MetapopWarning
    from metapop.studies.scenario import build_landscape, read_scenario

    given = read_scenario(scenario)
    if "sweep" in given.study:
        message = "The [sweep] is for `metapop sweep`. This is one run with the values in [model]."
        warnings.warn(message, MetapopWarning, stacklevel=1)
    table = given.landscape
    if map is not None:
        table = ({} if "kind" in table else table) | {"path": str(map.resolve())}
    land = build_landscape(table, given.folder)
    options = given.options | ({} if threads is None else {"threads": threads})
    folder = out or Path(f"{scenario.stem}-results")
    _, result, lines = run_scenario(given.model, land, options, folder, overwrite=overwrite)
    show(result, lines, as_json=as_json)

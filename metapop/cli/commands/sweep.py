"""`metapop sweep`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from metapop.cli.output import Json, Out, Overwrite, show


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A scenario with a [sweep].")],
    out: Out = None,
    workers: Annotated[int | None, typer.Option(help="Processes; by default one a core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Compare the map with its lattice and with null maps.")
    ] = False,
    map: Annotated[
        Path | None, typer.Option("--map", help="A map file to use for the study's `path`.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Run a grid of parameters and landscapes. After an interruption, the same command goes on.

    The results go to the folder STUDY-sweep, or STUDY-comparison, unless --out names another.
    If any run fails, the others are finished and the exit status is 1.
    """
    from metapop.config import sweep_file
    from metapop.config.scenario_file import read_scenario
    from metapop.figures.comparison import plot_comparison
    from metapop.figures.style import save
    from metapop.figures.sweeps import usual_figures
    from metapop.support.files import check_place
    from metapop.support.written import is_as_written, renewing

    scenario = read_scenario(study)
    folder = out or Path(f"{study.stem}-{'comparison' if compare else 'sweep'}")
    check_place(folder)
    how: dict[str, Any] = {"out": folder, "overwrite": overwrite, "progress": True}
    how |= {"workers": workers, "scheduler": scheduler}
    result: Any
    try:
        if compare:
            from metapop.sweeps.comparison.study import compare_landscapes

            result = compare_landscapes(**sweep_file.comparison_arguments(scenario, map), **how)
            runs, figures = result.sweep, {"comparison": plot_comparison(result)}
        else:
            from metapop.sweeps.study import sweep

            result = runs = sweep(**sweep_file.sweep_arguments(scenario, map), **how)
            figures = usual_figures(runs)
    except KeyboardInterrupt:
        print("Stopped. The same command computes the runs that are missing.", file=sys.stderr)
        raise

    tables = ["results.csv", "results.nc", "means.csv", *["comparison.csv"] * compare]
    with renewing(folder, overwrite=overwrite) as place:
        pictures = [save(figure, place / f"{name}.png").name for name, figure in figures.items()]
    files = [folder / name for name in tables + pictures]
    written = ", ".join(path.name for path in files if is_as_written(path))
    counts = runs.summary()
    computed = counts["finished"] - counts["reused"]
    lines = [
        repr(result),
        f"Computed {computed:,} runs and reused {counts['reused']:,}.",
        f"Wrote {written or 'nothing'} in {folder}",
    ]
    details = {"computed": computed, "failures": runs.failures.to_dict("records"), "files": files}
    show(result.summary() | details, lines, as_json=as_json)
    if counts["failed"]:
        raise typer.Exit(1)

"""`metapop export`."""

from pathlib import Path
from typing import Annotated

import typer

from metapop.cli.output import BurnIn, Json, Out, Overwrite, show


def command(
    source: Annotated[Path, typer.Argument(metavar="RUN", help="A saved run, or its folder.")],
    burn_in: BurnIn = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a run's results for a spreadsheet or a GIS.

    The files are patches.csv, patches.gpkg for a map, and series.csv. They go beside the run,
    unless --out names another folder.
    """
    from metapop.exporting import export, export_series
    from metapop.run import load

    run = load(source)
    land, folder = run.landscape, out or (source if source.is_dir() else source.parent)
    names = ["patches.csv", *["patches.gpkg"] * (land.in_metres and land.xy is not None)]
    files = [export(run, folder / name, burn_in=burn_in, overwrite=overwrite) for name in names]
    files.append(export_series(run, folder / "series.csv", overwrite=overwrite))
    first = max(run.states.steps[0], run.burn_in if burn_in is None else burn_in)
    lines = [
        f"Each patch's shares are of steps {first:,} to {run.steps:,}.",
        f"Wrote {', '.join(file.name for file in files)} in {folder}",
    ]
    show({"first_step": first, "last_step": run.steps, "files": files}, lines, as_json=as_json)

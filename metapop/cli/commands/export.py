"""`metapop export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from metapop.cli.output import BurnIn, Json, Out, Overwrite, show


def command(
    source: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A saved run or study, or its folder.")
    ],
    burn_in: BurnIn = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write the results of a run or a study for a GIS or a spreadsheet.

    A run gives patches.csv, patches.gpkg for a map, series.csv and counts.csv. A study gives
    patches.gpkg. They go beside the result, unless --out names another folder.
    """
    from metapop.cli.safeguards import spare_inputs
    from metapop.runs.exporting import export, export_table
    from metapop.runs.result import load
    from metapop.scenarios import storage

    result: Any
    home = source if source.is_dir() else source.parent
    folder, saved = out or home, home / storage.NAME
    if source == saved or (source.is_dir() and saved.exists()):
        study = storage.read(saved)
        result, names, first = study, ["patches.gpkg"], study.design.first_kept
        tables, last = {}, study.options["steps"]
    else:
        run = load(source)
        is_map = run.landscape.in_metres and run.landscape.xy is not None
        result, names = run, ["patches.csv", *["patches.gpkg"] * is_map]
        tables, last = {"series.csv": run.series, "counts.csv": run.counts}, run.steps
        first = max(last + 1 - run.keep_last, run.burn_in if burn_in is None else burn_in)
    # A result keeps only the name of its map, so a file of that name is spared unless it is ours.
    own = [folder / name for name in names if Path(name).stem == result.landscape.name]
    spare_inputs(own, [file for file in own if file.exists() and not _is_export(file)])
    files = [export(result, folder / name, burn_in=burn_in, overwrite=overwrite) for name in names]
    files += [export_table(one, folder / name, overwrite=overwrite) for name, one in tables.items()]
    lines = [
        f"Each patch's shares are of steps {first:,} to {last:,}.",
        f"Wrote {', '.join(file.name for file in files)} in {folder}",
    ]
    show({"first_step": first, "last_step": last, "files": files}, lines, as_json=as_json)


def _is_export(file: Path) -> bool:
    content = file.read_bytes()
    return b"area_m2" in content and (b"last_state" in content or b"baseline." in content)

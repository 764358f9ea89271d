"""`metapop export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import metapop
from metapop.cli.output import BurnIn, Json, Out, Overwrite, show


def command(
    source: Annotated[
        Path,
        typer.Argument(metavar="RESULT", help="A saved run, study or posterior, or its folder."),
    ],
    burn_in: BurnIn = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write the results of a run, a study or a posterior for a GIS or a spreadsheet.

    A run gives patches.csv, patches.gpkg for a map, series.csv and counts.csv. A study or a
    posterior gives patches.gpkg. They go beside the result, unless --out names another folder.
    """
    from metapop.cli.safeguards import spare_inputs
    from metapop.runs.exporting import export, export_table
    from metapop.support.formats import POSTERIOR, RUN, STUDY
    from metapop.support.locating import located, refuse_whole_result
    from metapop.support.wording import apart

    stored, file = located(source, preferred=[STUDY, RUN, POSTERIOR])
    if stored not in (STUDY, RUN, POSTERIOR):
        raise metapop.MetapopError(
            f"{source} holds a {stored.kind}, which has no result for each patch. Its numbers are "
            "in the folder's CSV files, and `metapop report` shows them."
        )
    result, folder = metapop.load(file), out or file.parent
    names, unit, every = ["patches.gpkg"], "step", 1
    tables: dict[str, Any] = {}
    if stored == STUDY:
        kept = result.design.kept
        first, last, every = kept.start, kept[-1], kept.step
    elif stored == POSTERIOR:
        refuse_whole_result(source)
        unit, first, last = "year", result.first_year, result.last_year
    else:
        is_map = result.landscape.in_metres and result.landscape.xy is not None
        names = ["patches.csv", *names * is_map]
        tables, last = {"series.csv": result.series, "counts.csv": result.counts}, result.steps
        kept, every = result.states.steps, result.keep_every
        first = int(
            kept[kept >= (result.burn_in if burn_in is None else burn_in)].min(initial=last)
        )
    # A result keeps only the name of its map, so a file of that name is spared unless it is ours.
    own = [folder / name for name in names if Path(name).stem == result.landscape.name]
    spare_inputs(own, [file for file in own if file.exists() and not _is_export(file)])
    files = [export(result, folder / name, burn_in=burn_in, overwrite=overwrite) for name in names]
    files += [export_table(one, folder / name, overwrite=overwrite) for name, one in tables.items()]
    span = f"steps {first:,} to {last:,}" if unit == "step" else f"the years {first} to {last}"
    lines = [
        f"Each patch's shares are of {span}{apart(every)}.",
        f"Wrote {', '.join(file.name for file in files)} in {folder}",
    ]
    show({f"first_{unit}": first, f"last_{unit}": last, "files": files}, lines, as_json=as_json)


def _is_export(file: Path) -> bool:
    content = file.read_bytes()
    marks = (b"last_state", b"baseline.", b"chance_")
    return b"area_m2" in content and any(mark in content for mark in marks)

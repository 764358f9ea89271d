"""`metapop report`."""

from pathlib import Path
from typing import Annotated

import typer

from metapop.cli.output import Cycle, Json, Out, Overwrite, cycle_states, show


def command(
    source: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A saved result, or its folder.")
    ],
    out: Out = None,
    title: Annotated[str | None, typer.Option(help="The page's heading.")] = None,
    cycle: Cycle = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write one HTML page about a run, a scenario study, a sweep, a fit or a posterior.

    The page is report.html beside the result, unless --out names another folder.
    """
    from metapop.report import is_changed_report, open_result, write_page

    result, name = open_result(source)
    path = (out or (source if source.is_dir() else source.parent)) / "report.html"
    if out is not None and out.suffix.lower() in (".html", ".htm") and not out.is_dir():
        path = out
    page = write_page(
        result, path, title=title, source=name, overwrite=overwrite, cycle=cycle_states(cycle)
    )
    about = {"report": path, "bytes": path.stat().st_size, "findings": page.findings}
    done = "Kept" if is_changed_report(path) else "Wrote"
    show(about, [*page.findings, f"{done} {path}"], as_json=as_json)

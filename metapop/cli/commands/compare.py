"""`metapop compare`: which of several fits or posteriors predicts best."""

from pathlib import Path
from typing import Annotated

import typer

import metapop
from metapop.cli.output import Json, Out, Overwrite, show


def command(
    results: Annotated[
        list[str],
        typer.Argument(metavar="[NAME=]RESULT...", help="Folders of `fit` or `infer`, or files."),
    ],
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compare fits, or posteriors, of the same surveys by how well they predict them.

    With --out, it also writes report.html there.
    """
    from metapop.support.files import check_place

    models = {}
    for text in results:
        name, _, path = text.partition("=")
        if not path or Path(text).exists():
            name = path = text
        if name in models:
            raise metapop.MetapopError(f"{name} is given twice. Give each model its own name.")
        models[name] = path
    if out is not None:
        check_place(out)
    result = metapop.compare_models(models)
    lines = [repr(result)]
    if out is not None:
        lines.append(
            f"Wrote {metapop.write_report(result, out / 'report.html', overwrite=overwrite)}"
        )
    show(result.summary() | {"findings": result.findings}, lines, as_json=as_json)

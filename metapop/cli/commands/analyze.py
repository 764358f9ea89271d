"""`metapop analyze`: the patterns and the dynamics of a run, or the dynamics of a table."""

import hashlib
from pathlib import Path
from typing import Annotated, Any

import typer

import metapop
from metapop.cli.output import BurnIn, Json, Out, Overwrite, option, show, speaking_of_flags


def command(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="RUN", help="A saved run, its folder, or a table with a row a step."
        ),
    ],
    burn_in: BurnIn = None,
    patterns: Annotated[bool, option("Analyse the spatial patterns (on by default).")] = True,
    dynamics: Annotated[bool, option("Analyse the densities over time (on by default).")] = True,
    width: Annotated[float | None, option("Patterns: the smoothing width, in map units.")] = None,
    centre: Annotated[
        str | None, option("Patterns: the centre of the domains, landscape, frame or patch.")
    ] = None,
    sectors: Annotated[
        str | None, option("Patterns: the rule for domains, paper or symmetric.")
    ] = None,
    animation: Annotated[
        bool, option("Patterns: also write an animation.", None, "--animation")
    ] = False,
    order: Annotated[int, option("Dynamics: 2 adds the second derivatives of the rates.")] = 1,
    boxes: Annotated[
        float | None, option("Dynamics: the side of the boxes for synchrony.", "SIDE")
    ] = None,
    min_patches: Annotated[
        int, typer.Option(help="Dynamics: leave out boxes with fewer patches.")
    ] = 20,
    death: Annotated[
        float | None, option("Tables: the parasitoid's probability of dying in a step.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        option("Tables: a column of densities; repeat it for each.", "NAME", "--column"),
    ] = None,
    sheet: Annotated[str | None, option("Tables: the sheet of a workbook.")] = None,
    decimal: Annotated[str | None, option("Tables: the decimal mark, if in doubt.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Measure a run's patterns, oscillations and synchrony."""
    from metapop.cli.dynamics_results import dynamics_results, read_densities
    from metapop.cli.pattern_results import pattern_results
    from metapop.cli.result_folder import ResultFolder
    from metapop.patterns.domains import CENTRES, SECTORS
    from metapop.runs.locating import saved_run
    from metapop.support.errors import number, unknown, whole_number

    if not (patterns or dynamics):
        raise metapop.MetapopError("Both analyses are switched off. Leave one of them on.")
    if animation and out is None:
        raise metapop.MetapopError("--animation writes a file. Add --out DIR.")
    if burn_in is not None:
        whole_number("--burn-in", burn_in)
    for flag, given, choices in (("--centre", centre, CENTRES), ("--sectors", sectors, SECTORS)):
        if given is not None and given not in choices:
            raise metapop.MetapopError(unknown(flag, given, choices))
    if width is not None:
        number("--width", width, positive=True)
    source = saved_run(source)
    with source.open("rb") as file:
        is_run = file.read(4) == b"\x89HDF" or source.suffix.lower() == ".nc"
        file.seek(0)
        digest = None if out is None else hashlib.file_digest(file, "sha256").hexdigest()
    reading = {"sheet": sheet, "decimal": decimal}
    with speaking_of_flags(reading):
        data = metapop.load(source) if is_run else read_densities(source, columns or (), **reading)

    of_dynamics: dict[str, Any] = {"order": order, "min_patches": min_patches, "death": death}
    of_dynamics |= {"boxes": "auto" if boxes is None else boxes, "columns": columns or None}
    of_patterns: dict[str, Any] = {"width": width, "centre": centre, "sectors": sectors}
    origin = {"version": metapop.__version__, "input_sha256": digest, "burn_in": burn_in}
    wanted = {
        "dynamics": (dynamics, of_dynamics | reading),
        "patterns": (patterns and is_run, of_patterns),
    }
    folders = {
        name: ResultFolder(out, name, origin | options, overwrite=overwrite)
        for name, (on, options) in wanted.items()
        if on
    }

    result: dict[str, Any] = {"dynamics": None, "patterns": None}
    lines: list[str] = []
    if dynamics:
        found = metapop.analyze_dynamics(data, burn_in=burn_in, **of_dynamics)
        with folders["dynamics"].writing() as place:
            result["dynamics"], lines = dynamics_results(found, place)
            folders["dynamics"].summary = result["dynamics"]
        lines += ["", *found.findings]
    if patterns:
        analysed = False
        try:
            if not is_run:
                raise metapop.MetapopError("A table of densities has no patches. Give a saved run.")
            with folders["patterns"].writing() as place:
                result["patterns"], shown = pattern_results(
                    data,
                    place,
                    burn_in=burn_in,
                    animation=animation,
                    progress=True,
                    **of_patterns,
                )
                folders["patterns"].summary, analysed = result["patterns"], True
            shown += ["", *result["patterns"]["findings"]]
        except metapop.MetapopError as problem:
            if analysed or not dynamics:
                raise
            result["patterns_skipped"] = str(problem)
            shown = [f"Patterns were not analysed. {problem}"]
        lines = [*shown, "", *lines] if lines else shown
    if out is not None:
        typer.echo(f"Tables and pictures are in {out}", err=True)
    show(result, lines, as_json=as_json)

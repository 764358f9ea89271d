"""`metapop analyze`: the three analyses of a run, or the dynamics of a table."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import metapop
from metapop.cli.output import (
    BurnIn,
    Cycle,
    Json,
    Out,
    Overwrite,
    cycle_states,
    option,
    show,
    speaking_of_flags,
)

# What follows the name of an analysis in the names of its tables and pictures.
_SUBJECTS = {
    "dynamics": "estimates series matrix eigenvalues spectra corrections attractor oscillations "
    "poincare mean_field",
    "patterns": "frames jump_lengths lifetimes wall_lengths wall_lifetimes angles random_walks "
    "rates spectrum background_jump_lengths background_lifetimes background_wall_lengths "
    "background_wall_lifetimes background_angles last_vortices last_walls domains vortex_number "
    "string_lengths background_string_lengths last_strings",
    "correlations": "pairs counts structure_factor",
}


def file_names(analysis: str) -> list[str]:
    """The files that an analysis may write, to be checked before it starts."""
    stems = [f"{analysis}_{subject}" for subject in _SUBJECTS[analysis].split()]
    others = {"patterns": ["patterns.gpkg", "patterns.gif"], "correlations": ["correlations.png"]}
    names = [stem + suffix for stem in stems for suffix in (".csv", ".png")]
    return names + others.get(analysis, [])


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
    correlations: Annotated[
        bool, option("Analyse the pairs of states against distance (on by default).")
    ] = True,
    edges: Annotated[
        str | None,
        option("Correlations: the limits of up to 1,000 classes of distance.", "0,500,1000"),
    ] = None,
    cycle: Cycle = None,
    width: Annotated[float | None, option("Patterns: the smoothing width, in map units.")] = None,
    centre: Annotated[
        str | None, option("Patterns: the centre of the domains, landscape, frame or patch.")
    ] = None,
    sectors: Annotated[
        str | None, option("Patterns: the rule for domains, paper or symmetric.")
    ] = None,
    animation: Annotated[
        bool,
        option(
            "Also write an animation of the patterns, or else of the states.", None, "--animation"
        ),
    ] = False,
    order: Annotated[int, option("Dynamics: the highest derivative of the effective rates.")] = 1,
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
    """Measure a run's patterns, correlations, oscillations and synchrony."""
    from landscapes import LandscapeError
    from metapop.cli import analyses
    from metapop.patterns.cycle import model_cycle
    from metapop.patterns.domains import CENTRES, SECTORS
    from metapop.support.errors import number, unknown, whole_number
    from metapop.support.files import file_checksum
    from metapop.support.locating import saved_run
    from metapop.support.result_folder import ResultFolder

    if not (patterns or dynamics or correlations):
        raise metapop.MetapopError("All analyses are switched off. Leave one of them on.")
    if animation and out is None:
        raise metapop.MetapopError("--animation writes a file. Add --out DIR.")
    if burn_in is not None:
        whole_number("--burn-in", burn_in)
    for flag, given, choices in (("--centre", centre, CENTRES), ("--sectors", sectors, SECTORS)):
        if given is not None and given not in choices:
            raise metapop.MetapopError(unknown(flag, given, choices))
    if width is not None:
        number("--width", width, positive=True)
    limits = None if edges is None else analyses.read_edges(edges)
    source = saved_run(source)
    with source.open("rb") as file:
        is_run = file.read(4) == b"\x89HDF" or source.suffix.lower() == ".nc"
    digest = None if out is None else file_checksum(source)
    reading = {"sheet": sheet, "decimal": decimal}
    with speaking_of_flags(reading):
        if is_run:
            data = metapop.load(source)
        else:
            data = analyses.read_densities(source, columns or (), **reading)

    of_dynamics: dict[str, Any] = {"order": order, "min_patches": min_patches, "death": death}
    of_dynamics |= {"boxes": "auto" if boxes is None else boxes, "columns": columns or None}
    of_patterns: dict[str, Any] = {"width": width, "centre": centre, "sectors": sectors}
    if (animation or cycle is not None) and not is_run:
        raise metapop.MetapopError("--animation and --cycle need patches. Give a saved run.")
    if cycle is not None:
        if not patterns:
            raise metapop.MetapopError("--cycle is for the patterns. Leave --no-patterns out.")
        of_patterns["cycle"] = cycle_states(cycle)
        model_cycle(data.model, of_patterns["cycle"])
    origin = {"version": metapop.__version__, "input_sha256": digest, "burn_in": burn_in}
    wanted = {
        "dynamics": (dynamics, of_dynamics | reading),
        "patterns": (patterns and is_run, of_patterns),
        "correlations": (correlations and is_run, {"edges": limits}),
    }
    folders = {
        name: ResultFolder(out, name, origin | options, file_names(name), overwrite=overwrite)
        for name, (on, options) in wanted.items()
        if on
    }

    result: dict[str, Any] = dict.fromkeys(wanted)
    shown: dict[str, list[str]] = {}
    if dynamics:
        found = metapop.analyze_dynamics(data, burn_in=burn_in, **of_dynamics)
        with folders["dynamics"].writing() as place:
            result["dynamics"], lines = analyses.dynamics_results(found, place)
            folders["dynamics"].summary = result["dynamics"]
        shown["dynamics"] = [*lines, "", *found.findings]

    def in_space(name: str, analyse: Callable[[Path | None], Any], *, needed: bool) -> None:
        """An analysis that does not suit the input is passed over, unless it is `needed`."""
        try:
            if not is_run:
                raise metapop.MetapopError("A table of densities has no patches. Give a saved run.")
            with folders[name].writing() as place:
                result[name], shown[name] = analyse(place)
                folders[name].summary = result[name]
        except (metapop.MetapopError, LandscapeError) as problem:
            if needed or name in shown:
                raise
            result[f"{name}_skipped"] = str(problem)
            shown[name] = [f"{name.capitalize()} were not analysed. {problem}"]

    how: dict[str, Any] = {"burn_in": burn_in, "progress": True}
    if patterns:
        analyse = partial(analyses.pattern_results, data, animation=animation, **how | of_patterns)
        in_space("patterns", analyse, needed=not dynamics or cycle is not None)
    if animation and result["patterns"] is None:
        folder = ResultFolder(out, "animation", origin, ["states.gif"], overwrite=overwrite)
        with folder.writing() as place:
            metapop.figures.save_animation(data, Path(place or "", "states.gif"))
    needed = edges is not None or not (patterns or dynamics)
    if correlations and (is_run or needed):
        analyse = partial(analyses.correlation_results, data, edges=limits, **how)
        in_space("correlations", analyse, needed=needed)
    parts = [shown[name] for name in ("patterns", "correlations", "dynamics") if name in shown]
    lines = [line for part in parts for line in ("", *part)][1:]
    if out is not None:
        typer.echo(f"Tables and pictures are in {out}", err=True)
    show(result, lines, as_json=as_json)

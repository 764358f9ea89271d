"""The pattern analysis as `metapop analyze` prints and writes it."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metapop.support.files import replacing

if TYPE_CHECKING:
    from metapop.patterns import Patterns
    from metapop.runs.result import Run
    from metapop.support.progress import Progress


def pattern_results(
    run: Run,
    out: Path | None,
    *,
    width: float | None,
    centre: str | None,
    sectors: str | None,
    burn_in: int | None,
    animation: bool,
    progress: Progress,
) -> tuple[dict[str, Any], list[str]]:
    """The summary with the findings, and its lines for a person. Files replace those in `out`."""
    from metapop.patterns import analyze_patterns

    centre = "landscape" if centre is None else centre
    patterns = analyze_patterns(
        run, width=width, centre=centre, sectors=sectors, burn_in=burn_in, progress=progress
    )
    if out is not None:
        _write(patterns, out, animation)
    summary = patterns.summary()
    lines = _lines(patterns, summary)
    return {**summary, "findings": patterns.findings}, [*lines, "", *patterns.findings]


def _write(patterns: Patterns, out: Path, animation: bool) -> None:
    from landscapes.io.tables.writing import write_csv
    from metapop.figures import domains, style
    from metapop.figures import patterns as figures

    snapshot = patterns.snapshot()
    tables = patterns.tables() | {"last_vortices": snapshot.vortices, "last_walls": snapshot.walls}
    for name, table in tables.items():
        with replacing(out / f"patterns_{name}.csv") as temporary:
            write_csv(table, temporary)
    if patterns.landscape.in_metres:
        snapshot.to_geopackage(out / "patterns.gpkg", overwrite=True)
    style.save(domains.plot_domains(snapshot), out / "patterns_domains.png")
    plots = {
        "jump_lengths": figures.plot_jump_lengths,
        "lifetimes": figures.plot_lifetimes,
        "wall_lengths": figures.plot_wall_lengths,
        "angles": figures.plot_angles,
        "random_walks": figures.plot_random_walks,
        "vortex_number": figures.plot_vortex_number,
    }
    for name, plot in plots.items():
        style.save(plot(patterns), out / f"patterns_{name}.png")
    if animation:
        domains.save_animation(patterns, out / "patterns.gif", overwrite=True)


def _lines(patterns: Patterns, summary: dict[str, float]) -> list[str]:
    def shown(name: str, unit: str = "") -> str:
        value = summary[name]
        if math.isnan(value):
            return "unknown"
        return (f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}") + unit

    compared = patterns.compared_length
    angles = [(name, f"angle_{name}") for name in patterns.names]
    rows = {
        "vortices": f"{shown('vortices')} a snapshot (random: {shown('background_vortices')})",
        "jump length": shown("jump_length"),
        "lifetime": shown("lifetime", " steps"),
        compared.replace(
            "_", " "
        ): f"{shown(compared)} (random: {shown(f'background_{compared}')})",
        "wall length ratio": f"{shown('wall_length_ratio')} (1 for random states)",
        "the same without swings": shown("frame_wall_length_ratio"),
        "angles at a vortex": ", ".join(f"{name} {shown(key, '°')}" for name, key in angles),
        "random walk": shown("random_walk_displacement"),
        "memory, p-value": shown("memory_p_value"),
    }
    steps = f"steps {patterns.steps[0]:,} to {patterns.steps[-1]:,}"
    title = f"Patterns of {steps}, smoothed at width {shown('width')}"
    return [title, *(f"  {label:<25}{text}" for label, text in rows.items())]

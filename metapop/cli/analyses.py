"""The three analyses as `metapop analyze` reads, prints and writes them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from landscapes import LandscapeError
from landscapes.io.tables.table import read_table
from landscapes.io.tables.writing import write_csv
from metapop.correlations import analyze_correlations
from metapop.correlations.classes import checked_edges
from metapop.dynamics import Dynamics, findings
from metapop.dynamics.densities import CLOCKS, SPELLINGS
from metapop.dynamics.well_mixed import in_words
from metapop.patterns import Patterns, analyze_patterns
from metapop.patterns.in_space import StringSnapshot
from metapop.runs.result import Run
from metapop.support.errors import MetapopError, listing
from metapop.support.wording import apart


def read_edges(text: str) -> list[float]:
    try:
        return checked_edges([float(edge) for edge in text.strip("[] ").split(",")]).tolist()
    except ValueError:
        raise MetapopError(
            "--edges must be 2 to 1,001 distances that rise from 0 or above, with commas "
            f"between them, such as 0,500,1000.5, not {text[:100]!r}."
        ) from None


def read_densities(
    path: Path, columns: Sequence[str], *, sheet: str | None, decimal: str | None
) -> pd.DataFrame:
    """The named columns, or else all of them, and any that holds the time."""
    table = read_table(path, expected=["step", *SPELLINGS, *columns], sheet=sheet, decimal=decimal)
    if not table.headed:
        raise MetapopError(
            f"{path.name} has no header. Add a first line that names the columns, "
            "such as: step,host,parasitoid"
        )
    if twice := [
        name[:-1] for name in table.columns if name.endswith("*") and name[:-1] in table.columns
    ]:
        raise MetapopError(f"{path.name} has two columns called {listing(twice)}. Rename one.")
    frame = {}
    for name in table.columns:
        if not columns or name in columns or CLOCKS.fullmatch(name.lower()):
            values = table.values(name)
            numeric = pd.api.types.is_numeric_dtype(values)
            # In a column that starts with a number, the reader can name the cell that is none.
            strict = not numeric and table.text(name).str.match(r"[-+.,\d]").iloc[0]
            try:
                frame[name] = table.numbers(name) if strict else values.to_numpy()
            except LandscapeError as problem:  # a map may have gaps, but a series may not
                cure = "or name the columns of densities with --column"
                raise MetapopError(str(problem).replace("or leave it empty", cure)) from None
    for name in columns:
        if name not in frame:
            frame[name] = table.numbers(str(table.find("density", name)))
    return pd.DataFrame(frame)


def dynamics_results(result: Dynamics, out: Path | None) -> tuple[dict[str, Any], list[str]]:
    """The summary, with the mean field and the attractor, and its lines for a person."""
    summary, lines = result.summary(), findings.lines(result)
    tables = {"estimates": result.estimates.reset_index()}
    if (theory := result.mean_field) is not None:
        plain = theory.summary()
        summary |= {f"mean_field_{key}": value for key, value in plain.items()}
        lines.append(
            f"  Plain mean field: {in_words(theory)}, ρ = {plain['modulus']:.3f}, "
            f"φ = {plain['frequency']:.3f}"
        )
    if result.poincare is not None:
        try:
            tables["attractor"] = table = result.attractor
        except MetapopError as problem:
            lines.append(f"  {problem}")
        else:
            fewest = table[table["sufficient"]].groupby("state", sort=False)["delays"].min()
            summary |= {f"delays_{state}": count for state, count in fewest.items()}
            counts = ", ".join(f"{count} for {state}" for state, count in fewest.items())
            lines.append(f"  Delay coordinates beyond which prediction gains little: {counts}")
    summary["findings"] = result.findings
    if out is not None:
        _write_dynamics(result, tables, out)
    return summary, lines


def _write_dynamics(result: Dynamics, tables: dict[str, pd.DataFrame], out: Path) -> None:
    from metapop.figures import dynamics as figures

    plots: dict[str, Any] = {"oscillations": figures.plot_oscillations}
    if result.poincare is not None:
        series = [result.series, result.envelope.add_prefix("amplitude_")]
        if result.synchrony is not None:
            series.append(result.synchrony.series[["synchrony"]])
        tables["series"] = pd.concat(series, axis=1).reset_index(allow_duplicates=True)
        tables["matrix"] = result.poincare.coefficients
        tables["eigenvalues"] = result.poincare.eigenvalues
        tables["spectra"] = result.spectra
        plots["poincare"] = figures.plot_poincare
        plots["eigenvalues"] = figures.plot_eigenvalues
        plots["spectra"] = figures.plot_spectra
    if result._solved is not None:
        tables["corrections"] = result.corrections.reset_index()
    if "attractor" in tables:
        plots["attractor"] = figures.plot_attractor
    if result.mean_field is not None:
        plots["mean_field"] = figures.plot_mean_field
    _write(result, tables, plots, out, "dynamics")


def pattern_results(
    run: Run, out: Path | None, *, centre: str | None, animation: bool, **options: Any
) -> tuple[dict[str, Any], list[str]]:
    """The summary with the findings, and its lines for a person."""
    patterns = analyze_patterns(run, centre="landscape" if centre is None else centre, **options)
    if out is not None:
        _write_patterns(patterns, out, animation)
    summary = patterns.summary()
    lines = _pattern_lines(patterns, summary)
    return {**summary, "findings": patterns.findings}, [*lines, "", *patterns.findings]


def _write_patterns(patterns: Patterns, out: Path, animation: bool) -> None:
    from metapop import figures

    snapshot = patterns.snapshot()
    tables, plots = patterns.tables(), {"domains": lambda _: figures.plot_domains(snapshot)}
    if isinstance(snapshot, StringSnapshot):
        tables["last_strings"] = snapshot.strings
    else:
        tables |= {"last_vortices": snapshot.vortices, "last_walls": snapshot.walls}
        names = ["wall_lengths", "angles", "vortex_number"]
        names += ["jump_lengths", "lifetimes", "random_walks"] * (patterns.steps.step == 1)
        plots |= {name: getattr(figures, f"plot_{name}") for name in names}
    _write(patterns, tables, plots, out, "patterns")
    if patterns.landscape.in_metres:
        snapshot.to_geopackage(out / "patterns.gpkg", overwrite=True)
    if animation:
        figures.save_animation(patterns, out / "patterns.gif", overwrite=True)


def _pattern_lines(patterns: Patterns, summary: dict[str, float]) -> list[str]:
    def shown(name: str, unit: str = "") -> str:
        value = summary[name]
        if math.isnan(value):
            return "unknown"
        return (f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}") + unit

    def beside_random(name: str, unit: str = "") -> dict[str, str]:
        return {
            name.replace("_", " "): f"{shown(name, unit)} (random: {shown(f'background_{name}')})"
        }

    ratios = {
        "wall length ratio": f"{shown('wall_length_ratio')} (1 for random states)",
        "the same without swings": shown("frame_wall_length_ratio"),
    }
    if patterns.landscape.dimensions == 3:
        rows = beside_random("strings", " a snapshot") | beside_random("loops")
        rows |= beside_random("string_length") | beside_random("wall_area") | ratios
    else:
        angles = (f"{name} {shown(f'angle_{name}', '°')}" for name in patterns.names)
        rows = {
            **beside_random("vortices", " a snapshot"),
            "jump length": shown("jump_length"),
            "lifetime": shown("lifetime", " steps"),
            **beside_random(patterns.compared_length),
            **ratios,
            "angles at a vortex": ", ".join(angles),
            "random walk": shown("random_walk_displacement"),
            "memory, p-value": shown("memory_p_value"),
        }
    steps = f"steps {patterns.steps[0]:,} to {patterns.steps[-1]:,}{apart(patterns.steps.step)}"
    title = f"Patterns of {steps}, smoothed at width {shown('width')}"
    return [title, *(f"  {label:<25}{text}" for label, text in rows.items())]


def correlation_results(
    run: Run, out: Path | None, **options: Any
) -> tuple[dict[str, Any], list[str]]:
    """The summary with the findings, and its lines for a person."""
    result = analyze_correlations(run, **options)
    if out is not None:
        from metapop.figures import style
        from metapop.figures.correlations import plot_correlations

        for name in ("pairs", "counts", "structure_factor"):
            if (table := getattr(result, name)) is not None:
                write_csv(table, out / f"correlations_{name}.csv")
        style.save(plot_correlations(result), out / "correlations.png")
    return result.summary() | {"findings": result.findings}, repr(result).splitlines()


def _write(
    result: object, tables: dict[str, pd.DataFrame], plots: dict[str, Any], out: Path, analysis: str
) -> None:
    from metapop.figures.style import save

    for name, table in tables.items():
        write_csv(table, out / f"{analysis}_{name}.csv")
    for name, plot in plots.items():
        save(plot(result), out / f"{analysis}_{name}.png")

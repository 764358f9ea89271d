"""The dynamics as `metapop analyze` reads, prints and writes them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from landscapes import LandscapeError
from metapop.dynamics import Dynamics, findings
from metapop.dynamics.densities import CLOCKS, SPELLINGS
from metapop.support.errors import MetapopError, listing


def read_densities(
    path: Path, columns: Sequence[str], *, sheet: str | None, decimal: str | None
) -> pd.DataFrame:
    """The named columns, or else all of them, and any that holds the time."""
    from landscapes.io.tables.table import read_table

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
            f"  Plain mean field: κ = {theory.kappa:.3g}, μ = {theory.mu:.3g}, "
            f"{theory.regime.replace('_', ' ')}; at its fixed point host {plain['host']:.3g}, "
            f"parasitoid {plain['parasitoid']:.3g}, ρ = {plain['modulus']:.3f}, "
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
        _write(result, tables, out)
    return summary, lines


def _write(result: Dynamics, tables: dict[str, pd.DataFrame], out: Path) -> None:
    from landscapes.io.tables.writing import write_csv
    from metapop.figures import dynamics as figures
    from metapop.figures import style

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
    if result.death is not None and pd.notna(result.measured["kappa"].estimate):
        tables["corrections"] = result.corrections.reset_index()
    if "attractor" in tables:
        plots["attractor"] = figures.plot_attractor
    if result.mean_field is not None:
        plots["mean_field"] = figures.plot_mean_field
    for name, table in tables.items():
        write_csv(table, out / f"dynamics_{name}.csv")
    for name, plot in plots.items():
        style.save(plot(result), out / f"dynamics_{name}.png")

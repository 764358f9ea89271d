"""The correlations as `metapop analyze` prints and writes them."""

from pathlib import Path
from typing import Any

from landscapes.io.tables.writing import write_csv
from metapop.correlations import analyze_correlations
from metapop.correlations.classes import checked_edges
from metapop.runs.result import Run
from metapop.support.errors import MetapopError


def read_edges(text: str) -> list[float]:
    try:
        return checked_edges([float(edge) for edge in text.strip("[] ").split(",")]).tolist()
    except ValueError:
        raise MetapopError(
            "--edges must be 2 to 1,001 distances that rise from 0 or above, with commas "
            f"between them, such as 0,500,1000.5, not {text[:100]!r}."
        ) from None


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

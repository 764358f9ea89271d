"""Keep a folder of results from costing the user an input, or from passing old files as new."""

from collections.abc import Iterable
from pathlib import Path

from metapop.support.errors import MetapopError, listing, warn

_FROM_A_RUN = ("report.html", "patches.*", "series.csv", "counts.csv", "dynamics*", "patterns*")


def spare_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write over a file that was read, which --overwrite is no leave to do."""
    read = [file for file in inputs if file.exists()]
    for file in outputs:
        if file.exists() and any(file.samefile(other) for other in read):
            raise MetapopError(f"{file} is an input, and would be replaced. Choose another --out.")


def warn_of_stale_files(run_file: Path) -> None:
    """Name what other commands made from a run that has been replaced since."""
    made = [file for pattern in _FROM_A_RUN for file in sorted(run_file.parent.glob(pattern))]
    if older := [file.name for file in made if file.stat().st_mtime < run_file.stat().st_mtime]:
        warn(
            f"{listing(older)} in {run_file.parent} may show the run that was replaced. "
            "Make them again with --overwrite."
        )

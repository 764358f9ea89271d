"""One run into a folder, as `metapop run` and `metapop demo` make it."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from landscapes import Landscape
from metapop.cli.output import progress_bar
from metapop.figures.run import plot_run
from metapop.figures.style import save
from metapop.model import Model
from metapop.run import Run
from metapop.simulation import simulate


def run_scenario(
    model: Model, land: Landscape, options: Mapping[str, Any], folder: Path, *, overwrite: bool
) -> tuple[Run, dict[str, Any], list[str]]:
    """The run, its summary, and the summary as lines for a person."""
    path = folder / "run.nc"
    try:
        with progress_bar("Steps") as progress:
            run = simulate(model, land, **options, out=path, overwrite=overwrite, progress=progress)
    except (KeyboardInterrupt, OSError):
        if path.with_name("run.nc.partial").is_dir():
            print("Stopped. The same command goes on from the last checkpoint.", file=sys.stderr)
        raise
    picture = save(plot_run(run), folder / "run.png")

    summary, first = run.summary(), run.burn_in or 0
    shares = ", ".join(f"{state} {summary[state]:.4f}" for state in model.states)
    lines = [
        f"{land.name}: {len(run.landscape):,} patches, {run.steps:,} steps, seed {run.seed}",
        f"Mean shares over steps {first:,} to {run.steps:,}: {shares}",
        *(f"Died out: {species}, at step {step:,}" for species, step in run.extinctions.items()),
        f"Wrote {path} and {picture}",
    ]
    about = {"landscape": land.name, "patches": len(run.landscape), "steps": run.steps}
    return run, summary | about | {"seed": run.seed, "run": path, "figure": picture}, lines

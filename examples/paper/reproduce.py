"""Redraw the result figures of Peltomäki, Rost & Alava (2009), and compare its numbers with ours.

After an interruption, the same command goes on. docs/methods/paper.md describes the results.
"""

import argparse
import sys
from pathlib import Path

import crossovers
import drawings
import stated
from experiments import FULL, MEDIUM, QUICK, Experiments, read_aland

import landscapes
import metapop

# By the name of a part: its figures, its table, and that table's file.
PARTS = {
    "figures": (drawings.figures, stated.table, "numbers.md"),
    "crossovers": (crossovers.figures, crossovers.table, "crossovers.md"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--full", action="store_true", help="the paper's size, L = 512")
    size.add_argument("--medium", action="store_true", help="the same, with the planes at 256")
    parser.add_argument("--map", type=Path, help="Åland's patch_data.csv: see examples/aland.toml")
    parser.add_argument("--only", choices=PARTS, help="by default both parts are made")
    parser.add_argument("--out", type=Path, help="by default paper-quick, -medium or -full")
    parser.add_argument("--workers", type=int, help="by default one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the sweeps on Dask")
    given = parser.parse_args()
    name = "full" if given.full else "medium" if given.medium else "quick"
    setting = {"full": FULL, "medium": MEDIUM, "quick": QUICK}[name]
    out = given.out or Path(f"paper-{name}")
    try:
        land = None if given.only == "crossovers" else read_aland(given.map)
        how = {"workers": given.workers, "scheduler": given.scheduler}
        experiments = Experiments(setting, land, out / "runs", **how)
        for part in [given.only] if given.only else PARTS:
            reproduce(experiments, out, *PARTS[part])
    except (metapop.MetapopError, landscapes.LandscapeError, OSError) as problem:
        parser.exit(2, f"Error: {problem}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Stopped. The same command goes on from here.\n")


def reproduce(experiments, out, figures, table, table_file):
    out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures(experiments):
        figure.savefig(out / f"{name}.png", dpi=110)
        print(f"Wrote {out / name}.png", file=sys.stderr)
    text = table(experiments)
    (out / table_file).write_text(text, encoding="utf-8")
    sys.stdout.buffer.write(f"{text}\n".encode())


if __name__ == "__main__":
    main()

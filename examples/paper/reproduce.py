"""Redraw the result figures of Peltomäki, Rost & Alava (2009), and compare its numbers with ours.

After an interruption, the same command goes on. docs/paper.md describes the results.
"""

import argparse
import sys
from pathlib import Path

import drawings
import stated
from experiments import FULL, QUICK, Experiments, read_aland

import landscapes
import metapop


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="the paper's size, L = 512")
    parser.add_argument("--map", type=Path, help="Åland's patch_data.csv: see examples/aland.toml")
    parser.add_argument("--out", type=Path, help="by default paper-quick or paper-full")
    parser.add_argument("--workers", type=int, help="by default one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the sweeps on Dask")
    given = parser.parse_args()
    out = given.out or Path("paper-full" if given.full else "paper-quick")
    try:
        land = read_aland(given.map)
        how = {"workers": given.workers, "scheduler": given.scheduler}
        reproduce(Experiments(FULL if given.full else QUICK, land, out / "runs", **how), out)
    except (metapop.MetapopError, landscapes.LandscapeError, OSError) as problem:
        parser.exit(2, f"Error: {problem}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Stopped. The same command goes on from here.\n")


def reproduce(experiments, out):
    out.mkdir(parents=True, exist_ok=True)
    for name, figure in drawings.figures(experiments):
        figure.savefig(out / f"{name}.png", dpi=110)
        print(f"Wrote {out / name}.png", file=sys.stderr)
    table = stated.table(experiments)
    (out / "numbers.md").write_text(table, encoding="utf-8")
    sys.stdout.buffer.write(table.encode())


if __name__ == "__main__":
    main()

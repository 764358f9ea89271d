"""The wall ratio about the paper's centre and about each snapshot's own: docs/methods/paper.md."""

import argparse
import sys
import warnings

import numpy as np
from experiments import HOMOGENEOUS, LATTICE_MODEL, SEED, SMOOTHING

import landscapes
import metapop

_MIXED = LATTICE_MODEL.replace(parasitoid_rate=2.1)
NO_SPACE = metapop.Model(_MIXED.states, _MIXED.transitions, initial=_MIXED.initial).replace(
    host_long_range=1, parasitoid_long_range=1
)
# The case in words, its model, the lattice's side, and whether that is periodic.
CASES = [
    ("512², λ_p = 1.3", LATTICE_MODEL.replace(parasitoid_rate=HOMOGENEOUS), 512, True),
    ("512², λ_p = 2.5", LATTICE_MODEL, 512, True),
    ("128², open, λ_p = 2.5", LATTICE_MODEL, 128, False),
    ("128², open, no space, λ_p = 2.1", NO_SPACE, 128, False),
]
HEADER = ("Case", "Paper's centre", "The same, shuffled", "Own centre", "The same, shuffled")


def ratios(model, land, seed, *, steps, frames):
    """About each centre, the ratio of a run's last snapshots and that of the same shuffled."""
    run = metapop.simulate(model, land, steps=steps, keep_last=frames, seed=seed)
    states = np.asarray(run.states[:])
    shuffled = np.random.default_rng(seed).permuted(states, axis=1)
    with warnings.catch_warnings(action="ignore", category=metapop.MetapopWarning):
        found = [
            metapop.analyze_patterns(one, landscape=land, width=SMOOTHING, centre=centre, seed=seed)
            for centre in ("landscape", "frame")
            for one in (states, shuffled)
        ]
    return [one.summary()["wall_length_ratio"] for one in found]


def span(ratios):
    """Walls without any vortex have no length per vortex, which is shown as ∞."""
    ratios = np.where(np.isnan(ratios), np.inf, ratios)
    return f"{ratios.min():,.2f} to {ratios.max():,.2f}".replace("inf", "∞")


def table(cases, *, runs, steps=800, frames=100):
    """Markdown, with the lowest and the highest ratio of the runs in each cell."""
    rows = [HEADER, ("---",) * len(HEADER)]
    for words, model, size, periodic in cases:
        land, seeds = landscapes.lattice(size, periodic=periodic), range(SEED, SEED + runs)
        found = np.array([ratios(model, land, seed, steps=steps, frames=frames) for seed in seeds])
        rows.append((words, *map(span, found.T)))
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="of each case; by default 3")
    sys.stdout.buffer.write(table(CASES, runs=parser.parse_args().runs).encode())

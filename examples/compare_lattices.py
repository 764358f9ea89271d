"""How do the threshold, the oscillation and the pattern change with the cells, and with holes?

python examples/compare_lattices.py
"""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

import landscapes
import metapop

SIZE, HABITATS = 128, [1, 0.85, 0.7, 0.55]
# Hexagonal cells are spaced so that an area holds as many of them as of square ones.
SPACINGS = {"square": 1, "hexagonal": (4 / 3) ** 0.25}
LOSSES = {"at random": 0, "in clumps": 6}
MEASURES = {
    "threshold": "least parasitoid rate",
    "frequency": "frequency, radians a step",
    "timescale_ratio": "time scale ratio ν",
    "frame_wall_length_ratio": "wall ratio",
}
ENDS = ("", "_low", "_high")
model = metapop.host_parasitoid()


def measure(cells, clumping, habitat, size=SIZE, steps=3000, **how):
    """Each measure and its interval, on one lattice."""
    options = {"cells": cells, "spacing": SPACINGS[cells], "clumping": clumping}
    land = landscapes.lattice(size, habitat=habitat, **options)
    search = {"between": (0.8, 2.4), "steps": steps // 10, "runs": 200}
    found = metapop.find_threshold(model, land, "parasitoid_rate", seed=1, **search, **how)
    analyses = {"dynamics": {}, "patterns": {"width": 8, "centre": "frame"}}
    run = partial(metapop.sweep, model, land, steps=steps, keep_last=steps // 10, seed=1, **how)
    means = run(replicates=4, analyses=analyses).means.iloc[0].to_dict()
    means |= {"threshold": found.estimate, "threshold_low": found.low, "threshold_high": found.high}
    return {name + end: means[name + end] for name in MEASURES for end in ENDS}


def compare(habitats=HABITATS, **options):
    rows = {}
    for cells in SPACINGS:
        whole = measure(cells, 0, 1, **options)
        for loss, clumping in LOSSES.items():
            for habitat in habitats:
                found = whole if habitat == 1 else measure(cells, clumping, habitat, **options)
                rows[cells, loss, habitat] = found
    table = pd.DataFrame.from_dict(rows, orient="index", dtype=float)
    return table.rename_axis(["cells", "loss", "habitat"]).reset_index()


def draw(table):
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for axes, (name, label) in zip(figure.subplots(1, 4), MEASURES.items(), strict=True):
        for (cells, loss), rows in table.groupby(["cells", "loss"], sort=False):
            look = {"color": "#0072B2" if loss == "at random" else "#D55E00"}
            look |= {"fmt": "s-"} if cells == "square" else {"fmt": "h--", "mfc": "white"}
            errors = [(rows[name + end] - rows[name]).abs() for end in ENDS[1:]]
            shifted = rows["habitat"] + 0.008 * (cells == "hexagonal")
            axes.errorbar(shifted, rows[name], errors, label=f"{cells}, lost {loss}", **look)
        axes.set(xlabel="share of habitat", ylabel=label, xticks=table["habitat"].unique())
        axes.invert_xaxis()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


if __name__ == "__main__":
    table = compare()
    print(table[["cells", "loss", "habitat", *MEASURES]].round(3).to_string(index=False))
    table.to_csv("lattices.csv", index=False)
    draw(table).savefig("lattices.png", dpi=110)

"""Print the figures of docs/dynamics.md: python -m tests.dynamics.measurements [ÅLAND_CSV]."""

import sys
import warnings

import numpy as np
import pandas as pd

import landscapes
import metapop
from tests.dynamics.processes import covers, rotation

ALAND_MODEL = metapop.host_parasitoid(
    host_rate=100, parasitoid_rate=1400, host_width=1000, parasitoid_width=500, long_range=0.01
)
MEASURES = ["modulus", "frequency", "timescale_ratio", "host"]


def over_seeds(title, model, land, boxes, seeds=10):
    results = [
        metapop.analyze_dynamics(
            metapop.simulate(model, land, steps=3000, seed=seed, keep_last=0, boxes=boxes)
        )
        for seed in range(1, seeds + 1)
    ]
    table = pd.DataFrame([result.summary() for result in results])
    names = results[0].estimates.index
    spread = table[names].agg(["mean", "min", "max"]).T
    spread["covered"] = [
        np.mean([covers(row, name, table[name].mean()) for _, row in table.iterrows()])
        for name in names
    ]
    print(f"\n{title}: {set(table['phase'])}, {set(table['status'])}\n{spread.round(4)}")
    return results[0]


def linear_coverage(modulus, frequency, steps, repeats=1000):
    truths = (modulus, frequency, -frequency / np.log(modulus), 0.4)
    hits = []
    for seed in range(repeats):
        summary = metapop.analyze_dynamics(rotation(modulus, frequency, steps, seed)).summary()
        hits.append([covers(summary, *item) for item in zip(MEASURES, truths, strict=True)])
    print(
        modulus, frequency, steps, dict(zip(MEASURES, np.mean(hits, axis=0).tolist(), strict=True))
    )


def main():
    warnings.simplefilter("ignore")
    for case in ((0.99, 0.48, 2500), (0.82, 0.3, 2500), (0.82, 0.3, 100)):
        linear_coverage(*case)
    patterned = metapop.host_parasitoid()
    homogeneous = patterned.replace(parasitoid_rate=1.3)
    over_seeds("L = 512, 1.3", homogeneous, landscapes.lattice(512), 64)
    for size in (64, 128, 256, 512):
        first = over_seeds(f"L = {size}, 2.5", patterned, landscapes.lattice(size), 64)
    print(
        first.attractor.round(3), first.corrections.round(3), first.mean_field.summary(), sep="\n"
    )
    long = metapop.simulate(
        homogeneous, landscapes.lattice(128), steps=100_000, seed=1, keep_last=0
    )
    print(metapop.analyze_dynamics(long, burn_in=500).corrections.round(3))
    for path in sys.argv[1:]:
        columns = {"id": "Patch", "x": "X", "y": "Y", "area": "AREA", "crs": "EPSG:3067"}
        units = {"length_unit": "km", "area_unit": "m2"}
        land = landscapes.read(path, drop_incomplete=True, **columns, **units)
        print(over_seeds("Åland", ALAND_MODEL, land, 8000).mean_field.summary())


if __name__ == "__main__":
    main()

"""`infer` on the lynx and crossbill surveys, and how often its intervals cover a known truth.

python -m tests.benchmarks.inference [--coverage REPLICATES [--iterations MOST]]
"""

import argparse
import sys
import time
import warnings

import numpy as np
import pandas as pd

import landscapes
import metapop
from metapop import Decay
from tests.conftest import REAL_DATA
from tests.fitting.made_up import ONE_SPECIES, meadows, visited, with_years


def lynx(folder):
    path = folder / "lynx" / "west_160.csv"
    cells = pd.read_csv(path).drop_duplicates("site.nr")
    xy, ids = 1000 * cells[["xcoord", "ycoord"]].to_numpy(), cells["site.nr"].to_numpy()
    land = landscapes.from_points(xy, areas=np.full(len(xy), 1e8), ids=ids)
    land = land.replace(attributes={"forest": cells["forest"].to_numpy()})
    model = metapop.incidence_function(
        kernel="gaussian", rescue=True, extinction=0.5, extinction_exponent=0
    )
    covariates = {part: ["forest"] for part in ("rate", "extinction", "detection", "start")}
    return metapop.infer(model, land, path, seed=1, covariates=covariates, year_effects=False)


def crossbill(folder):
    path = folder / "crossbill" / "crossbill.csv"
    surveys = metapop.read_surveys(path, where="date IS NOT NULL", each_visit=True)
    ids = pd.read_csv(path)["id"].to_numpy()
    # The squares have no coordinates, and this model uses none.
    land = landscapes.from_points(np.column_stack([ids, ids]), areas=np.ones(len(ids)), ids=ids)
    transitions = [
        Decay("empty", "occupied", probability=0.5, name="colonisation"),
        Decay("occupied", "empty", probability=0.5, name="extinction"),
    ]
    model = metapop.Model(["empty", "occupied"], transitions)
    return metapop.infer(model, land, surveys, seed=1, year_effects=False)


def coverage(replicates, iterations):
    land, model, rows = meadows(120), ONE_SPECIES.replace(rate=1500), []
    deviations = {"rate": 0.6, "extinction": 0.3}
    truth = model.parameters | {f"{name}_deviation": one for name, one in deviations.items()}
    truth |= {"year_correlation": -0.7, "detection": 0.5, "start": 0.5}
    for seed in range(replicates):
        states = with_years(model, land, deviations, truth["year_correlation"], seed=seed)
        surveys = visited(land, states, truth["detection"], missed=0.25, seed=seed)
        options = {"seed": seed, "chains": 2, "iterations": iterations, "workers": 1}
        posterior = metapop.infer(metapop.incidence_function(), land, surveys, **options)
        table, occupancy = posterior.estimates, posterior.occupancy
        true = table.index.map(truth)
        row = dict((table["low"] <= true) & (true <= table["high"]))
        true = states.sum(axis=1)
        row["occupancy"] = ((occupancy["low"] <= true) & (true <= occupancy["high"])).mean()
        rows.append(row | {"converged": posterior.converged, "misfit": "misfit" in posterior.notes})
        print(f"{seed + 1} of {replicates}", end="\r", file=sys.stderr)
    print(f"The share of {replicates} intervals that hold the truth")
    print(pd.DataFrame(rows).mean().to_string())


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--coverage", type=int, metavar="REPLICATES")
    parser.add_argument("--iterations", type=int, metavar="MOST", help="cut the chains short")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.coverage:
        coverage(given.coverage, given.iterations)
    elif REAL_DATA.is_dir():
        for case in (lynx, crossbill):
            start, processor = time.perf_counter(), time.process_time()
            posterior = case(REAL_DATA)
            taken = time.perf_counter() - start, time.process_time() - processor
            print(f"{posterior}\n{taken[0]:.0f} s, and {taken[1]:.0f} CPU seconds\n")
    else:
        print("Skipped: the surveys are not in ../shared/data")


if __name__ == "__main__":
    main()

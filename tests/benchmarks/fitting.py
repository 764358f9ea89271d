"""The time of the Åland fit, and how often the intervals of simulated fits cover the truth.

python -m tests.benchmarks.fitting [--coverage REPLICATES]
"""

import argparse
import time
import warnings

import pandas as pd

import metapop
from examples.fit_aland import FITTED, HELD_OUT, read_map
from metapop import read_surveys
from tests.benchmarks.baselines import seconds
from tests.conftest import REAL_DATA
from tests.fitting.made_up import ONE_SPECIES, TWO_SPECIES, meadows, surveyed


def aland():
    start = time.perf_counter()
    land = read_map(REAL_DATA / "aland")
    surveys = read_surveys(REAL_DATA / "aland" / "TotalPatchDat.csv", count="MelC")
    fitted = metapop.fit(metapop.incidence_function(), land, surveys, years=FITTED)
    score = fitted.score(years=HELD_OUT)
    taken = time.perf_counter() - start
    print(fitted.parameters.to_string())
    print(f"Held-out log loss {score['log_loss']:.4f} on {score['observed_steps']:,} steps")
    print(f"Reading, fitting, intervals and scoring: {taken:.1f} s (the target is 60 s)")

    states = surveys.pivot(index="year", columns="patch", values="state").loc[: FITTED[1] - 1]
    states = (states.reindex(columns=land.ids) == "occupied").to_numpy()
    widths = iter([1259.0, 1260.0, 1261.0])

    def plain_likelihood():
        model = fitted.model.replace(width=next(widths))
        return [metapop.transition_probabilities(model, land, state) for state in states]

    ratio = taken / seconds(plain_likelihood)
    print(f"That is the time of {ratio:.0f} likelihoods by a loop over transition_probabilities")


def coverage(replicates):
    land = meadows()
    for truth in (ONE_SPECIES, TWO_SPECIES):
        fits = [
            metapop.fit(truth, land, surveyed(truth, land, seed=seed)) for seed in range(replicates)
        ]
        table = pd.concat(fitted.parameters for fitted in fits)
        true = table.index.map(truth.parameters)
        covered = (table["low"] <= true) & (true <= table["high"])
        print(f"\n{truth.kind}: the share of {replicates} intervals that hold the truth")
        print(covered.groupby("parameter", sort=False).mean().to_string())
        print(pd.Series([fitted.summary()["status"] for fitted in fits]).value_counts().to_string())


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--coverage", type=int, metavar="REPLICATES")
    replicates = parser.parse_args().coverage
    warnings.simplefilter("ignore")
    if replicates:
        coverage(replicates)
    elif REAL_DATA.is_dir():
        aland()
    else:
        print("Skipped: the Åland surveys are not in ../shared/data")


if __name__ == "__main__":
    main()

"""`infer` on the lynx and crossbill surveys, and how often its intervals cover a known truth.

python -m tests.benchmarks.inference [--coverage REPLICATES [--larger] [--iterations MOST]]
python -m tests.benchmarks.inference --checks REPLICATES
"""

import argparse
import sys
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd

import landscapes
import metapop
from metapop import Decay
from metapop.model import BoundModel
from tests.conftest import REAL_DATA
from tests.fitting.made_up import ONE_SPECIES, long_table, meadows, visited, with_years

WORLD, YEARLY = ONE_SPECIES.replace(rate=1500, extinction=0.8), np.array([0.6, 0.3])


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


def plain_case(seed):
    """A map, its true states, the surveys, the true parameters, and the options of `infer`."""
    land, model = meadows(120), ONE_SPECIES.replace(rate=1500)
    deviations = {"rate": 0.6, "extinction": 0.3}
    truth = model.parameters | {f"{name}_deviation": size for name, size in deviations.items()}
    truth |= {"year_correlation": -0.7, "detection": 0.5, "start": 0.5}
    states = with_years(model, land, deviations, truth["year_correlation"], seed=seed)
    return land, states, visited(land, states, 0.5, missed=0.25, seed=seed), truth, {}


def larger_case(seed):
    """The same with patch effects, a condition, a trend, ζ and colonists from outside."""
    land, model = meadows(100), WORLD.replace(rate=200, immigration_exponent=0.3, outside=0.02)
    drought = np.random.default_rng([seed, 3]).standard_normal(11)
    drought, years = (drought - drought.mean()) / drought.std(ddof=1), np.arange(11)
    changes = {"years": 1, "patches": 1, "trend": 0.05, "drought": 0.3 * drought}
    states, quality = world(land, seed, model=model, **changes)
    truth = model.parameters | {"rate_deviation": 0.6, "extinction_deviation": 0.3}
    truth |= {"rate_patch_deviation": 1.06, "extinction_patch_deviation": 0.52}
    truth |= {"extinction_by_drought": 0.3, "extinction_by_year": 0.05 * years.std(ddof=1)}
    truth |= {"extinction": model.parameters["extinction"] * np.exp(0.05 * years.mean())}
    truth |= {"year_correlation": -0.7, "detection": 0.7, "start": 0.5, "patch effects": quality}
    options = {
        "free": ["immigration_exponent", "outside"],
        "patch_effects": True,
        "conditions": pd.DataFrame({"year": 2000 + years, "drought": drought}),
        "covariates": {"extinction": ["drought", "year"]},
    }
    return land, states, visited(land, states, 0.7, 2, 0.1, seed), truth, options


def coverage(case, replicates, iterations):
    rows = []
    for seed in range(replicates):
        land, states, surveys, truth, options = case(seed)
        options |= {"seed": seed, "chains": 2, "iterations": iterations, "workers": 1}
        posterior = metapop.infer(metapop.incidence_function(), land, surveys, **options)
        table, occupancy = posterior.estimates, posterior.occupancy
        true = table.index.map(truth)
        row = dict((table["low"] <= true) & (true <= table["high"]))
        true = states.sum(axis=1)
        row["occupancy"] = ((occupancy["low"] <= true) & (true <= occupancy["high"])).mean()
        if (true := truth.get("patch effects")) is not None:
            low, high = (posterior.patches[f"effect_{end}"] for end in ("low", "high"))
            row["patch effects"] = ((low <= true) & (true <= high)).mean()
        rows.append(row | {"converged": posterior.converged, "misfit": "misfit" in posterior.notes})
        print(f"{seed + 1} of {replicates}", end="\r", file=sys.stderr)
    print(f"The share of {replicates} intervals that hold the truth")
    print(pd.DataFrame(rows).mean().to_string())


def world(land, seed, *, years=0.0, patches=0.0, trend=0.0, model=WORLD, drought=0.0, gains=0.0):
    """Twelve years of states and the patches' effects. 1 is how much Åland's years differ."""
    random = np.random.default_rng([seed, 2])
    quality = random.standard_normal(len(land))
    lasting = {"rate": 1.06 * patches * quality, "extinction": -0.52 * patches * quality}
    bound, deviations = BoundModel(model, land, patch_effects=lasting), years * YEARLY
    normal = random.multivariate_normal([0, 0], [[1, -0.7], [-0.7, 1]], 11)
    rate, extinction = np.exp(deviations * normal - deviations**2 / 2).T
    rate *= np.exp(gains * np.arange(11))
    factors = {"rate": rate, "extinction": extinction * np.exp(trend * np.arange(11) + drought)}
    return bound.run(random.integers(2, size=len(land)), 11, random, factors), quality


def checks(replicates):
    """How often the checks of a trend and of patches fail, in worlds with and without those."""
    land, rows = meadows(100), []
    worlds = {
        "the model": {},
        "years differ": {"years": 1},
        "extinction +10% a year": {"trend": np.log(1.1)},
        "+10%, and years differ": {"trend": np.log(1.1), "years": 1},
        "colonisation −10% a year": {"gains": np.log(0.9)},
        "patches differ": {"patches": 1},
        "half as much": {"patches": 0.5},
    }
    for (name, options), seed in product(worlds.items(), range(replicates)):
        surveys = long_table(land, world(land, seed, **options)[0])
        results = {
            "fit": metapop.fit(WORLD, land, surveys),
            "infer": metapop.infer(WORLD, land, surveys, seed=seed, chains=2, iterations=150),
        }
        for method, result in results.items():
            failed = ~result.checks.set_index("check")["passed"]
            failed = failed.reindex(["gain_trend", "loss_trend", "patches"], fill_value=False)
            rows.append({"world": name, "method": method, **failed})
    print(f"The share of {replicates} surveys that fail")
    print(pd.DataFrame(rows).groupby(["world", "method"], sort=False).mean().unstack().to_string())


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--coverage", type=int, metavar="REPLICATES")
    parser.add_argument("--iterations", type=int, metavar="MOST", help="cut the chains short")
    parser.add_argument("--larger", action="store_true", help="with patch effects and conditions")
    parser.add_argument("--checks", type=int, metavar="REPLICATES")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.coverage:
        coverage(larger_case if given.larger else plain_case, given.coverage, given.iterations)
    elif given.checks:
        checks(given.checks)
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

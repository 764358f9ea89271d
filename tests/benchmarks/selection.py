"""How often `compare_models` picks the true model, and how often a junk covariate.

python -m tests.benchmarks.selection fits|posteriors [REPLICATES]
python -m tests.benchmarks.selection crossbill PATH/data
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import landscapes
import metapop
from metapop import Decay
from tests.fitting.made_up import ONE_SPECIES, long_table, meadows, visited, with_drought

HELD = ["emigration_exponent", "extinction_exponent"]
NARROW = ONE_SPECIES.replace(rate=2000, width=80)


def verdicts(kind, seed, deviation=0.3):
    """By question: the lead of the first model, and whether it is called better.

    A drought raises extinction by 0.5 a standard deviation, and years differ beyond that.
    """
    random = np.random.default_rng([seed, 3])
    land = meadows(200, attributes=pd.DataFrame({"noise": random.normal(size=200)}))
    states, weather = with_drought(
        land, 0.5, years=15, deviation=deviation, model=NARROW, seed=seed
    )

    def estimated(*columns, width=80):
        options = {"fixed": [*HELD, "width"], "covariates": {"extinction": columns}}
        options["conditions"] = weather if {"drought", "junk"} & set(columns) else None
        model = NARROW.replace(width=width)
        if kind == "fits":
            return metapop.fit(model, land, long_table(land, states), **options)
        surveys = visited(land, states, 0.7, visits=2, seed=seed)
        options |= {"chains": 2, "iterations": 600, "workers": 1, "seed": seed}
        return metapop.infer(model, land, surveys, **options)

    plain, drought = estimated(), estimated("drought")
    pairs = {
        "true covariate": (drought, plain),
        "true kernel": (drought, estimated("drought", width=400)),
        "junk by year": (estimated("junk"), plain),
        "junk by patch": (estimated("noise"), plain),
    }
    rows = {}
    for question, (first, second) in pairs.items():
        result = metapop.compare_models({"first": first, "second": second})
        scores = result.estimates["score"]
        rows[question] = [scores["first"] - scores["second"], result.worse == ["second"]]
    return pd.DataFrame(rows, ["lead", "called better"]).T.astype(float)


def rates(kind, replicates, **options):
    every = pd.concat([verdicts(kind, seed, **options) for seed in range(replicates)])
    return every.assign(first=every["lead"] > 0).groupby(level=0, sort=False).mean()


def crossbill(folder, **sampling):
    """The five models of Kéry and Royle, with unmarked's AIC beside their scores."""
    table = pd.read_csv(folder / "crossbill-12" / "crossbillAHM.csv")
    xy, ids = table[["coordx", "coordy"]].to_numpy(), np.arange(len(table))
    land = landscapes.from_points(xy, areas=np.ones(len(ids)), ids=ids)
    surveys = metapop.read_surveys(table.assign(patch=ids), state="det", each_visit=True)
    years = np.unique(surveys["year"])
    conditions = pd.DataFrame({"year": years, "when": pd.Categorical(years)})
    transitions = [
        Decay("empty", "occupied", probability=0.2, name="colonisation"),
        Decay("occupied", "empty", probability=0.2, name="extinction"),
    ]
    model = metapop.Model(["empty", "occupied"], transitions)
    parts = {
        "gamY": "colonisation_probability",
        "epsY": "extinction_probability",
        "pY": "detection",
    }
    by_year = {"null": [], **{name: [part] for name, part in parts.items()}, "allY": parts.values()}
    posteriors = {
        name: metapop.infer(
            model,
            land,
            surveys,
            seed=1,
            year_effects=False,
            covariates=dict.fromkeys(varying, "when"),
            conditions=conditions if varying else None,
            **sampling,
        )
        for name, varying in by_year.items()
    }
    published = pd.read_csv(folder / "crossbill-12" / "unmarked_aic.csv", keep_default_na=False)
    result = metapop.compare_models(posteriors)
    return result.estimates.join(published.set_index("model")["AIC"]), result


if __name__ == "__main__":
    warnings.simplefilter("ignore", metapop.MetapopWarning)
    if sys.argv[1] == "crossbill":
        table, result = crossbill(Path(sys.argv[2]))
        print(table.assign(like_aic=-2 * table["score"]).to_string(), *result.findings, sep="\n")
    else:
        print(rates(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 50).to_string())

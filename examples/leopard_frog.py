"""Drought and the lowland leopard frog: its effects on 55 stream pools, and a drier future.

The data are not part of this project. They are the LeopardFrog_Occupancy files of
https://github.com/ezylstra/Zylstra_etal_2019_EcoApps, published with Zylstra et al. (2019),
Ecological Applications. The paper found that extinction rises in drought, and colonisation in wet
periods. A step is half a year here, so "year" counts the 43 seasons.

Both signs come out so, but neither is clear once the seasons may differ for other reasons too.
docs/methods/comparing.md has the numbers.

    python examples/leopard_frog.py PATH/data OUT
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import landscapes
import metapop

STEPS = 40


def read(folder: Path, out: Path) -> tuple[landscapes.Landscape, pd.DataFrame, list]:
    """The map, the visits and the conditions."""

    def table(name: str, **options) -> pd.DataFrame:
        return pd.read_csv(folder / f"LeopardFrog_Occupancy_{name}.csv", **options)

    sites = table("SiteXSeasonCovariates").set_index("site")
    # The pools have no coordinates, only kilometres to the others in their watershed.
    links = {"to": "Neighbors", "distance": "Distances"}
    links = pd.DataFrame({key: table(name, header=None).stack() for key, name in links.items()})
    links = links.dropna().astype({"to": int}).droplevel(1)
    links.insert(0, "from", sites.index[links.index])
    links.assign(distance=1000 * links["distance"]).to_csv(out / "links.csv", index=False)
    sites[["reliability"]].assign(area=1).to_csv(out / "pools.csv")
    land = landscapes.read(
        out / "pools.csv",
        id="site",
        distance_file=out / "links.csv",
        area_unit="m2",
        length_unit="m",
    )

    # The Palmer index, which is low in a drought, has a column for each season in turn.
    wetness = sites.filter(like="pdsi6mo")
    wetness.columns = [f"wetness_{season + 1}" for season in range(wetness.shape[1])]
    seasons = table("SeasonCovariates")
    columns = {"patch": "site", "year": "period", "state": "y"}
    surveys = metapop.read_surveys(table("SurveyData"), **columns, each_visit=True)
    return land, surveys, [wetness, seasons]


def main() -> None:
    parser = argparse.ArgumentParser(description="Drought and the lowland leopard frog.")
    parser.add_argument("data", type=Path, help="the folder that holds the five files")
    parser.add_argument("out", type=Path, help="the folder for the posteriors and the reports")
    given = parser.parse_args()
    out = given.out
    out.mkdir(exist_ok=True)
    warnings.simplefilter("ignore", metapop.MetapopWarning)  # a result prints its own notes
    land, surveys, conditions = read(given.data, out)

    model = metapop.incidence_function(rate=1e5, width=2000, extinction=0.2, extinction_exponent=0)
    posteriors = {}
    models = {"drought": (["wetness"], True), "plain": ([], True), "alike": (["wetness"], False)}
    for name, (weather, year_effects) in models.items():
        covariates = {part: ["reliability", "winter", *weather] for part in ("rate", "extinction")}
        covariates["detection"] = ["water", "fall"]
        options = {"covariates": covariates, "conditions": conditions, "out": out / f"{name}.nc"}
        options |= {"year_effects": year_effects, "chains": 2, "effective_draws": 100}
        posteriors[name] = metapop.infer(model, land, surveys, seed=1, progress=True, **options)
    posterior = posteriors["drought"]
    print(posterior, metapop.compare_models(posteriors), sep="\n\n")
    for name in ("drought", "alike"):
        print(
            f"\n{name}", posteriors[name].estimates.filter(like="wet", axis=0).iloc[:, :3], sep="\n"
        )
    for part in ("colonisation", "extinction"):
        print(f"\n{part}", posterior.effect(part, "wetness", values=[-4, 0, 4]), sep="\n")
    metapop.write_report(posterior, out / "drought.html")

    # The last twenty years come again, as they were or with the index lower by 2.
    wetness, seasons = conditions
    ahead = posterior.last_year + np.arange(STEPS)
    again = wetness.iloc[:, -STEPS:].set_axis([f"wetness_{season}" for season in ahead], axis=1)
    seasons = seasons.tail(STEPS).assign(season=ahead)
    drier = {"drier": {"conditions": again - 2}}
    options = {"conditions": [again, seasons], "steps": STEPS, "replicates": 400, "seed": 1}
    forecast = metapop.compare_alternatives(posterior, land, drier, **options)
    print("", forecast, sep="\n")
    metapop.write_report(forecast, out / "forecast.html")


if __name__ == "__main__":
    main()

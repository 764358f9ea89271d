"""How well `assess` holds in worlds that are not its model, and in Åland's real networks.

python -m tests.benchmarks.assessment [--worlds 20] [--first 100] [--keep FOLDER]
python -m tests.benchmarks.assessment --aland ../shared/data/aland

docs/methods/assess.md says what the columns mean.
"""

import argparse
import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import landscapes
import metapop
from tests.benchmarks.worlds import KINDS, STEPS, world

BASES = ("ten years", "one survey", "guesses")
HORIZONS = np.array([5, 10, 25, 50])


def assessed(land, **options):
    """Without the cases for guesses that are off, which change none of the numbers scored here."""
    no_changes = mock.patch("metapop.planning.assessment.analysis._changes", return_value=[])
    with no_changes, warnings.catch_warnings(action="ignore"):
        return metapop.assess(land, workers=1, **options)


def inputs(made, basis):
    """The map, and the options that tell `assess` what is known of a world."""
    land = landscapes.from_points(made.xy[: made.mapped], areas=made.areas[: made.mapped])
    if basis == "ten years":
        _, year, patch = np.indices(made.visits.shape).reshape(3, -1)
        visits = {"patch": land.ids[patch], "year": 2015 + year, "state": made.visits.ravel() * 1}
        return land, {"surveys": pd.DataFrame(visits)}
    if basis == "one survey":
        land = land.replace(attributes={"seen": made.visits[0, -1] * 1})
        return land, made.guesses() | {"occupancy": "seen"}
    return land, made.guesses()


def ranges(study, futures, alternative="baseline"):
    """The share of the true futures that the ranges hold, their width, and both risks."""
    series = study.series[study.series["alternative"] == alternative].iloc[HORIZONS]
    low, high = series["range_low"].to_numpy(), series["range_high"].to_numpy()
    true, risks = futures[:, HORIZONS - 1], study.extinction
    return {
        "held": ((low <= true) & (true <= high)).mean(),
        "width": (high - low).mean(),
        "risk": risks["estimate"][risks["alternative"] == alternative].iloc[-1],
        "true risk": (futures[:, -1] == 0).mean(),
    }


def scores(result, futures, worth):
    importance = result.patches["importance"].to_numpy()
    top = np.argsort(-importance, kind="stable")[:10]
    return ranges(result.forecast, futures) | {
        "top ten": worth[top].sum() / np.sort(worth)[-10:].sum(),
        "importance": importance[top].sum() / worth[top].sum(),
        "trend": "trend_patches" in result.summary(),
    }


def rows_of(kind, seed, bases=BASES):
    """A row for each basis. A trend that goes on, and a sink with `outside`, add rows."""
    made, rows = world(kind, seed), []
    futures, worth = made.futures(), made.worth()
    for basis in bases:
        land, options = inputs(made, basis)
        ways = {kind: {}} | (
            {"sink, outside": {"outside": made.outside()}} if kind == "sink" else {}
        )
        for name, more in ways.items():
            cell = {"world": name, "from": basis, "seed": seed}
            try:
                result = assessed(land, steps=STEPS, seed=seed, **options, **more)
            except metapop.MetapopError:
                rows.append(cell | {"refused": 1})
                continue
            rows.append(cell | {"refused": 0} | scores(result, futures, worth))
            if kind == "trend":  # without a future of its own, the one range has to hold it
                future = "the trend goes on" if rows[-1]["trend"] else "baseline"
                later = ranges(result.forecast, made.futures(trend_goes_on=True), future)
                rows.append(rows[-1] | later | {"world": "trend goes on"})
    return rows


def _kept_rows(folder, bases, case):
    file = folder and folder / f"{case[0]}-{case[1]}-{'+'.join(bases)}.json"
    if file and file.exists():
        return json.loads(file.read_text())
    rows = rows_of(*case, bases)
    if file:
        file.write_text(json.dumps(rows))
    return rows


def grid(rows):
    """A row a cell, the worst coverage first."""
    table = pd.DataFrame(rows)
    table["risk off"] = (table["risk"] - table["true risk"]).abs()
    table["within 30%"] = ((table["importance"] - 1).abs() <= 0.3).where(table["refused"] == 0)
    means = ["held", "width", "risk", "true risk", "risk off", "top ten"]
    ways = dict.fromkeys(means, "mean") | {"importance": "median", "within 30%": "mean"}
    ways |= {"trend": "mean", "refused": "sum"}
    return table.groupby(["from", "world"]).agg(ways).astype(float).sort_values("held")


def as_markdown(cells):
    formats = {"width": "{:.0f}", "importance": "{:.2f}", "refused": "{:.0f}"}
    names = [*cells.index.names, *cells.columns]
    lines = [[name.capitalize() for name in names], ["---"] * len(names)]
    for cell, row in cells.iterrows():
        lines.append([*cell, *(formats.get(key, "{:.0%}").format(row[key]) for key in row.index)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def aland(folder, **options):
    """Each network from its survey of 2000: a row for each later year that was well surveyed."""
    columns = {"id": "Patch", "x": "X", "y": "Y", "area": "AREA", "drop_incomplete": True}
    with warnings.catch_warnings(action="ignore"):
        land = landscapes.read(
            folder / "patch_data.csv", **columns, length_unit="km", area_unit="m2"
        )
    ids = land.ids.astype(int)
    nests = pd.read_csv(folder / "TotalPatchDat.csv").pivot_table("MelC", "Patch", "Year")
    seen = nests.clip(upper=1).reindex(ids)
    networks = pd.read_csv(folder / "network_id.tsv", sep="\t", index_col="patch")["network"]
    networks = networks.reindex(ids).where(seen[2000].notna() & seen[2017].notna())
    rows = []
    for network in networks.dropna().unique():
        members = (networks == network).to_numpy()
        states = seen[members]
        if len(states) < 10 or states[2000].sum() < 3:
            continue
        part = land.subset(members).replace(attributes={"seen": states[2000].to_numpy(int)})
        result = assessed(part, dispersal=2000, occupancy="seen", loss=0.39, steps=17, **options)
        series = result.forecast.series
        for year in range(2001, 2018):
            if states[year].notna().mean() >= 0.9:
                low, high = series[["range_low", "range_high"]].iloc[year - 2000]
                miss = max(low - states[year].sum(), states[year].sum() - high, 0)
                rows.append([network, miss == 0, (high - low + 40 * miss) / len(states)])
    return pd.DataFrame(rows, columns=["network", "held", "score"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=20, help="in each cell")
    parser.add_argument("--first", type=int, default=100, help="the first world's seed")
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    parser.add_argument("--bases", nargs="+", default=BASES, choices=BASES)
    parser.add_argument("--keep", type=Path, help="a folder of finished worlds, to go on from")
    parser.add_argument("--workers", type=int, help="processes; by default one a core")
    parser.add_argument("--aland", type=Path, help="score the real networks in this folder")
    given = parser.parse_args()
    if given.aland:
        for options in ({}, {"variation": 0}):
            years = aland(given.aland, **options)
            print(
                f"{options or 'By default'}: {years['network'].nunique()} networks, {len(years)} "
                f"years, {years['held'].mean():.0%} held, score {years['score'].mean():.2f}"
            )
        return
    if given.keep:
        given.keep.mkdir(parents=True, exist_ok=True)
    seeds = range(given.first, given.first + given.worlds)
    cases = [(kind, seed) for seed in seeds for kind in given.kinds]
    with ProcessPoolExecutor(given.workers) as pool:
        worlds = pool.map(partial(_kept_rows, given.keep, given.bases), cases)
        print(as_markdown(grid([row for rows in worlds for row in rows])))


if __name__ == "__main__":
    main()

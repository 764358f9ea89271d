"""The figures of docs/planning.md: python -m tests.benchmarks.planning"""

import time
from pathlib import Path

import numpy as np

import metapop
from metapop.config.scenario_file import build_landscape, read_scenario
from tests.conftest import REAL_DATA

FITTED = metapop.incidence_function(
    rate=7272, width=1262, emigration_exponent=0.4273, extinction=1.626, extinction_exponent=0.1962
)


def main():
    given = read_scenario(Path(__file__).resolve().parents[2] / "examples" / "aland.toml")
    aland = build_landscape(given.landscape, REAL_DATA / "aland")
    metapop.compare_alternatives(FITTED, aland, {}, steps=10, replicates=2, workers=1)  # compiles
    prices = np.random.default_rng(0).lognormal(0, 0.7, len(aland))
    costs = {"area": aland.areas, "equal": np.ones(len(aland)), "price": aland.areas**0.5 * prices}
    for name, cost in costs.items():
        began = time.process_time()
        plan = metapop.choose_patches(FITTED, aland, budget=cost.sum() / 10, cost=cost, seed=1)
        held = plan.estimates.query("measure == 'patches'").set_index("plan")["estimate"]
        print(name, f"{time.process_time() - began:.0f} s", held.round(1).to_dict(), flush=True)


if __name__ == "__main__":
    main()

"""Infer from the Åland surveys: a hindcast, patches that differ, or both species' dynamics.

fit_aland.py says where the data are. The posteriors are kept in the folder OUT and used again.

    python -m examples.infer_aland PATH/data OUT [--both | --places]
"""

import argparse
import time
import warnings
from pathlib import Path

import pandas as pd

import metapop
from examples.fit_aland import FITTED, HELD_OUT, every_change, read_map

DRAWS, STEPS, BURN_IN = 40, 1200, 200


def inferred(path: Path, *arguments, **options):
    if not path.exists():
        start = time.process_time()
        metapop.infer(*arguments, seed=1, progress=True, **options).save(path)
        print(f"Inferred in {time.process_time() - start:.0f} CPU seconds")
    posterior = metapop.load_posterior(path)
    print(posterior, posterior.checks.to_string(), sep="\n\n")
    return posterior


def butterfly(data: Path, out: Path) -> None:
    surveys = metapop.read_surveys(data / "TotalPatchDat.csv", count="MelC")
    model, land = metapop.incidence_function(), read_map(data)
    posterior = inferred(out / "butterfly.nc", model, land, surveys, hindcast=2013)
    print(posterior.hindcast.to_string())
    metapop.figures.plot_hindcast(posterior).savefig(out / "aland-hindcast.png", dpi=110)


def places(data: Path, out: Path) -> None:
    """Let the target's area and lasting patch effects act, and score the five later years."""
    surveys = metapop.read_surveys(data / "TotalPatchDat.csv", count="MelC")
    model, land = metapop.incidence_function(), read_map(data)
    options = {"free": ["immigration_exponent"], "patch_effects": True, "years": FITTED}
    options |= {"year_effects": False, "chains": 2, "effective_draws": 100}
    posterior = inferred(out / "places.nc", model, land, surveys, **options)
    loss = metapop.log_loss(posterior, land, surveys, years=HELD_OUT)
    print(f"Log loss from {HELD_OUT[0]} to {HELD_OUT[1]}: {loss:.4f}")


def both_species(data: Path, out: Path):
    # No Cotesia at all is recorded in these two years, which is read as no search for it.
    columns = {"host": "MelC", "parasitoid": "CotP", "parasitoid_unknown": [2009, 2018]}
    surveys = metapop.read_surveys(data / "TotalPatchDat.csv", **columns)
    options = {"hindcast": 2013, "effective_draws": 150, "iterations": 4000}
    posterior = inferred(out / "both.nc", every_change(), read_map(data), surveys, **options)
    print(posterior.hindcast.to_string())
    return posterior


def dynamics(posterior, *, years_differ: bool) -> None:
    """Run each of some draws on from its own last state, and analyse its oscillation."""
    futures, rows = posterior.futures(), []
    for draw in range(DRAWS):
        model = posterior.model.replace(**{n: one[draw] for n, one in futures.parameters.items()})
        options = {"initial": futures.states[draw], "steps": STEPS, "seed": draw, "keep_last": 1}
        noise = futures.noise[draw] if years_differ else []
        run = metapop.simulate(model, posterior.landscape, noise=noise, **options)
        row = metapop.analyze_dynamics(run, burn_in=BURN_IN).summary()
        rows.append(row | {"lost_at": run.extinctions.get("parasitoid", float("nan"))})
    table = pd.DataFrame(rows)
    print(f"\n{DRAWS} draws, with years that {'differ' if years_differ else 'are alike'}")
    print(table[["extinct", "phase"]].value_counts().to_string())
    columns = ["timescale_ratio", "timescale_ratio_high", "decay_time", "host", "parasitoid"]
    print(table[[*columns, "lost_at"]].quantile([0, 0.025, 0.5, 0.975, 1]).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description="Infer from the Åland surveys.")
    parser.add_argument("data", type=Path, help="the folder that holds the two files")
    parser.add_argument("out", type=Path, help="the folder for the posteriors")
    parser.add_argument("--both", action="store_true", help="the butterfly with its parasitoid")
    parser.add_argument("--places", action="store_true", help="the butterfly with patch effects")
    given = parser.parse_args()
    warnings.simplefilter("ignore", metapop.MetapopWarning)  # a posterior prints its own notes
    if given.both:
        posterior = both_species(given.data, given.out)
        dynamics(posterior, years_differ=False)
        dynamics(posterior, years_differ=True)
    elif given.places:
        places(given.data, given.out)
    else:
        butterfly(given.data, given.out)


if __name__ == "__main__":
    main()

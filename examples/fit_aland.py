"""Fit the Åland surveys: the butterfly alone, and then with its parasitoid.

The data are not part of this project. They are patch_data.csv and TotalPatchDat.csv in the folder
data of https://github.com/oysteiop/AlandInteractions, published with Opedal, Ovaskainen,
Saastamoinen, Laine & van Nouhuys (2020), doi:10.1002/ecy.3186.

    python examples/fit_aland.py PATH/data
"""

import argparse
import warnings
from pathlib import Path

import landscapes
import metapop
from metapop import Decay, Spread, read_surveys

FITTED, HELD_OUT = (2000, 2013), (2013, 2018)


def read_map(folder: Path) -> landscapes.Landscape:
    columns = {"id": "Patch", "x": "X", "y": "Y", "area": "AREA"}
    units = {"length_unit": "km", "area_unit": "m2", "crs": "EPSG:3067"}
    return landscapes.read(folder / "patch_data.csv", **columns, **units, drop_incomplete=True)


def every_change() -> metapop.Model:
    """A host and a parasitoid that can make all six changes, as those on Åland do."""

    def spread(name: str, source: str, target: str, width: float) -> Spread:
        options = {"area_exponent": 0.5, "long_range": 0.1, "response": "saturating"}
        kernel = landscapes.Exponential(width)
        return Spread(source, target, name=name, rate=2000, kernel=kernel, **options)

    transitions = [
        spread("host", "empty", "host", 1000),
        spread("joint", "empty", "parasitoid", 1000),
        Decay("host", "empty", name="host_death", probability=1.5, area_exponent=0.2),
        spread("parasitoid", "host", "parasitoid", 1000),
        Decay("parasitoid", "empty", name="death", probability=1.5, area_exponent=0.2),
        Decay("parasitoid", "host", name="parasitoid_loss", probability=0.5),
    ]
    return metapop.Model(["empty", "host", "parasitoid"], transitions)


def report(title: str, fitted) -> None:
    score = fitted.score(years=HELD_OUT)
    print(f"\n{title}\n{'=' * len(title)}\n{fitted}\n")
    print(
        f"Held out: log loss {score['log_loss']:.4f} on {score['observed_steps']:,} steps, "
        f"{score['impossible']:,} impossible; {score['constant_log_loss']:.4f} for constant rates"
    )


def report_dynamics(fitted) -> None:
    start = {"host": 0.2, "parasitoid": 0.02}
    run = metapop.simulate(fitted.model, fitted.landscape, steps=3000, seed=1, initial=start)
    print(f"\n{metapop.analyze_dynamics(run, burn_in=500)}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the Åland surveys.")
    parser.add_argument("data", type=Path, help="the folder that holds the two files")
    folder = parser.parse_args().data
    warnings.simplefilter("ignore", metapop.MetapopWarning)  # each fit prints its own notes
    land, path = read_map(folder), folder / "TotalPatchDat.csv"

    butterfly, start = read_surveys(path, count="MelC"), metapop.incidence_function()
    for options in (
        {},
        {"unvisited": "previous"},
        {"unvisited": "average"},
        {"free": "long_range"},
    ):
        fitted = metapop.fit(start, land, butterfly, years=FITTED, **options)
        report(f"The butterfly {options or ''}".strip(), fitted)

    # No Cotesia at all is recorded in these two years, which is read as no search for it.
    both = read_surveys(path, host="MelC", parasitoid="CotP", parasitoid_unknown=[2009, 2018])
    paper = metapop.host_parasitoid(host_width=1000, parasitoid_width=500)
    options = [
        "host_death",
        "host_death_exponent",
        "joint_rate",
        "parasitoid_loss",
        "long_range",
        "emigration_exponent",
    ]
    for title, model, free in [
        ("The paper's model", paper, []),
        ("The paper's model with all its options", paper, options),
        ("Every change", every_change(), []),
    ]:
        fitted = metapop.fit(model, land, both, free=free, years=FITTED)
        report(title, fitted)
        report_dynamics(fitted)


if __name__ == "__main__":
    main()

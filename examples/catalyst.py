"""The catalyst of Ziff, Gulari and Barshad, which works only between two poisoned states.

python examples/catalyst.py

CO lands on an empty site, and O₂ on two. Neighbouring CO and O react, and leave as CO₂.
"""

import numpy as np
from matplotlib.figure import Figure

import landscapes
import metapop


def catalyst(share):
    """`share` is that of CO in the gas."""
    nearest = {"kernel": landscapes.Disc(1), "relative": True}
    transitions = [
        metapop.Decay("empty", "CO", probability=share),
        metapop.Pair(("empty", "empty"), ("O", "O"), rate=1 - share, **nearest),
        metapop.Pair(("CO", "O"), ("empty", "empty"), rate=50, **nearest),
    ]
    return metapop.Model(["empty", "CO", "O"], transitions, update="continuous")


def main(size=64, steps=1500, points=25):
    land, shares = landscapes.lattice(size), np.linspace(0.33, 0.57, points)
    options = {"steps": steps, "burn_in": steps // 2, "initial": {"empty": 1}, "keep_last": 0}
    runs = [metapop.simulate(catalyst(share), land, seed=1, **options) for share in shares]
    # A surface is poisoned once one of the two is gone for good.
    working = shares[[not run.extinctions for run in runs]]
    print(f"The catalyst works from {working[0]:.2f} to {working[-1]:.2f}")

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(working[0], working[-1], color="0.92", label="not poisoned")
    for state in ("O", "CO", "empty"):
        axes.plot(shares, [run.summary()[state] for run in runs], "o-", ms=4, label=state)
    axes.set(xlabel="share of CO in the gas", ylabel="share of the surface")
    axes.legend(loc="center left")
    figure.savefig("catalyst.png", dpi=130)
    return working[0], working[-1]


if __name__ == "__main__":
    main()

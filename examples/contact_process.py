"""The contact process in continuous time: its threshold, and its decay there.

python examples/contact_process.py

At the threshold the density of a full lattice decays as a power of time, so that its logarithm
against that of time is straight. Below it the curve bends down, and above it up.
"""

import numpy as np
from matplotlib.figure import Figure

import landscapes
import metapop

RATES = [1.632, 1.642, 1.652, 1.662]


def contact_process(rate):
    birth = metapop.Spread("empty", "active", rate=rate, kernel=landscapes.Disc(1), relative=True)
    death = metapop.Decay("active", "empty", probability=1)
    return metapop.Model(["empty", "active"], [birth, death], update="continuous")


def densities(land, rates, steps):
    """As (rate, time), from a full lattice."""
    options = {"steps": steps, "initial": {"active": 1}, "keep_last": 0}
    runs = [
        metapop.simulate(contact_process(rate), land, seed=seed, **options)
        for seed, rate in enumerate(rates)
    ]
    return np.array([run.series["active"] for run in runs])


def threshold_and_exponent(rates, curves, first=20):
    """The rate at which the decay does not bend, and the slope that it has there."""
    times = np.unique(np.geomspace(first, curves.shape[1] - 1, 40).astype(int))
    centred = np.log(times) - np.log(times).mean()
    bends, slopes, _ = np.polyfit(centred, np.log(curves[:, times].T), 2)
    if not bends[0] < 0 < bends[-1]:
        raise ValueError("The threshold is not between these rates. Try others.")
    return np.interp(0, bends, rates), -np.interp(0, bends, slopes)


def main(size=512, steps=800):
    curves = densities(landscapes.lattice(size), RATES, steps)
    threshold, exponent = threshold_and_exponent(RATES, curves)
    print(f"threshold {threshold:.3f}, exponent of decay {exponent:.3f}")

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes, times = figure.subplots(), np.arange(1, steps + 1)
    for rate, curve in zip(RATES[::-1], curves[::-1], strict=True):
        axes.loglog(times, curve[1:], label=f"rate {rate}")
    axes.loglog(times[9:], 0.9 * times[9:] ** -exponent, "k--", label=f"slope −{exponent:.2f}")
    axes.set(xlabel="time", ylabel="share of active sites", title=f"Threshold {threshold:.3f}")
    axes.legend()
    figure.savefig("contact-process.png", dpi=130)
    return threshold, exponent


if __name__ == "__main__":
    main()

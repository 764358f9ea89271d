"""Print the figures of docs/methods/dynamics.md: python -m tests.benchmarks.dynamics."""

import warnings

import numpy as np
import scipy.fft

import landscapes
import metapop
from metapop.dynamics import memory
from metapop.dynamics.spectra import analytic_signal
from tests.dynamics.processes import KNOWN_MODES, covers, rotation

MEASURES = ["modulus", "frequency", "timescale_ratio", "host"]


def linear_coverage(modulus, frequency, steps, repeats=1000):
    truths = (modulus, frequency, -frequency / np.log(modulus), 0.4)
    hits = []
    for seed in range(repeats):
        summary = metapop.analyze_dynamics(rotation(modulus, frequency, steps, seed)).summary()
        hits.append([covers(summary, *item) for item in zip(MEASURES, truths, strict=True)])
    print(
        modulus, frequency, steps, dict(zip(MEASURES, np.mean(hits, axis=0).tolist(), strict=True))
    )


def held(tables, truths):
    """The shares of the intervals that hold the period and the coherence time."""
    modes = [memory.main_mode(np.asarray(table)) for table in tables]
    return [
        round(float(np.mean([mode[name].low <= truth <= mode[name].high for mode in modes])), 3)
        for name, truth in zip(memory.MEASURES, truths, strict=True)
    ]


def by_autocorrelation(values):
    """With no fit: the period by its phase, and the lag at which its envelope is down to 1/e."""
    signal = analytic_signal(np.linalg.svd(values - values.mean(axis=0), full_matrices=False)[0])
    power = (np.abs(scipy.fft.fft(signal, 2 * len(signal), axis=0)) ** 2).sum(axis=1)
    correlation = scipy.fft.ifft(power)
    lag = int(np.argmax(np.abs(correlation) < np.abs(correlation[0]) / np.e))
    return float(2 * np.pi * lag / np.unwrap(np.angle(correlation[: lag + 1]))[-1]), lag


def lattice_coverage(name, model, size, pieces):
    """One long run, and how often its pieces of 2,500 steps hold the values of the whole."""
    land, steps = landscapes.lattice(size), 2500 * pieces + 999
    run = metapop.simulate(model, land, steps=steps, burn_in=1000, seed=2, keep_last=0)
    result = metapop.analyze_dynamics(run)
    truths = by_autocorrelation(result.poincare.values)
    print(name, result.estimates.loc[["period", "decay_time", *memory.MEASURES]], sep="\n")
    print("autocorrelation", truths, held(np.split(result.poincare.values, pieces), truths))


def known_modes(repeats=400):
    for name, (make, *truths) in KNOWN_MODES.items():
        print(name, held(map(make, range(2000, 2000 + repeats)), truths), flush=True)


def lattices():
    lattice_coverage("The paper's patterned case", metapop.host_parasitoid(), 512, 30)
    states, options = ["rock", "paper", "scissors"], {"kernel": landscapes.Disc(1)}
    ways = [metapop.Spread(states[i - 1], states[i], rate=np.pi / 8, **options) for i in range(3)]
    lattice_coverage("Rock–paper–scissors", metapop.Model(states, ways), 256, 60)


def main():
    warnings.simplefilter("ignore")
    for case in ((0.99, 0.48, 2500), (0.82, 0.3, 2500), (0.82, 0.3, 100)):
        linear_coverage(*case)
    known_modes()
    lattices()


if __name__ == "__main__":
    main()

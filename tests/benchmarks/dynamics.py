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


def describe(name, series):
    """A long run, and how often its pieces of 2,500 steps hold the values of the whole."""
    result = metapop.analyze_dynamics(series)
    values = result.poincare.values
    truths = by_autocorrelation(values)
    print(name, result.estimates.loc[["period", "decay_time", *memory.MEASURES]], sep="\n")
    print("autocorrelation", truths, held(np.split(values, len(values) // 2500), truths))


def lattice_coverage(name, model, size, steps):
    for seed in (1, 2):
        land = landscapes.lattice(size)
        run = metapop.simulate(model, land, steps=steps + 1000, seed=seed, keep_last=0)
        describe(name, run.series.tail(steps))


def known_modes(repeats=300):
    for name, (make, *truths) in KNOWN_MODES.items():
        print(name, held(map(make, range(2000, 2000 + repeats)), truths), flush=True)


def lattices():
    lattice_coverage("The paper's patterned case", metapop.host_parasitoid(), 512, 25_000)
    states, options = ["rock", "paper", "scissors"], {"kernel": landscapes.Disc(1)}
    ways = [metapop.Spread(states[i], states[i - 2], rate=np.pi / 8, **options) for i in range(3)]
    lattice_coverage("Rock–paper–scissors", metapop.Model(states, ways), 256, 40_000)


def main():
    warnings.simplefilter("ignore")
    for case in ((0.99, 0.48, 2500), (0.82, 0.3, 2500), (0.82, 0.3, 100)):
        linear_coverage(*case)
    known_modes()
    lattices()


if __name__ == "__main__":
    main()

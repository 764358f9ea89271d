"""Print the figures of docs/methods/dynamics.md: python -m tests.benchmarks.dynamics."""

import warnings

import numpy as np

import metapop
from tests.dynamics.processes import covers, rotation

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


def main():
    warnings.simplefilter("ignore")
    for case in ((0.99, 0.48, 2500), (0.82, 0.3, 2500), (0.82, 0.3, 100)):
        linear_coverage(*case)


if __name__ == "__main__":
    main()

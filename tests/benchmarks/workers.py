"""A sweep's throughput on two local workers, against one thread in this process.

The workers' start is counted, and so is saving each run.
"""

import os
import tempfile
import warnings
from functools import partial

import landscapes
import metapop
from tests.benchmarks.baselines import seconds

RATES, REPLICATES = [1.3, 1.7, 2.1, 2.5], 6


def sweep(workers, *, steps=3000):
    with tempfile.TemporaryDirectory() as folder:
        result = metapop.sweep(
            metapop.host_parasitoid(),
            landscapes.lattice(512),
            {"parasitoid_rate": RATES},
            steps=steps,
            replicates=REPLICATES,
            seed=1,
            out=folder,
            workers=workers,
        )
    assert result.failures.empty
    return result


def main():
    warnings.simplefilter("ignore", metapop.MetapopWarning)
    sweep(1, steps=60)  # compiles the engine
    runs = len(RATES) * REPLICATES
    print(f"{runs} runs of 3,000 steps on a 512 × 512 lattice, with the analysis of dynamics")
    times = []
    for label, workers in (("one thread", 1), ("two workers", 2)):
        before = sum(os.times()[:4])
        times.append(seconds(partial(sweep, workers), repeats=1))
        # Well below the number of workers, this shows that the machine was not quiet.
        cores = (sum(os.times()[:4]) - before) / times[-1]
        print(f"{label:<12} {60 * runs / times[-1]:5.1f} runs a minute, on {cores:.2f} cores")
    print(f"ratio {times[0] / times[1]:.2f}× (target 1.7×)")


if __name__ == "__main__":
    main()

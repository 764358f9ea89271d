"""A sweep's throughput on two local workers, against one thread in this process.

The workers' start is counted, and so is saving each run.
"""

import tempfile
import warnings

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
    one, two = (seconds(lambda count=count: sweep(count), repeats=1) for count in (1, 2))
    print(f"{runs} runs of 3,000 steps on a 512 × 512 lattice, with the analysis of dynamics")
    print(f"one thread   {60 * runs / one:6.1f} runs a minute")
    print(f"two workers  {60 * runs / two:6.1f} runs a minute, {one / two:.2f}× (target 1.7×)")


if __name__ == "__main__":
    main()

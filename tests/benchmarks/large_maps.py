"""How the cost of `assess` from guesses grows with the map.

python -m tests.benchmarks.large_maps [PATCHES ...]

The archipelago keeps its density as it grows. Give the sizes in rising order, since the memory is
the process's peak so far.
"""

import resource
import sys
import time
import warnings

import landscapes
import metapop


def cpu_seconds(patches):
    land, began = landscapes.archipelago(patches=patches), time.process_time()
    metapop.assess(land, dispersal=800, occupancy=0.3, loss=0.2, workers=1)
    return time.process_time() - began


def main(*sizes):
    warnings.simplefilter("ignore", metapop.MetapopWarning)
    cpu_seconds(100)  # compiles
    for patches in map(int, sizes or (3000, 30_000)):
        took = cpu_seconds(patches)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"{patches:7,} patches: {took:6.1f} CPU s, {peak / 1e6:.2f} GB", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

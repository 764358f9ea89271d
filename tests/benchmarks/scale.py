"""Time and peak memory to read a table of patches and build a kernel of about 100 neighbours."""

import math
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import landscapes

SIZES = (100_000, 1_000_000)
SPACING, NEIGHBOURS = 200.0, 100
MOST_SECONDS, MOST_GIGABYTES = 60, 4


def write_table(path, patches):
    random = np.random.default_rng(1)
    xy = random.uniform(0, SPACING * math.sqrt(patches), (patches, 2)).round(2)
    columns = {
        "id": [f"P{number}" for number in range(patches)],
        "x": xy[:, 0] + 400_000,
        "y": xy[:, 1] + 6_700_000,
        "area_m2": random.lognormal(6.5, 1, patches).round(1),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def measure(path):
    reach = SPACING * math.sqrt(NEIGHBOURS / math.pi)
    kernel = landscapes.Exponential(reach / landscapes.Exponential(1).reach)
    idle, start = peak_gigabytes(), time.perf_counter()
    land = landscapes.read(path, crs="EPSG:3067")
    loaded = time.perf_counter()
    matrix = land.kernel_matrix(kernel)
    return {
        "neighbours": matrix.nnz / len(land),
        "read_seconds": loaded - start,
        "kernel_seconds": time.perf_counter() - loaded,
        "seconds": time.perf_counter() - start,
        "peak_gigabytes": peak_gigabytes(),
        "added_gigabytes": peak_gigabytes() - idle,
    }


def in_new_process(function, *arguments):
    """So that one size's peak memory does not hide another's."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for patches in SIZES:
            path = Path(folder) / "patches.csv"
            in_new_process(write_table, path, patches)
            rows[patches] = in_new_process(measure, path)
    print(pd.DataFrame(rows).T.round(2).to_string())
    small, large = (rows[patches] for patches in SIZES)
    print(
        f"{SIZES[1] // SIZES[0]} times the patches take {large['seconds'] / small['seconds']:.1f} "
        f"times the time and {large['added_gigabytes'] / small['added_gigabytes']:.1f} times the "
        "added memory."
    )
    if large["seconds"] > MOST_SECONDS or large["peak_gigabytes"] > MOST_GIGABYTES:
        sys.exit(f"That is beyond the target of {MOST_SECONDS} s and {MOST_GIGABYTES} GB.")


if __name__ == "__main__":
    main()

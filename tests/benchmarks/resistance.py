"""Least-cost distances: against SciPy's Dijkstra on Graphab's map, and on a very large raster."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from scipy.sparse.csgraph import dijkstra

import landscapes
from tests.benchmarks.scale import in_new_process, peak_gigabytes
from tests.landscapes.resistance.plain import GRAPHAB, graph_of, graphab

# The median and the longest of Graphab's links, in metres.
CUT_OFFS = (116_000, 408_000)
LEAST_RATIO = 3
SIDE, CELL, PATCHES, REACH = 7072, 10, 4000, 300
MOST_SECONDS, MOST_GIGABYTES = 120, 4


def against_scipy(cut_off):
    """The two times, each the best of three. SciPy's graph is built before its clock starts."""
    land = graphab()
    surface, cells = land.distances.surface, land.distances.footprints.cells
    graph = graph_of(surface.table[surface.cells], 100)
    ours, theirs = [], []
    for _ in range(3):
        land = graphab()
        start = time.perf_counter()
        land.distance_matrix(cut_off)
        ours.append(time.perf_counter() - start)
        start = time.perf_counter()
        for own in cells:
            dijkstra(graph, indices=own, min_only=True, limit=cut_off)
        theirs.append(time.perf_counter() - start)
    return min(ours), min(theirs)


def write_large(folder):
    """Fields of 20 cells, nine in ten of them plain ground, so nearly all the reach is used."""
    random = np.random.default_rng(1)
    fields = random.choice(
        np.arange(1, 5, dtype="uint8"), (SIDE // 20 + 1,) * 2, p=[0.9, 0.05, 0.03, 0.02]
    )
    cover = fields.repeat(20, 0).repeat(20, 1)[:SIDE, :SIDE]
    place = rasterio.Affine(CELL, 0, 4e5, 0, -CELL, 68e5)
    with rasterio.open(
        folder / "cover.tif", "w", "GTiff", SIDE, SIDE, 1, 3067, place, "uint8"
    ) as file:
        file.write(cover, 1)
    x, y = random.uniform(0, SIDE * CELL, (2, PATCHES))
    table = pd.DataFrame({"x": 4e5 + x, "y": 68e5 - y, "area_m2": 1000})
    table.to_csv(folder / "patches.csv", index=False)


def measure_large(folder):
    start, costs = time.perf_counter(), {1: 1, 2: 2, 3: 5, 4: 50}
    land = landscapes.read(
        folder / "patches.csv", crs=3067, resistance=folder / "cover.tif", costs=costs
    )
    pairs = land.distance_matrix(REACH * CELL).nnz // 2
    return pairs, time.perf_counter() - start, peak_gigabytes()


def main():
    met = True
    if not GRAPHAB.is_dir():
        print(f"There is no {GRAPHAB}, so SciPy is not compared.")
    for cut_off in CUT_OFFS if GRAPHAB.is_dir() else ():
        ours, theirs = against_scipy(cut_off)
        met &= theirs / ours >= LEAST_RATIO
        print(f"To {cut_off:,} m: {ours:.2f} s, SciPy {theirs:.2f} s, ratio {theirs / ours:.1f}")
    with tempfile.TemporaryDirectory() as folder:
        write_large(Path(folder))
        pairs, seconds, gigabytes = in_new_process(measure_large, Path(folder))
    met &= seconds < MOST_SECONDS and gigabytes < MOST_GIGABYTES
    print(
        f"{PATCHES:,} patches, {SIDE**2:,} cells: {pairs:,} pairs, "
        f"{seconds:.0f} s, {gigabytes:.1f} GB"
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

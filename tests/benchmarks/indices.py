"""Exact dPC beside `landschaft`, which is not a dependency, and the indices on large maps.

    pip install landschaft
    python -m tests.benchmarks.indices

All is on one thread. Åland is left out without the published maps.
"""

import time
import warnings

import networkx
import numpy as np
from scipy.spatial.distance import cdist

import landscapes
import metapop
from tests.conftest import REAL_DATA


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def discs(size, side):
    """The areas of round patches in a square, and the distances between their edges."""
    random = np.random.default_rng(1)
    centres, areas = random.uniform(0, side, (size, 2)), 1e4 * random.lognormal(1, 1, size)
    radii = np.sqrt(areas / np.pi)
    return areas, (cdist(centres, centres) - (radii[:, None] + radii)).clip(1)


def beside_the_peer():
    from landschaft import HabitatGraph

    areas, distances = discs(500, 20_000)
    graph = networkx.from_numpy_array(distances, edge_attr="distance")
    land = landscapes.from_networkx(graph).replace(areas=areas)
    metapop.analyze_connectivity(land.subset(range(9)), distance=2000)  # compiles
    ours, our_time = timed(metapop.analyze_connectivity, land, distance=2000, threads=1)
    peer = HabitatGraph(areas, distances, convention="conefor", n_threads=1)
    theirs, peer_time = timed(peer.node_importance, "PC", distance=2000, probability=0.5)
    gap = np.abs(ours.patches["dpc"].to_numpy() - theirs["dPC"].to_numpy()).max()
    print(
        f"500 fully linked patches: {our_time:.2f} s, landschaft {peer_time:.2f} s: "
        f"{peer_time / our_time:.0f}×. The dPC differ by at most {gap:.1g}."
    )


def on_aland():
    with warnings.catch_warnings(action="ignore"):
        land = landscapes.read(
            REAL_DATA / "aland" / "patch_data.csv",
            **{"id": "Patch", "x": "X", "y": "Y", "area": "AREA", "crs": "EPSG:3067"},
            **{"length_unit": "km", "area_unit": "m2", "drop_incomplete": True},
        )
    for options in ({"distance": 1000}, *({"threshold": far} for far in (2000, 5000, 25_000))):
        _, took = timed(metapop.analyze_connectivity, land, threads=1, **options)
        print(f"Åland's {len(land):,} patches between centres, {options}: {took:.1f} s")


if __name__ == "__main__":
    beside_the_peer()
    if REAL_DATA.is_dir():
        on_aland()

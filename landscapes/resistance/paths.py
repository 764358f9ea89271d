"""The least-cost paths between neighbours, as lines."""

from typing import Any

import geopandas
import numpy as np
import shapely
from scipy import sparse

from landscapes.distances import SLACK
from landscapes.resistance.least_cost import LeastCost
from landscapes.resistance.surface import STEPS


def paths_between_neighbours(
    distances: LeastCost, ids: np.ndarray, max_distance: float
) -> geopandas.GeoDataFrame:
    """See `Landscape.least_cost_paths`."""
    matrix, surface = distances.within(max_distance), distances.surface
    ends = _neighbours(matrix)

    def traced(searcher: Any, patch: int) -> list[np.ndarray]:
        others, costs = ends[patch]
        return list(searcher.paths(patch, costs.max() * SLACK, others))

    parts = distances.for_each(list(ends), traced, max_distance)
    paths = [path for part in parts for path in part]
    offsets = STEPS @ (surface.cells.shape[1], 1)
    lengths, corners = [], []
    for path in paths:
        steps = (np.diff(path)[:, None] == offsets).argmax(axis=1)
        lengths.append(2 * surface.halves[path[:-1] // offsets[2], steps].sum())
        corners.append(path[[0, *np.flatnonzero(np.diff(steps)) + 1, -1]])
    lines: Any = []
    if paths:
        owners = np.repeat(np.arange(len(paths)), list(map(len, corners)))
        lines = shapely.linestrings(surface.middles(np.concatenate(corners)), indices=owners)
    pairs = [(patch, other) for patch, (others, _) in ends.items() for other in others]
    first, second = np.array(pairs, int).reshape(-1, 2).T
    columns = {
        "first": ids[first],
        "second": ids[second],
        "distance": np.concatenate([np.zeros(0), *(costs for _, costs in ends.values())]),
        "length": np.array(lengths, float),
    }
    return geopandas.GeoDataFrame(columns, geometry=lines, crs=distances.shapes.crs)


def _neighbours(matrix: sparse.csr_array) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """By patch, its later neighbours in the Gabriel graph, and their distances."""
    squares, ends = np.full(matrix.shape[0], np.inf), {}

    def row(patch: int) -> tuple[np.ndarray, np.ndarray]:
        own = slice(*matrix.indptr[patch : patch + 2])
        return matrix.indices[own], matrix.data[own]

    for patch in range(matrix.shape[0]):
        others, costs = row(patch)
        squares[others] = costs**2
        kept = others > patch
        # Only a nearer patch can hide another.
        for between in others[np.argsort(costs)]:
            if squares[between] >= squares[others[kept]].max(initial=0):
                break
            beyond, onward = row(between)
            hidden = squares[between] + onward**2 < squares[beyond] / SLACK
            kept &= ~np.isin(others, beyond[hidden], assume_unique=True)
        squares[others] = np.inf
        if kept.any():
            ends[patch] = others[kept], costs[kept]
    return ends

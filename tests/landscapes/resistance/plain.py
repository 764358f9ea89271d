"""Least-cost distances by SciPy, and maps to try them on."""

import itertools
from pathlib import Path

import numpy as np
import rasterio
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import landscapes
from tests.landscapes.io.helpers import EAST, NORTH

GRAPHAB = Path(__file__).parents[4] / "shared" / "data" / "graphab"


def graphab():
    cover, costs = GRAPHAB / "landcover.asc", dict(enumerate([1, 5, 60, 40, 1000, 1]))
    habitat = {"where": "value IN (0, 5)", "neighbours": 8, "min_area": 2e6}
    return landscapes.read(cover, **habitat, distance="edge", resistance=cover, costs=costs)


def graph_of(costs, side):
    """Every step between two passable cells."""
    height, width = costs.shape
    row, column = np.indices(costs.shape).reshape(2, -1)
    links = []
    for down, across in set(itertools.product((-1, 0, 1), repeat=2)) - {(0, 0)}:
        r, c = row + down, column + across
        start = np.flatnonzero((r >= 0) & (r < height) & (c >= 0) & (c < width))
        end = r[start] * width + c[start]
        weight = (costs.flat[start] + costs.flat[end]) / 2 * side * np.hypot(down, across)
        links.append([one[np.isfinite(weight)] for one in (weight, start, end)])
    weight, start, end = map(np.concatenate, zip(*links, strict=True))
    ends = start.astype(np.int32), end.astype(np.int32)
    return sparse.csr_array((weight, ends), shape=(costs.size, costs.size))


def least_costs(costs, side, cells):
    """Between all these sets of cells."""
    graph = graph_of(costs, side)
    fields = (dijkstra(graph, indices=own, min_only=True) for own in cells)
    return np.array([[field[other].min() for other in cells] for field in fields])


def dense(land, radius=np.inf):
    """The distances, infinite where there is no link."""
    links, matrix = land.distance_matrix(radius).tocoo(), np.full((len(land),) * 2, np.inf)
    matrix[links.row, links.col] = links.data
    np.fill_diagonal(matrix, 0)
    return matrix


def raster(path, values, *, side=10, crs=3067, place=None, nodata=None):
    """By default with its upper left corner at EAST, NORTH."""
    place = place or rasterio.Affine(side, 0, EAST, 0, -side, NORTH)
    size = *values.shape[::-1], 1
    with rasterio.open(path, "w", "GTiff", *size, crs, place, values.dtype, nodata) as file:
        file.write(values, 1)
    return path


def points(path, cells, side=10):
    """A table of patches in the middles of these (row, column) cells."""
    rows = (f"{EAST + (c + 0.5) * side},{NORTH - (r + 0.5) * side},20,3067\n" for r, c in cells)
    path.write_text("x,y,area_m2,epsg\n" + "".join(rows))
    return path

"""The pairing of two sets of points that has the least total distance.

This is the Hungarian method by shortest augmenting paths. A dense solver needs all n² distances
and would take most of a frame's time. Here a point looks at the others ring by ring on a grid, and
opens the next ring only when something in it could lie on the shortest path, so the result is
still the exact minimum.
"""

import heapq
import math

import numpy as np

from landscapes.compiling import cached
from metapop.engine.compiled import inner

_COLUMN = -1


def pair(
    first: np.ndarray,
    second: np.ndarray,
    size: np.ndarray,
    *,
    periodic: bool,
    exits: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """For each point of `first`, the index of its partner in `second`.

    Points lie in a box from 0 to `size`. `exits` holds, for both sets, the cost of leaving each
    point single, which gives it the partner -1. Without exits the sets must be equally large.
    """
    m, n = len(first), len(second)
    if exits is None and m != n:
        raise ValueError(f"{m} points cannot all be paired with {n}.")
    if m == 0 or n == 0:
        return np.full(m, -1)
    if exits is None:
        return _assign(first, second, m, n, np.full(m, -1), np.zeros(m), size, periodic)
    # A mirror copy of the problem makes it square: a single point is paired with its own image.
    images = np.concatenate([n + np.arange(m), np.arange(n)])
    rows, columns = np.concatenate([first, second]), np.concatenate([second, first])
    partners = _assign(rows, columns, m, n, images, 2 * np.concatenate(exits), size, periodic)[:m]
    return np.where(partners < n, partners, -1)


@cached(nogil=True)
def _assign(
    rows: np.ndarray,
    columns: np.ndarray,
    real_rows: int,
    real_columns: int,
    images: np.ndarray,
    image_costs: np.ndarray,
    size: np.ndarray,
    periodic: bool,
) -> np.ndarray:
    """Each row's column. Real rows reach real columns, the others the others, each its image."""
    n, width, height = len(rows), size[0], size[1]
    side = 1.5 * math.sqrt(width * height / real_columns)
    nx, ny = max(1, int(width / side)), max(1, int(height / side))
    side_x, side_y = width / nx, height / ny
    head, following = np.full((2, ny, nx), -1), np.empty(n, np.int64)
    for j in range(n):
        cx, cy = min(int(columns[j, 0] / side_x), nx - 1), min(int(columns[j, 1] / side_y), ny - 1)
        layer = int(j >= real_columns)
        following[j], head[layer, cy, cx] = head[layer, cy, cx], j

    column_of, row_of, reached_from = np.full(n, -1), np.full(n, -1), np.full(n, -1)
    # Column potentials never rise above 0, so distance − row potential bounds a reduced cost.
    row_potential, column_potential = np.zeros(n), np.zeros(n)
    row_path, path = np.zeros(n), np.zeros(n)
    seen, settled, order = np.full(n, -1), np.full(n, -1), np.empty(n, np.int64)
    heap = [(0.0, 0, 0)]
    for source in range(n):
        heap.clear()
        heap.append((0.0, source, 0))
        row_path[source], best, count = 0.0, math.inf, 0
        while True:
            length, i, ring = heapq.heappop(heap)
            if ring == _COLUMN:
                if settled[i] == source:
                    continue
                if row_of[i] < 0:
                    break
                settled[i], order[count] = source, i
                count += 1
                i, ring = row_of[i], 0
                row_path[i] = length
            base, layer = row_path[i] - row_potential[i], i >= real_rows
            x, y = rows[i, 0], rows[i, 1]
            cx, cy = min(int(x / side_x), nx - 1), min(int(y / side_y), ny - 1)
            # Place -1 stands for the row's image; the others are the ring's cells.
            for place in range(-1 if ring == 0 else 0, max(1, 8 * ring)):
                if place < 0:
                    j = images[i]
                else:
                    gx, gy = _ring_cell(cx, cy, ring, place)
                    if not (0 <= gx < nx and 0 <= gy < ny):
                        if not periodic:
                            continue
                        gx, gy = gx % nx, gy % ny
                    j = head[int(layer), gy, gx]
                while j >= 0:
                    dx, dy = abs(columns[j, 0] - x), abs(columns[j, 1] - y)
                    if periodic:
                        dx, dy = min(dx, width - dx), min(dy, height - dy)
                    cost = image_costs[i] if place < 0 else math.sqrt(dx * dx + dy * dy)
                    total = base + cost - column_potential[j]
                    if (
                        total < best
                        and settled[j] != source
                        and (seen[j] != source or total < path[j])
                    ):
                        seen[j], path[j], reached_from[j] = source, total, i
                        heapq.heappush(heap, (total, j, _COLUMN))
                        if row_of[j] < 0:
                            best = total
                    j = -1 if place < 0 else following[j]
            left, below = x - (cx - ring) * side_x, y - (cy - ring) * side_y
            span = 2 * ring + 1
            bound = base + min(left, span * side_x - left, below, span * side_y - below)
            if bound < best and ring < max(nx, ny):
                heapq.heappush(heap, (bound, i, ring + 1))

        row_potential[source] += length
        for j in order[:count]:
            column_potential[j] -= length - path[j]
            row_potential[row_of[j]] += length - path[j]
        j = i
        while j >= 0:
            i = reached_from[j]
            row_of[j] = i
            column_of[i], j = j, column_of[i]
    return column_of


@inner
def _ring_cell(x: int, y: int, ring: int, place: int) -> tuple[int, int]:
    """One of the 8 × ring cells on the square at that distance from (x, y)."""
    along, edge = (place >> 2) - ring, place & 3
    if edge == 0:
        return x + along, y - ring
    if edge == 1:
        return x + ring, y + along
    if edge == 2:
        return x - along, y + ring
    return x - ring, y - along

"""Pairs on a map or a graph, listed for a few patches at a time."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import KDTree

from landscapes import Landscape
from landscapes.distances import SLACK, Centres
from metapop.correlations.classes import class_of, link_shells, links_of, tree_of
from metapop.correlations.pairs import BLOCKS

_PAIRS_AT_ONCE, _PAIRS_KEPT = 1_000_000, 20_000_000
_FIRST_ROWS = 16

# Some patches; and for each of their pairs the index into those, the other patch and the distance.
Listing = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
# Some patches, and their rows of each class's matrix.
Part = tuple[np.ndarray, list[sparse.csr_array]]


class ListedPairs:
    """If the pairs are too many to keep, they are listed anew whenever they are needed."""

    precision: type[np.floating] = np.float64
    wavenumbers = np.empty(0)

    def __init__(self, land: Landscape, edges: np.ndarray) -> None:
        self._land, self.edges, self.blocks = land, edges, _blocks(land)
        self._kept: list[Part] | None = []
        sums = np.zeros((3, len(edges) - 1))
        for listing in self._listings():
            rows, index, others, distances = listing
            classes = class_of(distances, edges) + 1
            crossing = self.blocks[rows][index] != self.blocks[others]
            for total, weights in zip(sums, (None, distances, crossing), strict=True):
                total += np.bincount(classes, weights, len(edges))[1:]
            if self._kept is None or sums[0].sum() > _PAIRS_KEPT:
                self._kept = None
            else:
                self._kept.append(self._part(listing))
        self.totals = sums[0]
        self.distances, self.crossing = sums[1:] / np.maximum(self.totals, 1)

    def _listings(self) -> Iterator[Listing]:
        land, reach = self._land, self.edges[-1]
        if land.weighted:
            return _by_links(land, reach)
        if isinstance(land.distances, Centres):
            return _by_centres(tree_of(land.distances.points, land.period), land, reach)
        return _by_rows(land.distance_matrix(reach))

    def _part(self, listing: Listing) -> Part:
        rows, index, others, distances = listing
        classes, count, size = class_of(distances, self.edges), len(self.edges) - 1, len(rows)
        used = classes >= 0
        places = ((classes * size + index)[used].astype(np.int32), others[used].astype(np.int32))
        stack = sparse.csr_array((np.ones(used.sum()), places), (count * size, len(self._land)))
        return rows, [stack[start : start + size] for start in range(0, count * size, size)]

    def _parts(self) -> Iterable[Part]:
        return map(self._part, self._listings()) if self._kept is None else self._kept

    def products(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        times, count, patches = fields.shape
        columns = np.ascontiguousarray(fields.reshape(-1, patches).T)
        sums = np.zeros((times, len(self.totals), count, count))
        for rows, matrices in self._parts():
            own = fields[:, :, rows]
            for index, matrix in enumerate(matrices):
                near = (matrix @ columns).reshape(len(rows), times, count)
                sums[:, index] += own @ near.transpose(1, 0, 2)
        return sums, np.empty((times, 0, count, count))

    def neighbours(self, fields: np.ndarray) -> np.ndarray:
        result, columns = np.zeros((len(self.totals), *fields.shape)), fields.T.copy()
        for rows, matrices in self._parts():
            for near, matrix in zip(result, matrices, strict=True):
                near[:, rows] = (matrix @ columns).T
        return result

    def degrees(self, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (first, second), ones = np.zeros((2, len(self.totals), len(present))), present * 1.0
        for rows, matrices in self._parts():
            for index, matrix in enumerate(matrices):
                first[index, rows] = matrix @ ones
                second[index] += ones[rows] @ matrix
        return first, second


def _by_centres(tree: KDTree, land: Landscape, reach: float) -> Iterator[Listing]:
    order, reach = tree.indices, reach * SLACK
    counts = tree.query_ball_point(tree.data[order], reach, return_length=True)
    for rows in _split(order, counts):
        some = KDTree(tree.data[rows], boxsize=land.period)
        found = some.sparse_distance_matrix(tree, reach, output_type="ndarray")
        found = found[rows[found["i"]] != found["j"]]
        yield rows, found["i"], found["j"], found["v"]


def _by_rows(matrix: sparse.csr_array) -> Iterator[Listing]:
    for rows in _split(np.arange(matrix.shape[0]), np.diff(matrix.indptr)):
        found = matrix[rows[0] : rows[-1] + 1].tocoo()
        yield rows, found.row, found.col, found.data


def _by_links(land: Landscape, reach: float) -> Iterator[Listing]:
    links, start, size = links_of(land), 0, _FIRST_ROWS
    while len(rows := np.arange(start, min(start + size, len(land)))):
        found = sparse.csr_array((len(rows), len(land)))
        for length, shell in zip(range(1, int(reach) + 1), link_shells(links, rows), strict=False):
            found = found + shell * float(length)
        found = found.tocoo()
        yield rows, found.row, found.col, found.data
        start += size
        size = int(np.clip(size * _PAIRS_AT_ONCE / (found.nnz + 1), 1, 4 * size))


def _split(rows: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
    parts = np.cumsum(counts) // _PAIRS_AT_ONCE
    return np.split(rows, np.flatnonzero(np.diff(parts)) + 1)


def _blocks(land: Landscape) -> np.ndarray:
    """Compact groups of equally many patches: halved again and again along their longer side."""
    if land.xy is None:
        order = reverse_cuthill_mckee(land.distances.within(np.inf))
        places = np.argsort(order)[:, None]
    else:
        places = np.asarray(land.xy)
    groups = [np.arange(len(land))]
    while len(groups) < BLOCKS and len(groups[-1]) > 1:
        along = (places[one, np.ptp(places[one], axis=0).argmax()] for one in groups)
        ordered = (
            one[np.argsort(by, kind="stable")] for one, by in zip(groups, along, strict=True)
        )
        groups = [half for one in ordered for half in np.array_split(one, 2)]
    labels = np.empty(len(land), int)
    for label, group in enumerate(groups):
        labels[group] = label
    return labels

"""Which patches are near each other: measured between centres, or given as links."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree, cKDTree
from scipy.spatial.distance import cdist

from landscapes.memory import require_memory

# A pair exactly at the limit is inside it, however its distance was rounded.
SLACK = 1 + 1e-9
_BYTES_A_PAIR = 12
_PAIRS_AT_ONCE = 1_000_000
_BLOCK = 96


class Distances(Protocol):
    """A way to measure between patches."""

    def within(self, radius: float) -> sparse.csr_array:
        """A new matrix of the distances up to `radius`, from the column's patch to the row's.

        It has no diagonal, and a distance of 0 is a stored entry.
        """

    def nearest(self) -> np.ndarray:
        """Each patch's distance to the nearest other one; infinite if there is none."""

    def subset(self, keep: np.ndarray) -> "Distances":
        """The same measure between the patches with the indices `keep`."""


def require_pairs(pairs: float, radius: float) -> None:
    """Refuse a matrix of this many pairs if it cannot fit."""
    require_memory(
        pairs * (_BYTES_A_PAIR if pairs < 2**31 else 16) * 1.1,
        f"A matrix of the {pairs:,.0f} pairs of patches within {radius:,.6g} of each other",
        "Use a narrower kernel, a larger `tail` or fewer patches, "
        "and check that the coordinates and the width are in the same unit.",
    )


@dataclass(frozen=True, eq=False)
class Centres:
    """Straight lines between points; to the nearest image if there is a period."""

    points: np.ndarray
    period: tuple[float, ...] | None = None

    @cached_property
    def _tree(self) -> KDTree:
        if self.period is None:
            return KDTree(self.points)
        # The second remainder catches tiny negative values, which round up to the period.
        return KDTree(self.points % self.period % self.period, boxsize=self.period)

    def within(self, radius: float) -> sparse.csr_array:
        tree, size, limit = self._tree, len(self.points), min(radius, 1e150) * SLACK
        if size > 10_000:  # a hopeless build is refused on a sample, without a full count
            sample = tree.data[np.random.default_rng(0).integers(size, size=500)]
            neighbours = tree.query_ball_point(sample, limit, return_length=True).mean() - 1
            require_pairs(neighbours * size, radius)
        # Close patches share one short list of candidates, which is measured as a dense block:
        # first to count, so that the matrix is allocated once, and then to fill it.
        blocks = [(rows, self._candidates(rows, limit)) for rows in self._blocks()]
        counts = np.empty(size, np.int64)
        for rows, candidates in blocks:
            counts[rows] = np.count_nonzero(self._squares(rows, candidates) <= limit**2, axis=1)
        pairs = int(counts.sum())
        require_pairs(pairs, radius)

        index_type = np.int32 if pairs < 2**31 else np.int64
        starts = np.concatenate([[0], np.cumsum(counts)]).astype(index_type)
        columns, distances = np.empty(pairs, index_type), np.empty(pairs)
        for rows, candidates in blocks:
            squares, lengths = self._squares(rows, candidates), counts[rows]
            near = squares <= limit**2
            places = np.repeat(starts[rows] - (np.cumsum(lengths) - lengths), lengths)
            places += np.arange(len(places))
            columns[places] = np.broadcast_to(candidates, near.shape)[near]
            distances[places] = np.sqrt(squares[near])
        return sparse.csr_array((distances, columns, starts), shape=(size, size))

    def _blocks(self) -> Iterator[np.ndarray]:
        """The patches in groups that are compact in space."""
        tree = cKDTree(self._tree.data, leafsize=_BLOCK)
        nodes = [tree.tree]
        while nodes:
            node = nodes.pop()
            if node.lesser is not None:
                nodes += [node.lesser, node.greater]
            else:  # a leaf of patches at one spot can be of any size
                for start in range(node.start_idx, node.end_idx, _BLOCK):
                    yield tree.indices[start : min(start + _BLOCK, node.end_idx)]

    def _candidates(self, rows: np.ndarray, limit: float) -> np.ndarray:
        """In order, all the patches that can be within `limit` of one of `rows`."""
        points = self._tree.data[rows]
        low, high = points.min(axis=0), points.max(axis=0)
        reach = (limit + np.linalg.norm(high - low) / 2) * SLACK + 1e-12 * np.abs(high).max()
        found = self._tree.query_ball_point((low + high) / 2, reach, return_sorted=False)
        return np.sort(np.array(found, dtype=np.int32))

    def _squares(self, rows: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        """Squared distances, with NaN from a patch to itself."""
        points = self._tree.data
        if self.period is None:
            squares = cdist(points[rows], points[candidates], "sqeuclidean")
        else:
            squares = np.zeros((len(rows), len(candidates)))
            for axis, length in enumerate(self.period):
                gaps = np.abs(points[rows, axis, None] - points[candidates, axis])
                squares += np.minimum(gaps, length - gaps) ** 2
        squares[np.arange(len(rows)), np.searchsorted(candidates, rows)] = np.nan
        return squares

    def nearest(self) -> np.ndarray:
        tree, result = self._tree, np.empty(len(self.points))
        # In the tree's order, each search finds the last one's nodes still in the cache.
        result[tree.indices] = tree.query(tree.data[tree.indices], k=2)[0][:, 1]
        return result

    def subset(self, keep: np.ndarray) -> "Centres":
        return Centres(self.points[keep], self.period)


@dataclass(frozen=True, eq=False)
class Geodesics:
    """Shortest paths on the WGS 84 ellipsoid, between (longitude, latitude) rows."""

    lonlat: np.ndarray

    @cached_property
    def _chords(self) -> Centres:
        """Straight lines through the Earth, which are never longer than the paths on it."""
        import pyproj

        to_space = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
        heights = [0.0] * len(self.lonlat)
        east, north = self.lonlat.T.tolist()
        return Centres(np.column_stack(to_space.transform(east, north, heights)))

    def _between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        import pyproj

        # In one order for both directions, so that the matrix is exactly symmetric.
        ends = self.lonlat[np.minimum(first, second)], self.lonlat[np.maximum(first, second)]
        return np.asarray(pyproj.Geod(ellps="WGS84").inv(*ends[0].T, *ends[1].T)[2])

    def within(self, radius: float) -> sparse.csr_array:
        matrix = self._chords.within(radius)
        for start in range(0, matrix.nnz, _PAIRS_AT_ONCE):
            # Up to 2 km a chord is short by less than 0.01 mm.
            places = start + np.flatnonzero(matrix.data[start : start + _PAIRS_AT_ONCE] > 2000)
            rows = np.searchsorted(matrix.indptr, places, side="right") - 1
            matrix.data[places] = self._between(rows, matrix.indices[places])
        return Links(matrix).within(radius) if (matrix.data > radius * SLACK).any() else matrix

    def nearest(self) -> np.ndarray:
        size, tree = len(self.lonlat), self._chords._tree
        if size == 1:
            return np.array([np.inf])
        near = tree.query(tree.data, k=min(4, size))[1].T
        return np.sort([self._between(np.arange(size), others) for others in near], axis=0)[1]

    def subset(self, keep: np.ndarray) -> "Geodesics":
        return Geodesics(self.lonlat[keep])


@dataclass(frozen=True, eq=False)
class Links:
    """Given values on given pairs; `matrix[i, j]` belongs to the link from j to i.

    The values are distances or, if `weighted`, ready weights that take the kernel's place.
    """

    matrix: sparse.csr_array
    weighted: bool = False
    directed: bool = False

    def within(self, radius: float) -> sparse.csr_array:
        links = self.matrix.tocoo()
        keep = (links.data <= radius * SLACK) & (links.row != links.col)
        return sparse.csr_array((links.data[keep], (links.row[keep], links.col[keep])), links.shape)

    def nearest(self) -> np.ndarray:
        links = self.within(np.inf).tocoo()
        result = np.full(links.shape[0], np.inf)
        np.minimum.at(result, links.row, links.data)
        np.minimum.at(result, links.col, links.data)
        return result

    def subset(self, keep: np.ndarray) -> "Links":
        return Links(self.matrix[keep][:, keep], self.weighted, self.directed)

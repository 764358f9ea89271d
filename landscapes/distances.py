"""Which patches are near each other: measured between centres, or given as links."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from landscapes.memory import require_memory

# A pair exactly at the limit is inside it, however its distance was rounded.
SLACK = 1 + 1e-9
_BYTES_A_PAIR = 12
_PAIRS_AT_ONCE = 1_000_000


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
    period: tuple[float, float] | None = None

    @cached_property
    def _tree(self) -> KDTree:
        if self.period is None:
            return KDTree(self.points)
        # The second remainder catches tiny negative values, which round up to the period.
        return KDTree(self.points % self.period % self.period, boxsize=self.period)

    def within(self, radius: float) -> sparse.csr_array:
        tree, size, limit = self._tree, len(self.points), radius * SLACK
        if size > 10_000:  # a hopeless build is refused on a sample, without a full count
            sample = tree.data[np.random.default_rng(0).integers(size, size=500)]
            neighbours = tree.query_ball_point(sample, limit, return_length=True).mean() - 1
            require_pairs(neighbours * size, radius)
        counts = np.empty(size, np.int64)
        counts[tree.indices] = tree.query_ball_point(
            tree.data[tree.indices], limit, return_length=True
        )
        pairs = int(counts.sum()) - size
        require_pairs(pairs, radius)

        index_type = np.int32 if pairs < 2**31 else np.int64
        starts = np.concatenate([[0], np.cumsum(counts - 1)]).astype(index_type)
        columns, distances = np.empty(pairs, index_type), np.empty(pairs)
        # Rows are taken in the tree's order, so that each batch is compact in space.
        batch_of = np.cumsum(counts[tree.indices]) // _PAIRS_AT_ONCE
        for rows in np.split(tree.indices, np.flatnonzero(np.diff(batch_of)) + 1):
            batch = KDTree(tree.data[rows], boxsize=self.period)
            found = batch.sparse_distance_matrix(tree, limit, output_type="ndarray")
            block = sparse.csr_array((found["v"], (found["i"], found["j"])), (len(rows), size))
            others = block.indices != np.repeat(rows, np.diff(block.indptr))
            lengths = counts[rows] - 1
            places = np.repeat(starts[rows] - (np.cumsum(lengths) - lengths), lengths)
            places += np.arange(len(places))
            columns[places], distances[places] = block.indices[others], block.data[others]
        return sparse.csr_array((distances, columns, starts), shape=(size, size))

    def nearest(self) -> np.ndarray:
        return self._tree.query(self._tree.data, k=2)[0][:, 1]

    def subset(self, keep: np.ndarray) -> "Centres":
        return Centres(self.points[keep], self.period)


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

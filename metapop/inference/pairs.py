"""The pairs of patches, listed once so that any kernel's weights are a look-up.

A chain tries a new kernel in every iteration. Pairs at nearly the same distance form a *class*, so
the kernel is computed once for each class, and not for each of millions of pairs.
"""

import threading
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ive

from landscapes import Landscape
from landscapes.distances import SLACK
from landscapes.kernels import Kernel
from metapop.inference.core.arrays import Pairs

# Distances that differ by less than this share may fall into one class, and count as its shortest.
ROUNDING = 5e-4
# The list reaches this much further than is needed, so that it is seldom made again.
_SPARE_REACH = 1.3
# So many terms give area^exponent to 1e-10 of the largest, unless those span over 25 powers of 10.
_TERMS = 40


class _Listed(NamedTuple):
    radius: float
    pairs: Pairs
    distances: np.ndarray  # by class, its shortest distance
    counts: np.ndarray  # by class, its number of pairs


class Neighbours:
    """The pairs within some radius, which grows when a kernel reaches further.

    New pairs and classes come after the old ones, so the indices that a chain holds stay valid, and
    the chains can share one list. On a map with weights of its own, those stand for the distances.
    """

    def __init__(self, land: Landscape, log_areas: np.ndarray) -> None:
        self._log_areas, self._by_class = log_areas, np.zeros((0, _TERMS))
        self._land, self._lock = land, threading.Lock()
        empty = np.zeros(0, np.uint32)
        self._listed = _Listed(
            -1, Pairs(np.zeros(len(land) + 1, np.int64), empty, empty), empty, empty
        )

    @property
    def pairs(self) -> Pairs:
        return self._listed.pairs

    def weights(self, kernel: Kernel) -> tuple[np.ndarray, float]:
        """The kernel's value for each class in reach, and a patch's mean total over its pairs."""
        kernel = kernel.in_dimensions(self._land.dimensions)
        reach = np.inf if self._land.weighted else kernel.reach * SLACK
        with self._lock:
            if reach * (1 + ROUNDING) > self._listed.radius:
                self._listed = self._list(reach * _SPARE_REACH)
            _, _, distances, counts = self._listed
        distances = distances[: np.searchsorted(distances, reach, side="right")]
        weights = distances if self._land.weighted else kernel(distances)
        return weights, float((weights * counts[: len(weights)]).sum()) / len(self._land)

    def long_range_scale(self, weights: np.ndarray, exponent: float) -> float:
        """`BoundModel.long_range_scale` for these `weights`, without a pass over all the pairs.

        With a patch's log-area scaled to x in [−1, 1], area^exponent is proportional to exp(z x),
        whose series in Chebyshev polynomials has Bessel functions of z as its coefficients. So each
        polynomial is summed over a class's sources once, and serves every kernel and exponent.
        """
        logs, patches = self._log_areas - self._log_areas.max(), len(self._log_areas)
        half_span = -logs.min() / 2 or 1.0
        with self._lock:
            if len(self._by_class) < len(weights):
                _, (starts, _, classes), _, counts = self._listed
                ones = np.ones(len(classes), np.int8)
                sources = sparse.csc_array((ones, classes, starts), (len(counts), patches))
                polynomials = np.polynomial.chebyshev.chebvander(1 + logs / half_span, _TERMS - 1)
                self._by_class = sources @ polynomials
        coefficients = ive(np.arange(_TERMS), exponent * half_span) * np.where(
            np.arange(_TERMS), 2, 1
        )
        total = np.einsum("c,ck->k", weights, self._by_class[: len(weights)]) @ coefficients
        return max(0.0, total) / patches / np.exp(exponent * logs).sum()

    def _list(self, radius: float) -> _Listed:
        """List all pairs within the radius, each source's by class and then by target."""
        matrix, patches = self._land.distances.within(radius).tocsc(), len(self._land)
        with np.errstate(divide="ignore"):
            logs = np.log(matrix.data)
        logs = np.floor(logs / ROUNDING, out=logs)
        least = logs.min(where=matrix.data > 0, initial=0) - 1  # the bin for a distance of 0
        bins = (np.maximum(logs, least, out=logs) - least).astype(np.uint32)
        del logs
        counts = np.bincount(bins)
        shortest = np.full(len(counts), np.inf)
        np.minimum.at(shortest, bins, matrix.data)
        classes = (np.cumsum(counts > 0) - 1).astype(np.uint32)[bins]  # without the empty bins
        starts, targets = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
        for source in range(patches):
            of_source = slice(starts[source], starts[source + 1])
            order = np.argsort(classes[of_source].astype(np.int64) * patches + targets[of_source])
            classes[of_source], targets[of_source] = (
                classes[of_source][order],
                targets[of_source][order],
            )
        if matrix.nnz == patches * (patches - 1):
            radius = np.inf  # every pair is listed
        pairs = Pairs(starts, targets, classes)
        return _Listed(radius, pairs, shortest[counts > 0], counts[counts > 0])

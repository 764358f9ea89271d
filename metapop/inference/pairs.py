"""The pairs of patches, listed once so that any kernel's weights are a look-up."""

import threading
from typing import NamedTuple

import numpy as np

from landscapes import Landscape
from landscapes.distances import SLACK
from landscapes.kernels import Kernel
from metapop.inference.core.arrays import Pairs

# Distances that differ by less than this share may fall into one class, and count as its shortest.
ROUNDING = 5e-4
_SPARE_REACH = 1.3


class _Listed(NamedTuple):
    radius: float
    pairs: Pairs
    distances: np.ndarray  # of each class
    counts: np.ndarray


class Neighbours:
    """A list that grows with the kernels. It only grows at its ends, so chains can share it."""

    def __init__(self, land: Landscape) -> None:
        self._land, self._lock = land, threading.Lock()
        none = np.zeros(0, np.uint32)
        self._listed = _Listed(-1, Pairs(np.zeros(len(land) + 1, np.int64), none, none), none, none)

    @property
    def pairs(self) -> Pairs:
        return self._listed.pairs

    def weights(self, kernel: Kernel) -> tuple[np.ndarray, float]:
        """k(d) for each class in reach, and the mean over patches of its sum over pairs."""
        reach = np.inf if self._land.weighted else kernel.reach * SLACK
        with self._lock:
            if reach * (1 + ROUNDING) > self._listed.radius:
                self._listed = self._list(reach * _SPARE_REACH)
            _, _, distances, counts = self._listed
        distances = distances[: np.searchsorted(distances, reach, side="right")]
        weights = distances if self._land.weighted else kernel(distances)
        return weights, float((weights * counts[: len(weights)]).sum()) / len(self._land)

    def _list(self, radius: float) -> _Listed:
        matrix, patches = self._land.distances.within(radius).tocsc(), len(self._land)
        with np.errstate(divide="ignore"):
            logs = np.log(matrix.data)
        logs = np.floor(logs / ROUNDING, out=logs)
        least = logs.min(where=matrix.data > 0, initial=0) - 1
        rounded = (np.maximum(logs, least, out=logs) - least).astype(np.uint32)
        del logs
        counts = np.bincount(rounded)
        shortest = np.full(len(counts), np.inf)
        np.minimum.at(shortest, rounded, matrix.data)
        classes = (np.cumsum(counts > 0) - 1).astype(np.uint32)[rounded]
        starts, targets = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
        for source in range(patches):
            own = slice(starts[source], starts[source + 1])
            order = np.argsort(classes[own].astype(np.int64) * patches + targets[own])
            classes[own], targets[own] = classes[own][order], targets[own][order]
        if matrix.nnz == patches * (patches - 1):
            radius = np.inf
        pairs = Pairs(starts, targets, classes)
        return _Listed(radius, pairs, shortest[counts > 0], counts[counts > 0])

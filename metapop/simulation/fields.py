"""Random fields with the correlation exp(−d²/ℓ²), read at the patches."""

import math
from functools import reduce

import numpy as np
from scipy import sparse

from landscapes import Landscape
from landscapes.regular import Lattice, Tiling
from metapop.engine.layout import aligned, whole_vectors
from metapop.engine.normals import mix_normals, normals

# The nodes, to either side, whose white noise reaches a point.
_STENCIL = np.arange(-3, 4)
# Up to so many patches, a number for each and a dense factor cost less than the nodes do.
_MOST_DENSE = 1000


class Field:
    """White noise on a square grid of nodes, blurred by a Gaussian. Its variance is 1."""

    def __init__(self, land: Landscape, distance: float) -> None:
        self._size, self._blurs = len(land), _blurs(land, distance)
        self._upper = None
        # A lattice's blurs give a value at each of its nodes, of which not all need be patches.
        gaps = math.prod(blur.shape[0] for blur in self._blurs) > len(land)
        self._patches = land.nodes if isinstance(land, Tiling) and gaps else slice(None)
        if len(land) <= _MOST_DENSE and not gaps:
            covariance = reduce(np.kron, [(blur @ blur.T).toarray() for blur in self._blurs])
            lower = np.linalg.cholesky(covariance + 1e-8 * np.eye(len(land)))
            self._upper = aligned((len(land), whole_vectors(len(land))), np.float32)
            # Numbers too small for single precision would slow the sums down a hundredfold.
            self._upper[:, : len(land)] = np.where(np.abs(lower.T) > 1e-12, lower.T, 0)

    def draw(self, keys: np.ndarray) -> np.ndarray:
        """A field for each key, as (keys, patches)."""
        if self._upper is not None:
            fields = np.empty((len(keys), self._upper.shape[1]), np.float32)
            mix_normals(fields, normals(keys, 0, self._upper.shape[1]), self._upper)
            return fields[:, : self._size]
        nodes = [blur.shape[1] for blur in self._blurs]
        values = normals(keys, 0, math.prod(nodes)).reshape(len(keys), *nodes)
        # Each turn blurs the last axis and brings it to the front, which leaves the keys last.
        for blur in self._blurs[::-1]:
            values = blur @ values.reshape(-1, blur.shape[1]).T
        return values.reshape(-1, len(keys))[self._patches].T.astype(np.float32, order="C")


def _blurs(land: Landscape, distance: float) -> list[sparse.csr_array]:
    periods = land.period or (None,) * land.dimensions
    by_axes = len(land) > _MOST_DENSE or isinstance(land, Lattice) or land.dimensions == 3
    if isinstance(land, Tiling) and by_axes:
        # The blur is separable, so one for each axis suffices.
        return [
            _blur(*_nodes(np.arange(size) * pitch, distance, period))
            for size, pitch, period in zip(land.node_shape, land.pitch, periods[::-1], strict=True)
        ]
    assert land.xy is not None
    (x, across), (y, down) = (_nodes(land.xy[:, k], distance, periods[k]) for k in (0, 1))
    nodes = x[:, :, None] * (y.max() + 1) + y[:, None, :]
    weights = across[:, :, None] * down[:, None, :]
    return [_blur(nodes.reshape(len(land), -1), weights.reshape(len(land), -1))]


def _nodes(
    places: np.ndarray, distance: float, period: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis, the nodes near each place, numbered from 0, and their weights."""
    count = None if period is None else math.ceil(2 * period / distance)
    spacing = distance / 2 if period is None or count is None else period / count
    reach = _STENCIL if count is None else np.arange(-6, 7)
    nodes = np.round(places / spacing)[:, None] + reach
    weights = np.exp(-2 * ((nodes * spacing - places[:, None]) / distance) ** 2)
    numbered = np.unique(nodes if count is None else nodes % count, return_inverse=True)[1]
    return numbered.reshape(nodes.shape), weights


def _blur(nodes: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """Rows of unit length, so that every point has variance 1."""
    columns = np.unique(nodes, return_inverse=True)[1].ravel()
    rows = np.arange(len(nodes)).repeat(nodes.shape[1])
    matrix = sparse.csr_array((weights.ravel(), (rows, columns)))
    return sparse.csr_array(sparse.diags_array(matrix.power(2).sum(axis=1) ** -0.5) @ matrix)

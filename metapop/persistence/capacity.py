"""The leading eigenvalue of a landscape matrix, without ever making a large one dense."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from landscapes import Landscape
from landscapes.distances import Links
from landscapes.regular import Tiling
from metapop.model import Spread
from metapop.model.law import long_range_scale, powers
from metapop.support.errors import MetapopError

_DENSE_PATCHES = 64
_TOLERANCE = 1e-10

Product = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Coupling:
    """K[i, j]: what a source at patch j adds to the connectivity of patch i.

    K[i, j] = (local × k(d_ij) + everywhere) × sizes_j for j ≠ i. `weights` holds k(d_ij), or is
    the product with it on a lattice.
    """

    weights: sparse.csr_array | Product
    sizes: np.ndarray
    local: float
    everywhere: float
    directed: bool

    @classmethod
    def of(cls, spread: Spread, land: Landscape, areas: np.ndarray) -> "Coupling":
        """`areas` are those of the landscape as given, which set the long-range scale."""
        everywhere = spread.long_range and spread.long_range * long_range_scale(spread, land, areas)
        rest = (powers(areas, spread.area_exponent), 1 - spread.long_range, everywhere)
        if isinstance(land, Tiling):
            return cls(lambda values: land.kernel_sum(spread.kernel, values), *rest, False)
        weights = land.weights(spread.kernel)
        directed = isinstance(land.distances, Links) and (weights != weights.T).nnz > 0
        return cls(weights, *rest, directed)

    def arriving(self, sources: np.ndarray) -> np.ndarray:
        """K × sources, which are (patches,) or (cases, patches)."""
        return self._spread(self.sizes * sources)

    def leaving(self, values: np.ndarray) -> np.ndarray:
        """Kᵀ × values."""
        return self.sizes * self._spread(values, backward=self.directed)

    def _spread(self, given: np.ndarray, *, backward: bool = False) -> np.ndarray:
        weights = self.weights
        if callable(weights):
            near = weights(given.T).T
        else:
            near = ((weights.T if backward else weights) @ given.T).T
        return self.local * near + self.everywhere * (given.sum(axis=-1, keepdims=True) - given)

    def part(self, members: np.ndarray) -> "Coupling":
        """The coupling of these patches to one another alone."""
        weights = self.weights
        if callable(weights):
            weights = _restricted(weights, members, len(self.sizes))
        else:
            weights = weights[members][:, members]
        return replace(self, weights=weights, sizes=self.sizes[members])

    def parts(self, labels: np.ndarray) -> Iterator[tuple[np.ndarray, "Coupling"]]:
        """For each label from 0 up, its patches and their coupling to one another alone."""
        order = np.argsort(labels, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(labels))[:-1])
        position = np.empty(len(labels), np.int32)
        for label, members in enumerate(groups):
            weights = self.weights
            if callable(weights):
                weights = _restricted(weights, members, len(labels))
            else:  # selecting columns would cost the whole map's length for each part
                position[members] = np.arange(len(members))
                rows = weights[members].tocoo()
                inside = labels[rows.col] == label
                ends = (rows.row[inside], position[rows.col[inside]])
                weights = sparse.csr_array((rows.data[inside], ends), shape=(len(members),) * 2)
            yield members, replace(self, weights=weights, sizes=self.sizes[members])

    def leading(self, gains: np.ndarray) -> tuple[float, np.ndarray]:
        """The leading eigenvalue of diag(gains) K, and each patch's share of it.

        The share is u_i v_i / (u · v), with u and v the left and right eigenvectors.
        """
        # A similar matrix, which is symmetric unless the links are one-way.
        scale = np.sqrt(gains * self.sizes)
        if self.directed and not self.everywhere:
            # Dispersers that never return add nothing, and would defeat the eigensolver.
            links = sparse.csr_array(self.weights * scale[:, None] * scale) > 0
            count, labels = csgraph.connected_components(links, connection="strong")
            if count > 1:
                return self._best_part(labels, gains)

        def product(values: np.ndarray, *, backward: bool = False) -> np.ndarray:
            return scale * self._spread(scale * values, backward=backward)

        value, right = _eigenpair(product, len(scale), symmetric=not self.directed)
        left = right
        if self.directed:
            _, left = _eigenpair(lambda v: product(v, backward=True), len(scale), symmetric=False)
        shares = np.abs(left * right)
        return (value, shares / shares.sum()) if value > 0 else (0.0, np.zeros(len(scale)))

    def _best_part(self, labels: np.ndarray, gains: np.ndarray) -> tuple[float, np.ndarray]:
        best, shares = 0.0, np.zeros(len(gains))
        for members, part in self.parts(labels):
            value, own = part.leading(gains[members])
            if value > best:
                best, shares = value, np.zeros(len(gains))
                shares[members] = own
        return best, shares


def _restricted(product: Product, members: np.ndarray, size: int) -> Product:
    def restricted(values: np.ndarray) -> np.ndarray:
        whole = np.zeros((size, *values.shape[1:]))
        whole[members] = values
        return product(whole)[members]

    return restricted


def _eigenpair(product: Product, size: int, *, symmetric: bool) -> tuple[float, np.ndarray]:
    ones = np.ones(size)
    sums = product(ones)
    if size == 1:
        return 0.0, ones
    largest = sums.max()
    if np.ptp(sums) <= _TOLERANCE * largest:  # all patches are alike, as on a torus
        return float(sums.mean()), ones

    def scaled(values: np.ndarray) -> np.ndarray:
        # ARPACK's tolerance is relative only for eigenvalues that are not tiny.
        return product(values) / largest

    if size <= _DENSE_PATCHES:
        matrix = scaled(np.eye(size)).T
        values, vectors = np.linalg.eigh(matrix) if symmetric else np.linalg.eig(matrix)
    else:
        solve, which = (linalg.eigsh, "LA") if symmetric else (linalg.eigs, "LR")
        operator = linalg.LinearOperator((size, size), lambda v: scaled(v.ravel()), dtype=float)
        try:
            values, vectors = solve(operator, k=1, which=which, v0=ones, tol=_TOLERANCE)
        except linalg.ArpackError:
            raise MetapopError(
                "The leading eigenvalue of this landscape could not be found. "
                "Analyse a part of it: land.subset(...)."
            ) from None
    best = np.argmax(values.real)
    return float(values[best].real * largest), np.abs(vectors[:, best])

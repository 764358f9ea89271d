"""The leading eigenvalue of a landscape matrix, without ever making a large one dense."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from metapop.model.connectivity import Connectivity
from metapop.support.errors import MetapopError

_DENSE_PATCHES = 64
_TOLERANCE = 1e-10

Product = Callable[[np.ndarray], np.ndarray]


def leading(connectivity: Connectivity, gains: np.ndarray) -> tuple[float, np.ndarray]:
    """The leading eigenvalue of diag(gains) K, and each patch's share of it.

    K is the connectivity's matrix with 0 on its diagonal. The share is u_i v_i / (u · v), with u
    and v the left and right eigenvectors.
    """
    # diag(scale) k diag(scale) has the same eigenvalues, and is symmetric if the links are.
    scale, symmetric = np.sqrt(gains * connectivity.sizes), connectivity.symmetric
    if not symmetric and not connectivity.everywhere:
        # Dispersers that never return add nothing, and would defeat the eigensolver.
        links = sparse.csr_array(connectivity.weights * scale[:, None] * scale) > 0
        count, labels = csgraph.connected_components(links, connection="strong")
        if count > 1:
            return _best_part(connectivity, labels, gains)
    scaled = replace(connectivity, sizes=scale)
    value, right = _eigenpair(
        lambda values: scale * scaled(values, itself=False), len(scale), symmetric=symmetric
    )
    left = right
    if not symmetric:
        _, left = _eigenpair(
            lambda values: scaled.transposed(scale * values, itself=False),
            len(scale),
            symmetric=False,
        )
    shares = np.abs(left * right)
    return (value, shares / shares.sum()) if value > 0 else (0.0, np.zeros(len(scale)))


def _best_part(
    connectivity: Connectivity, labels: np.ndarray, gains: np.ndarray
) -> tuple[float, np.ndarray]:
    best, shares = 0.0, np.zeros(len(gains))
    for members, part in connectivity.parts(labels):
        value, part_shares = leading(part, gains[members])
        if value > best:
            best, shares = value, np.zeros(len(gains))
            shares[members] = part_shares
    return best, shares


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

"""The leading eigenvalue of a landscape matrix, without ever making a large one dense."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from metapop.model.connectivity import Connectivity
from metapop.support.errors import MetapopError

_DENSE_PATCHES = 64
_TOLERANCE, _MOST_RESTARTS = 1e-10, 300
# Rounding moves an eigenvalue the more, the less its left and right unit vectors overlap.
_LEAST_OVERLAP = 1e-3

Product = Callable[[np.ndarray], np.ndarray]


def leading(connectivity: Connectivity, gains: np.ndarray) -> tuple[float, np.ndarray]:
    """The leading eigenvalue of diag(gains) K, and each patch's share of it.

    K is the connectivity's matrix with 0 on its diagonal. The share is u_i v_i / (u · v), with u
    and v the left and right eigenvectors.
    """
    # diag(scale) k diag(scale) has the same eigenvalues, and is symmetric if the links are.
    scale, symmetric = np.sqrt(gains * connectivity.sizes), connectivity.symmetric
    links = None
    if not symmetric and not connectivity.everywhere:
        # Dispersers that never return add nothing, and would defeat the eigensolver.
        links = sparse.csr_array(connectivity.weights * scale[:, None] * scale) * connectivity.local
        count, labels = csgraph.connected_components(links > 0, connection="strong")
        if count > 1:
            return _best_part(connectivity, labels, gains)
    scaled = replace(connectivity, sizes=scale)
    try:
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
        shares = left * right
    except linalg.ArpackError:
        if links is None:
            raise MetapopError(
                "The leading eigenvalue of this landscape could not be found. "
                "Analyse a part of it: land.subset(...)."
            ) from None
        return _bracketed(links)
    if links is not None and shares.sum() < _LEAST_OVERLAP:
        return _bracketed(links)
    return (value, shares / shares.sum()) if value > 0 else (0.0, np.zeros(len(scale)))


def _bracketed(links: sparse.csr_array) -> tuple[float, np.ndarray]:
    """`leading` where a current defeats the usual solvers. Every patch must reach every other.

    The eigenvalue lies between the least and the greatest row sum, however the patches are scaled,
    and is below s just if (s − links) y = 1 has a positive solution. That y is the next scaling.
    """
    ones, links = np.ones(links.shape[0]), links.tocoo()

    def solved(shift: float, matrix: sparse.coo_array) -> np.ndarray:
        # Without pivoting only like signs are added, so that tiny entries stay exact.
        system = sparse.csc_array(sparse.diags_array(shift * ones) - matrix)
        try:
            return shift * linalg.splu(system, diag_pivot_thresh=0).solve(ones)
        except RuntimeError:  # the shift is an eigenvalue
            return -ones

    low, high, stride = 0.0, links.sum(axis=1).max(), 0.5
    while high - low > _TOLERANCE * high:
        shift = high - stride * (high - low)
        scaling = solved(shift, links)
        if not np.isfinite(scaling).all():
            stride /= 2
        elif scaling.min() <= 0:
            low, stride = shift, 0.5
        else:
            links.data *= scaling[links.col] / scaling[links.row]
            high = min(shift, links.sum(axis=1).max())
    # The right eigenvector is now even, so the left one holds the shares.
    shares = solved(high * (1 + _TOLERANCE), links.T)
    return float(high), shares / shares.sum()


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
        restarts = None if symmetric else _MOST_RESTARTS
        values, vectors = solve(operator, 1, which=which, v0=ones, tol=_TOLERANCE, maxiter=restarts)
    best = np.argmax(values.real)
    return float(values[best].real * largest), np.abs(vectors[:, best])

"""Kernel sums at a few patches, on landscapes too large to sum everywhere."""

import numpy as np

from landscapes.distances import Centres, Geodesics
from landscapes.kernels import Kernel
from landscapes.landscape import Landscape
from landscapes.regular import Tiling


def sampled_sums(
    land: Landscape, kernel: Kernel, sample: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """About `land.kernel_sum(kernel, values)[sample]`. A lattice's edges and local differences
    are ignored, and so is the curvature of the earth.
    """
    if isinstance(land, Tiling) and land.sites is None:
        return np.full(len(sample), land.stencil(kernel).sum() * values[sample].mean())
    if isinstance(land, Tiling) or not isinstance(land.distances, Centres | Geodesics):
        return land.kernel_sum(kernel, values)[sample]
    assert land.xy is not None
    order = np.argsort(land.xy[:, 0])
    x, y = land.xy[order].T.copy()
    values, sums = values[order], np.zeros(len(sample))
    reach = np.inf if land.period else kernel.reach
    for index, patch in enumerate(sample):
        across, up = land.xy[patch]
        strip = slice(*np.searchsorted(x, [across - reach, across + reach]))
        gaps = np.abs([x[strip] - across, y[strip] - up])
        if land.period:
            period = np.array(land.period)[:, None]
            gaps = np.minimum(gaps % period, -gaps % period)
        squares = gaps[0] ** 2 + gaps[1] ** 2
        near = (squares <= kernel.reach**2) & (order[strip] != patch)
        sums[index] = kernel(np.sqrt(squares[near])) @ values[strip][near]
    return sums

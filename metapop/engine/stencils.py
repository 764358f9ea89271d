"""Cut a lattice's stencil into the pieces that vector loops sum. Offsets across are in nodes."""

from typing import NamedTuple

import numpy as np

from landscapes.regular import Tiling
from metapop.engine.layout import BLOCK, SLOTS, STRIP, STRIP_LANES, STRIPS_AT_ONCE

_LARGEST_RADIUS = 31
# The time that a site's step takes, as a share of that of a Fourier transform. Set by benchmarks.
# For a near field: in all, for each of its rows and columns, and for each pair of taps.
_NEAR_COST, _LINE_COST, _TAP_COST = 0.06, 0.011, 0.0085
_UNEVEN_COST = 3
# For a far field of pressure p, by response: a p + b p². Unless it is clipped, a line has no b.
_FAR_COSTS = {"linear": (0.5, 1.0), "saturating": (2.5, 0.0), "sigmoid": (8.0, 20.0)}
# So many sites double the cost of a pick, by missing the cache, and give a sum its usual cost.
_CACHED_SITES, _SUMMED_SITES = 200_000, 600


class Split(NamedTuple):
    """A stencil in two parts, in both of which 1 stands for `quantum`."""

    quadrant: np.ndarray  # of the near field, as (down, across)
    row_scales: np.ndarray  # by `down`: each tap is a byte times this
    far: np.ndarray
    quantum: float
    cost: float


def whole(stencil: np.ndarray) -> Split:
    """With no near field."""
    quantum = max(stencil.sum() / 65_000, stencil.max() / 8_000) or 1.0
    return Split(np.zeros((0, 0)), np.zeros(0), stencil / quantum, quantum, 0.0)


def split(stencil: np.ndarray, land: Tiling, rate: float, response: str, uneven: bool) -> Split:
    """The cheapest split. `uneven` says that the sources differ in size.

    Near weights are rounded down to whole numbers that add up to less than 2¹⁶, since such sums are
    exact and fast. No four of them reach 2¹⁵, as `weigh_pairs` requires. What the rounding leaves
    goes to the far field.
    """
    pressure, none = min(rate * stencil.sum(), 1e100), whole(stencil)
    stencil, pitch = none.far, np.divide(land.pitch, land.spacing)
    down, across = (np.abs(np.arange(length) - length // 2) for length in stencil.shape)
    # Rows and columns cost more than the taps in them, so the near field is a square with round
    # corners. A pair of rows costs no more than one.
    y, x = down[:, None] * pitch[0], across * pitch[1]
    corners = np.hypot((down[:, None] // 2 * 2 + 0.5) * pitch[0], x) / 1.2 - 0.5
    ring = np.ceil(np.maximum(corners, np.maximum(y, x)) - 1e-9).astype(int)
    scales = np.maximum(1, np.ceil(stencil.max(axis=1, keepdims=True) / 255))
    rounded = stencil // scales * scales

    def within(values: np.ndarray) -> np.ndarray:
        """Their sum by the near field's size: 0 for none, and otherwise its radius and 1."""
        return np.append(0, np.cumsum(np.bincount(ring.ravel(), values.ravel())))

    gaps = pressure * (1 - within(rounded)[: _LARGEST_RADIUS + 2] / (stencil.sum() or 1))
    # A sum goes on until little of the far field is left.
    weights, sites = within(stencil), within(stencil > 0)
    summed = sites[np.searchsorted(weights, weights[-1] - (weights[-1] - weights) / 8)]
    each, squared = _FAR_COSTS[response]
    squared *= response != "linear" or pressure > 1
    costs = each * gaps * min(2.5, 1 + sites[-1] / _CACHED_SITES)
    costs += squared * gaps**2 * (0.2 + summed[: len(gaps)] / _SUMMED_SITES)

    radii = np.arange(len(gaps) - 1)
    rows = np.minimum(radii // pitch[0], down[0]) + 1
    columns = np.minimum(radii // pitch[1], across[0]) + 1
    sums = _NEAR_COST + _LINE_COST * (rows + columns) + _TAP_COST * rows * columns * pitch[1] / 2
    # A short row leaves much of its block empty.
    costs[1:] += sums * max(1, BLOCK / land.shape[1]) ** 0.5 * (_UNEVEN_COST if uneven else 1)
    size = int(np.argmin(costs))
    near = rounded * (ring < size)
    if not near.any():
        return none._replace(cost=costs[0])
    quadrant = near[down[0] :, across[0] :]
    height, width = np.max(np.nonzero(quadrant), axis=1) + 1
    row_scales = scales[down[0] :, 0][:height]
    return Split(quadrant[:height, :width], row_scales, stencil - near, none.quantum, costs[size])


def slots_of(weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Each neighbour's number of slots, and the most that one is worth if none exceeds its weight.

    This is D'Hondt's apportionment.
    """
    if not weights.any():
        return np.zeros(weights.shape, np.int64), 0.0
    low, high = weights.max() / (SLOTS + 1), weights.sum() / SLOTS
    heavy = np.sort(weights[weights >= low])[-int(SLOTS) :]
    while high > 1.001 * low:
        middle = (low * high) ** 0.5
        low, high = (middle, high) if (heavy // middle).sum() >= SLOTS else (low, middle)
    # Ties leave a few too many, which the last neighbours give up.
    ends = np.minimum(np.cumsum(weights // low), SLOTS).astype(np.int64)
    return np.diff(ends, prepend=0).reshape(weights.shape), float(low)


def strips_of(weights: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of neighbours cut into stretches, heaviest first, and their weights end to end."""
    weights = np.pad(weights, [(0, 0), (0, -weights.shape[1] % STRIP_LANES)]).reshape(
        -1, STRIP_LANES
    )
    totals = weights.sum(axis=1)
    order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    strips = np.zeros(len(order), STRIP)
    strips["offset"] = offsets[:, ::STRIP_LANES].ravel()[order]
    strips["beyond"][:-1] = np.cumsum(totals[order][::-1])[-2::-1]
    blanks = -len(strips) % STRIPS_AT_ONCE
    padded = np.pad(weights[order], [(0, blanks), (0, 0)])
    return np.concatenate([strips, np.zeros(blanks, STRIP)]), padded.ravel()

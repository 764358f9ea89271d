"""Cut a lattice's stencil into the pieces that vector loops sum. Offsets across are in nodes."""

from typing import NamedTuple

import numpy as np

from metapop.engine.layout import BLOCK, SLOTS, STRIP, STRIP_LANES, STRIPS_AT_ONCE
from metapop.engine.sheets import Sheet

_LARGEST_RADIUS = 31
# Costs are the time of a site's step, over that of a Fourier transform. Benchmarks have set them.
# A near field has a fixed cost, one for each of its rows and columns, and one for each two taps.
_NEAR_COST, _LINE_COST, _TAP_COST = 0.06, 0.011, 0.0085
_UNEVEN_COST = 3  # the factor on that where sources differ in size
# By response, (a, b): a far field of pressure p costs a p for sampling, and b p² for summing.
_FAR_COSTS = {"linear": (0.5, 1.0), "saturating": (2.5, 0.0), "sigmoid": (8.0, 20.0)}
# Rivals are summed whole. A unit of far pressure has a fixed cost, and one for each site.
_RIVAL_COST, _RIVAL_SITE_COST = 20, 0.03
# A stencil of the first size doubles a, by cache misses. b is for a sum over the second size.
_CACHED_SITES, _SUMMED_SITES = 200_000, 600
_CUBIC_MISSES = 4  # the factor on those misses where neighbours lie in other planes


class Split(NamedTuple):
    """A stencil as a near and a far field. A weight of 1 in either stands for `quantum`."""

    quadrant: np.ndarray  # (down, across): a quarter of the near field, which is symmetric
    downs: np.ndarray  # by row of the quadrant, nearest first: how far down the sheet it lies
    row_scales: np.ndarray  # by row of the quadrant: each weight is a byte times this
    far: np.ndarray  # the rest of the stencil
    quantum: float
    cost: float


def whole(stencil: np.ndarray) -> Split:
    """The split that has no near field, in units that keep any near field's sums within 16 bits."""
    quantum = max(stencil.sum() / 65_000, stencil.max() / 8_000) or 1.0
    return Split(np.zeros((0, 0)), np.zeros(0), np.zeros(0), stencil / quantum, quantum, 0.0)


def split(stencil: np.ndarray, sheet: Sheet, rate: float, response: str, uneven: bool) -> Split:
    """The cheapest split. `uneven` says that the sources differ in size.

    Near weights are rounded down to whole numbers that add up to less than 2¹⁶, since such sums are
    exact and fast. No four of them reach 2¹⁵, as `weigh_pairs` requires. What the rounding leaves
    goes to the far field.
    """
    pressure, all_far = min(rate * stencil.sum(), 1e100), whole(stencil)
    stencil, pitch = all_far.far, np.divide(sheet.land.pitch[-2:], sheet.land.spacing)
    down, across = (np.abs(np.arange(length) - length // 2) for length in stencil.shape)
    # Rows and columns cost more than the taps in them, so the near field is a square with round
    # corners. A pair of rows costs no more than one.
    apart = sheet.distances(down)[:, None]
    y, x = apart * pitch[0], across * pitch[1]
    corners = np.hypot((apart // 2 * 2 + 0.5) * pitch[0], x) / 1.2 - 0.5
    # `ring` is the radius from which the near field includes each neighbour.
    ring = np.ceil(np.maximum(corners, np.maximum(y, x)) - 1e-9).astype(int)
    scales = np.maximum(1, np.ceil(stencil.max(axis=1, keepdims=True) / 255))
    rounded = stencil // scales * scales

    def within(values: np.ndarray) -> np.ndarray:
        """Their sum in each possible near field: first in none, and then by radius from 0 on."""
        return np.append(0, np.cumsum(np.bincount(ring.ravel(), values.ravel())))

    far_pressure = pressure * (1 - within(rounded)[: _LARGEST_RADIUS + 2] / (stencil.sum() or 1))
    # A sum is taken to be decided when an eighth of the far weight is left.
    weights, sites = within(stencil), within(stencil > 0)
    summed = sites[np.searchsorted(weights, weights[-1] - (weights[-1] - weights) / 8)]
    if response == "competing":
        costs = far_pressure * (_RIVAL_COST + _RIVAL_SITE_COST * sites[-1])
    else:
        sampling, summing = _FAR_COSTS[response]
        summing *= response != "linear" or pressure > 1  # a linear one is summed only if clipped
        misses = sites[-1] / _CACHED_SITES
        misses = min(1.5, misses) if sheet.land.dimensions == 2 else _CUBIC_MISSES * misses
        costs = sampling * far_pressure * (1 + misses)
        costs += summing * far_pressure**2 * (0.2 + summed[: len(far_pressure)] / _SUMMED_SITES)

    radii = np.arange(len(far_pressure) - 1)
    downs = np.argsort(y[down[0] :, 0], kind="stable")
    rows = np.searchsorted(y[down[0] + downs, 0], radii, side="right")
    columns = np.minimum(radii // pitch[1], across[0]) + 1
    near_costs = (
        _NEAR_COST + _LINE_COST * (rows + columns) + _TAP_COST * rows * columns * pitch[1] / 2
    )
    # A short row leaves much of its block empty.
    near_costs *= max(1, BLOCK / sheet.land.shape[-1]) ** 0.5
    costs[1:] += near_costs * (_UNEVEN_COST if uneven else 1)
    size = int(np.argmin(costs))
    near = rounded * (ring < size)
    if not near.any():
        return all_far._replace(cost=costs[0])
    quadrant = near[down[0] + downs, across[0] :]
    height, width = np.max(np.nonzero(quadrant), axis=1) + 1
    quadrant, downs = quadrant[:height, :width], downs[:height]
    row_scales = scales[down[0] + downs, 0]
    return Split(quadrant, downs, row_scales, stencil - near, all_far.quantum, costs[size])


def slots_of(weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Share out the slots: return each neighbour's number of them, and the weight of a slot.

    That weight is the highest that fills all slots, while no neighbour gets more than its own
    weight. It is found by bisection, and is D'Hondt's method of apportioning seats.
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
    """Cut rows of neighbours into STRIPs, heaviest first. Return them and all their weights."""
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

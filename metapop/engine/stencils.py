"""Cut a lattice's stencil into the pieces that vector loops sum."""

from typing import NamedTuple

import numpy as np

from metapop.engine.layout import LANES, STRIP, STRIP_LANES, STRIPS_AT_ONCE

_LARGEST_RADIUS = 47
# The share of the far field's weight whose strips are too light to repay summing roughly.
_ROUGH_SLACK = 0.02


class Split(NamedTuple):
    """A stencil in two parts, in both of which 1 stands for `quantum`."""

    quadrant: np.ndarray  # of the near field, as (across, down)
    row_scales: np.ndarray  # by `down`: each tap is a byte times this
    far: np.ndarray
    quantum: float


def split(stencil: np.ndarray, harmless: float, gap: float) -> Split:
    """Take the least near field that leaves at most `gap`, or none from a `harmless` stencil.

    Near weights are rounded down to whole numbers that add up to less than 2¹⁶, since such sums are
    exact and fast. No four of them reach 2¹⁵, as `weigh_pairs` requires. What the rounding leaves
    goes to the far field.
    """
    quantum = max(stencil.sum() / 65_000, stencil.max() / 8_000) or 1.0
    stencil = stencil / quantum
    if stencil.sum() * quantum <= harmless:
        return Split(np.zeros((0, 0)), np.zeros(0), stencil, quantum)
    down, across = (np.abs(np.arange(length) - length // 2) for length in stencil.shape)
    # Rows and columns cost more than the taps in them, so the near field is a square with round
    # corners. A pair of rows costs no more than one.
    corners = np.ceil(np.hypot(down[:, None] // 2 * 2 + 0.5, across) / 1.2 - 0.5)
    ring = np.maximum(corners, np.maximum.outer(down, across)).astype(int)
    scales = np.maximum(1, np.ceil(stencil.max(axis=1, keepdims=True) / 255))
    rounded = stencil // scales * scales
    left = stencil.sum() - np.cumsum(np.bincount(ring.ravel(), rounded.ravel()))
    radius = min(int((left * quantum > gap).sum()), _LARGEST_RADIUS, len(left) - 1)
    near = rounded * (ring <= radius)
    quadrant = np.pad(near[down[0] :, across[0] :], (0, radius + 1))[: radius + 1, : radius + 1]
    return Split(quadrant.T, scales[down[0] :, 0][: radius + 1], stencil - near, quantum)


def fine_strips(stencil: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stencil cut into stretches of rows, heaviest first, and their weights end to end."""
    weights = np.pad(stencil, [(0, 0), (0, -stencil.shape[1] % STRIP_LANES)]).reshape(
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


def rough_strips(stencil: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The offsets and bytes of the long strips that hold most weight, and what 1 stands for."""
    unit, width = stencil.max() / 255 or 1.0, stencil.shape[1]
    skipped = max(0, width // 2 - LANES // 2) % LANES  # so that one strip is centred
    rounded = np.floor(stencil[:, skipped:] / unit).astype(np.uint8)
    weights = np.pad(rounded, [(0, 0), (0, (skipped - width) % LANES)]).reshape(-1, LANES)
    totals = weights.sum(axis=1)
    order = np.argsort(totals, kind="stable")
    kept = np.sort(order[np.cumsum(totals[order]) > _ROUGH_SLACK * totals.sum()])
    return offsets[:, skipped::LANES].ravel()[kept], weights[kept].ravel(), unit

"""How much of a run's spatial pattern stands still, and how much moves."""

import math

import numpy as np

from landscapes import Gaussian
from metapop.runs.result import Run

_CELLS_AT_ONCE = 2**21


def pattern_variances(run: Run, *, width: float) -> dict[str, float]:
    """The variance over patches of the smoothed densities, summed over the states, in two parts.

    `fixed_variance` is the covariance of the mean fields of the first and the second half of the
    snapshots: what both halves share is tied to places. `moving_variance` is the rest, less what
    patches that changed independently, however slowly, would give. Both are in squared shares,
    and about 0 for random states. Smoothing is Gaussian, with standard deviation `width`.
    """
    frames = np.flatnonzero(run.states.steps >= run.burn_in)
    if run.extinctions or len(frames) < 2:
        return {}
    land, halves = run.landscape, np.array_split(frames, 2)

    def blurred(values: np.ndarray, deviation: float) -> np.ndarray:
        """Σ_j exp(−d²/2 deviation²) values_j, with the patch itself."""
        return values + 2 * math.pi * deviation**2 * land.kernel_sum(Gaussian(deviation), values)

    weight = blurred(np.ones((len(land), 1)), width)
    codes = range(len(run.model.states))
    counts, total = np.zeros((2, len(land), len(codes))), 0.0
    for count, half in zip(counts, halves, strict=True):
        for batch in np.array_split(
            half, min(len(half), 1 + len(half) * len(land) // _CELLS_AT_ONCE)
        ):
            states = np.ascontiguousarray(run.states[batch].T)
            for code in codes:
                count[:, code] += (states == code).sum(axis=1)
                total += (blurred(states == code, width) / weight).var(axis=0).sum() / len(frames)

    first, second = (
        blurred(c / len(h), width) / weight for c, h in zip(counts, halves, strict=True)
    )
    fixed = ((first - first.mean(axis=0)) * second).mean(axis=0).sum()
    # What each patch adds by itself to the total, less what it adds to the fixed part.
    flicker = counts.sum(axis=0) / len(frames) - counts.prod(axis=0) / math.prod(map(len, halves))
    own = (blurred(flicker, width / math.sqrt(2)) / weight**2).mean(axis=0).sum()
    # The part of the flicker that moves the mean of the whole field adds no variance over patches.
    common = (flicker * (blurred(1 / weight, width) / len(land)) ** 2).sum()
    return {"fixed_variance": float(fixed), "moving_variance": float(total - fixed - own + common)}

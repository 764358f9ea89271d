"""95% intervals of the ratios, for one snapshot as for thousands that resemble each other."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri, stdtrit

from metapop.correlations.pairs import BLOCKS
from metapop.correlations.tally import Tally
from metapop.support.estimates import FEWEST_COSINES, MOST_COSINES, cosines

_FEWEST_IN_A_SERIES = 8
# A series of so many snapshots, worth so many independent ones, needs no blocks.
_LONG, _MIXED = 100, 8
# One snapshot's variance is only roughly known, and so is a correlation in time that rests on it.
# Below these that counts as 0. Above them it also stands for the tail that is cut off so.
_DOUBTFUL, _WITH_TAIL = (0.4, 0.75), (0, 1.7)
_POOLED_CLASSES = 3


def ratios(tally: Tally) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The estimate, low and high, each (classes, states, states); NaN where no pair is expected.

    The margin is the widest of three: by shuffling, by the blocks of the landscape, and by the
    slow changes of the series.
    """
    times, scale = len(tally.observed), tally.expected.mean(axis=0)
    scale = np.where(scale > 0, scale, np.nan)
    ratio = tally.observed.mean(axis=0) / scale
    series = (tally.observed - ratio * tally.expected) / scale
    # The counts of two states are the same both ways round, and their blocks are not.
    blocks = tally.block_variance / scale**2
    blocks = (blocks + blocks.transpose(0, 2, 1)) / 2
    chance = tally.chance_variance / scale**2
    seen = series.var(axis=0)
    if times >= _LONG:
        mixed = (seen > chance / 2) & (_independent(series, seen) >= _MIXED)
        blocks[mixed] = 0
    independent = _independent(series, np.fmax(np.fmax(blocks, chance), seen))

    # Blocks that touch are alike, and sums of pairs are skewed, so only half of them count.
    freedom = BLOCKS / 2 * np.minimum(tally.sampled, independent)
    squares = stdtrit(freedom, 0.975) ** 2 * blocks / independent
    if times >= _FEWEST_IN_A_SERIES:
        count = int(np.clip(0.4 * times ** (2 / 3), FEWEST_COSINES, MOST_COSINES))
        slow = (cosines(series, count) ** 2).mean(axis=0) / times
        squares = np.fmax(squares, stdtrit(count, 0.975) ** 2 * slow)
    # As for any count, the variance is taken to grow with the ratio. So 0 has an interval too.
    growth = np.divide(squares, ratio, out=np.zeros(ratio.shape), where=ratio > 0)
    half = np.fmax(growth, ndtri(0.975) ** 2 * chance / independent) / 2
    margin = np.sqrt(half**2 + 2 * half * ratio)
    return ratio, np.minimum(ratio, ratio + half - margin).clip(0), ratio + half + margin


def _independent(series: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """How many independent snapshots the series is worth, by how far it moves at each lag.

    `variance` is that of one snapshot. A series that never moves by as much is worth one.
    """
    times = len(series)
    lags = np.unique(np.geomspace(1, max(1, times // 2), 20).astype(int))
    alike = np.full(variance.shape, float(times))
    for lag, end in zip(lags[lags < times], [*lags[1:], times], strict=False):
        change = ((series[lag:] - series[:-lag]) ** 2).mean(axis=0) / 2
        moved = np.divide(change, variance, out=np.ones(change.shape), where=variance > 0)
        correlation = 1 - uniform_filter1d(moved, _POOLED_CLASSES, axis=0, mode="nearest")
        alike += (
            np.interp(correlation, _DOUBTFUL, _WITH_TAIL) * 2 * (times - np.arange(lag, end)).sum()
        )
    return np.maximum(1, times**2 / alike)

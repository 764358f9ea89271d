"""95% intervals for estimates from one time series, whose errors need not be independent.

An estimate's error is, to first order, the mean of an *influence* series. The slowest cosine
components of that series are nearly independent copies of the error, whatever its short-range
correlations. A fixed set of random combinations of them follows Student's t, and can be pushed
through any formula, however curved.
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.fft

DRAWS = 4000
MOST_COSINES = 30
FEWEST_COSINES = 4
# In fewer steps than this, a trend cannot be told from a fluctuation.
SHORTEST = 40
ROUNDING = 1e-11


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    estimate: float
    low: float
    high: float


MISSING = Estimate(np.nan, np.nan, np.nan)


def cosines(series: np.ndarray, count: int) -> np.ndarray:
    """The `count` slowest cosine components of each column, the constant left out."""
    return scipy.fft.dct(series, axis=0, norm="ortho")[1 : count + 1]


def varying(values: np.ndarray) -> np.ndarray:
    """Which columns change by more than rounding."""
    return np.ptp(values, axis=0) > ROUNDING * np.abs(values).max()


def drifting(window: pd.DataFrame) -> list[str]:
    """The states whose level moves over the window by more than their fluctuations explain."""
    values = window.to_numpy()
    steps = len(values)
    if steps < SHORTEST:
        return []
    slow = cosines(values, 12)
    trend = np.abs(slow[0]) > 6 * np.sqrt((slow[1:] ** 2).mean(axis=0))
    trend &= np.abs(slow[0]) * np.sqrt(2 / steps) > 0.5 * values.std(axis=0)
    for ordered in (values, values[::-1]):  # a jump near either end is no straight trend
        rest, end = ordered[: steps // 2], ordered[-(steps // 8) :]
        shift = np.abs(end.mean(axis=0) - rest.mean(axis=0))
        trend |= shift > 3 * (1 + 100 / steps) * rest.std(axis=0)
    return list(window.columns[trend & varying(values)])


def errors(influence: np.ndarray, *, memory: float = 0.0) -> np.ndarray:
    """Plausible errors, (1 + DRAWS, ...), of the mean of `influence` over its first axis.

    The first is zero, so that one pass through a formula gives the estimate and its spread.
    `memory` is the series' correlation time in steps, where that is known to be long.
    """
    steps = len(influence)
    count = min(MOST_COSINES, 0.4 * steps ** (2 / 3), steps / (4 * memory) if memory else np.inf)
    count = max(FEWEST_COSINES, int(count))
    components = cosines(influence.reshape(steps, -1), count) / np.sqrt(steps)
    return (_combinations(count) @ components).reshape(-1, *influence.shape[1:])


def interval(draws: np.ndarray) -> Estimate:
    """The first value, and the central 95% of the others. Infinite values are allowed."""
    ordered = np.sort(draws[1:])
    tail = round(0.025 * len(ordered))
    value = float(draws[0])
    return Estimate(value, min(value, float(ordered[tail])), max(value, float(ordered[-1 - tail])))


def flatten(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    """The keys `name`, `name_low` and `name_high` for each estimate."""
    return {
        name + suffix: value
        for name, estimate in estimates.items()
        for suffix, value in zip(("", "_low", "_high"), estimate, strict=True)
    }


def tabulate(estimates: Mapping[str, Estimate]) -> pd.DataFrame:
    """A row an estimate, with the columns estimate, low and high."""
    names = pd.Index(list(estimates), name="measure")
    return pd.DataFrame(list(estimates.values()), index=names, columns=list(Estimate._fields))


@cache
def _combinations(count: int) -> np.ndarray:
    # A fixed seed: the same series always gets the same intervals.
    random = np.random.default_rng(count)
    normal = random.standard_normal((DRAWS // 2, count))
    normal = normal @ np.linalg.inv(np.linalg.cholesky(normal.T @ normal / len(normal))).T
    half = normal / np.sqrt(random.chisquare(count, (len(normal), 1)))
    return np.vstack([np.zeros(count), half, -half])

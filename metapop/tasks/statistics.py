"""Estimates from replicates, with 95% intervals. Replicates lie along the first axis.

Each function returns (estimate, low, high), stacked along a new first axis.
"""

import bisect

import numpy as np
from scipy import special

_Z = float(special.ndtri(0.975))
# With fewer replicates than this that differ from the rest, Student's interval is too narrow.
_FEWEST_INFORMATIVE = 5


def mean(values: np.ndarray, limits: tuple[float, float] = (-np.inf, np.inf)) -> np.ndarray:
    """Student's interval, cut at the limits of what is possible."""
    count, centre = len(values), values.mean(axis=0)
    margin = special.stdtrit(count - 1, 0.975) * values.std(axis=0, ddof=1) / count**0.5
    return np.clip([centre, centre - margin, centre + margin], *limits)


def proportion(happened: np.ndarray) -> np.ndarray:
    return wilson(happened.mean(axis=0), len(happened))


def wilson(share: np.ndarray, count: np.ndarray | int) -> np.ndarray:
    """Wilson's score interval for a share of `count` trials, which is not empty at 0 or 1."""
    centre = (share * count + _Z**2 / 2) / (count + _Z**2)
    margin = _Z * np.sqrt(count * share * (1 - share) + _Z**2 / 4) / (count + _Z**2)
    low, high = np.where(share == 0, 0, centre - margin), np.where(share == 1, 1, centre + margin)
    return np.array([share, low, high])


def paired_proportions(happened: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """The difference of two proportions, with the adjusted Wald interval of Bonett and Price."""
    count = len(happened)
    gained, lost = (happened & ~baseline).sum(axis=0), (baseline & ~happened).sum(axis=0)
    centre = (gained - lost) / (count + 2)
    margin = _Z * np.sqrt(((gained + lost + 2) / (count + 2) - centre**2) / (count + 2))
    return np.clip([(gained - lost) / count, centre - margin, centre + margin], -1, 1)


def extinct_by(times: np.ndarray, steps: int) -> np.ndarray:
    """Whether each replicate has ended by each of the steps 0 to `steps`."""
    return times[:, None] <= np.arange(steps + 1)


def median_time(times: np.ndarray) -> np.ndarray:
    """The first step by which half have ended, between two order statistics.

    A replicate that outlives the run has the time infinity, and so may the result.
    """
    count = len(times)
    ordered = np.concatenate([[0], np.sort(times), [np.inf]])
    rank = bisect.bisect(range(count), 0.025, key=lambda below: special.bdtr(below, count, 0.5))
    return ordered[[(count + 1) // 2, rank, count + 1 - rank]]


def restricted_mean(times: np.ndarray, steps: int) -> np.ndarray:
    """The mean of min(time, steps): the area under the survival curve."""
    cut = np.minimum(times, steps)
    if _informative(cut):
        return mean(cut, (0, steps))
    return proportion(~extinct_by(times, steps - 1)).sum(axis=1)


def paired_restricted_means(times: np.ndarray, baseline: np.ndarray, steps: int) -> np.ndarray:
    gaps = np.minimum(times, steps) - np.minimum(baseline, steps)
    if _informative(gaps):
        return mean(gaps, (-steps, steps))
    alive = (~extinct_by(one, steps - 1) for one in (times, baseline))
    return paired_proportions(*alive).sum(axis=1)


def _informative(values: np.ndarray) -> bool:
    commonest = np.unique(values, return_counts=True)[1].max()
    return bool(len(values) - commonest >= _FEWEST_INFORMATIVE)

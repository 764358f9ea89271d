"""Running totals that hold a distribution without holding its values."""

import math

import numpy as np
import pandas as pd

from metapop.patterns.tracking import Identities


def quotient(total: float, count: float) -> float:
    """NaN where there is nothing to divide by."""
    return float(total / count) if count else math.nan


class Histogram:
    """Counts and sums of values in bins from 0 upwards, for each of a few groups."""

    def __init__(self, bin_width: float, groups: int = 1) -> None:
        self.bin_width, self.groups = bin_width, groups
        self.counts, self.sums = np.zeros((0, groups), np.int64), np.zeros((0, groups))

    def add(self, values: np.ndarray, groups: np.ndarray | int = 0) -> None:
        if not values.size:
            return
        bins = (values / self.bin_width).astype(np.int64)
        if (missing := bins.max() + 1 - len(self.counts)) > 0:
            self.counts = np.pad(self.counts, [(0, missing), (0, 0)])
            self.sums = np.pad(self.sums, [(0, missing), (0, 0)])
        places, shape = (bins * self.groups + groups).ravel(), self.counts.shape
        self.counts += np.bincount(places, minlength=self.counts.size).reshape(shape)
        self.sums += np.bincount(places, values.ravel(), self.sums.size).reshape(shape)

    def mean(self, group: int | slice = 0) -> float:
        """The exact mean, which the bins do not affect."""
        return quotient(self.sums[:, group].sum(), self.counts[:, group].sum())

    def table(self, name: str, group: int = 0) -> pd.DataFrame:
        """A row a bin: its middle, its count, and the probability density."""
        counts = np.trim_zeros(self.counts[:, group], "b")
        middles = (np.arange(len(counts)) + 0.5) * self.bin_width
        density = counts / (max(counts.sum(), 1) * self.bin_width)
        return pd.DataFrame({name: middles, "count": counts, "density": density})


class Lifetimes:
    """How many frames things lasted. One seen in a single frame has lifetime 1."""

    _ENDED, _CENSORED_END, _CENSORED_START = range(3)

    def __init__(self) -> None:
        self._ages = Histogram(1, groups=3)

    def add_ended(self, things: Identities, earlier_frames: int) -> None:
        """Those that did not reach this frame. One as old as the record was there at its start."""
        ages = things.ended_ages
        self._ages.add(ages, np.where(ages == earlier_frames, self._CENSORED_START, self._ENDED))

    def add_living(self, things: Identities, frames: int) -> None:
        """Those of the record's last frame."""
        ages = things.ages
        self._ages.add(ages, np.where(ages == frames, self._CENSORED_START, self._CENSORED_END))

    def survival(self) -> np.ndarray:
        """The Kaplan–Meier share that lasts more than 0, 1, … frames, of those seen to begin.

        It is NaN throughout if none was seen both to begin and to end.
        """
        ended, censored, _ = self._ages.counts.T
        # Whether one that is alive in the last frame goes on to the next is not known.
        at_risk = np.cumsum((ended + censored)[::-1])[::-1] - censored
        survival = np.cumprod(1 - ended / np.maximum(at_risk, 1))
        return survival if ended.any() else survival * np.nan

    def chances(self) -> np.ndarray:
        """The probability of each lifetime 0, 1, …; what outlasts the longest one goes to it."""
        seen = len(np.trim_zeros(self._ages.counts[:, : self._CENSORED_START].sum(axis=1), "b"))
        survival = self.survival()[:seen]
        if not seen or np.isnan(survival[0]):
            return np.zeros(0)
        return -np.diff(survival[:-1], prepend=1, append=0)

    def mean(self, least: int = 1) -> float:
        """The mean of the lifetimes of at least `least` frames."""
        chances = self.chances()[least:]
        return quotient(chances @ (least + np.arange(len(chances))), chances.sum())

    def censored_share(self) -> float:
        counts = self._ages.counts
        return quotient(counts[:, self._CENSORED_END :].sum(), counts.sum())

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self._ages.counts, columns=["count", "censored_end", "censored_start"])
        table.insert(0, "lifetime", table.index.to_numpy())
        return table.assign(survival=self.survival())[1:].reset_index(drop=True)


def random_walks(
    lifetimes: Lifetimes, jumps: Histogram, random: np.random.Generator, walks: int = 20_000
) -> np.ndarray:
    """How far walkers get, each taking a lifetime's worth of jumps in uniform directions."""
    chances, counts = lifetimes.chances(), jumps.counts[:, 0]
    if not chances.size or not counts.any():
        return np.zeros(0)
    lengths = jumps.sums[:, 0] / np.maximum(counts, 1)
    durations = np.sort(random.choice(len(chances), walks, p=chances))
    places = np.zeros(walks, complex)
    for step in range(durations[-1]):
        walking = places[np.searchsorted(durations, step, "right") :]
        sizes = random.choice(lengths, len(walking), p=counts / counts.sum())
        walking += sizes * np.exp(2j * np.pi * random.random(len(walking)))
    return np.abs(places)

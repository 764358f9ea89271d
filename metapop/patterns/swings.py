"""Pattern that is not a swing: the wall ratio about each snapshot's own mean densities."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.special import stdtrit

from metapop.patterns.domains import DomainFinder, classify
from metapop.patterns.record import Record
from metapop.patterns.strings import trace_strings
from metapop.patterns.tracing import trace
from metapop.support.estimates import MISSING, Estimate

_SAMPLED = (30, 100)
_BLOCKS = 10
# The variance of a density over time, in units of that of independent patches.
_SWINGING_ABOVE = 4


def frame_ratio(real: np.ndarray, shuffled: np.ndarray, lasting: float, tries: int = 1) -> Estimate:
    """Wall length per vortex ÷ that of the same snapshots shuffled.

    Both have a row (wall length, vortices) a snapshot, with `real` in the order of time. `lasting`
    is the snapshots' `lasting_share`. The 5% chance that the interval misses is shared among
    `tries` of them. In space a row is (wall area, string length), which gives the same ratio as
    slices in all directions would.
    """
    if not (real.any(axis=0).all() and shuffled.any(axis=0).all()):
        return MISSING
    length, vortices = real.mean(axis=0) / shuffled.mean(axis=0)
    ratio = float(length / vortices)
    if len(shuffled) < 2:
        return Estimate(ratio, math.nan, math.nan)
    # What each snapshot adds to the ratio's logarithm.
    series, chance = ((rows / rows.mean(axis=0)) @ [1, -1] for rows in (real, shuffled))
    level = 1 - 0.025 / tries
    margin = stdtrit(len(chance) - 1, level) * chance.std(ddof=1)
    error = margin / math.sqrt(len(series))
    if len(series) >= _BLOCKS:  # successive snapshots are alike, and long blocks of them less so
        blocks = [block.mean() for block in np.array_split(series, _BLOCKS)]
        error = max(error, stdtrit(_BLOCKS - 1, level) * np.std(blocks, ddof=1) / _BLOCKS**0.5)
    # The luck of an arrangement that lasts is the same in every snapshot, so no block shows it.
    error = math.hypot(error, margin * lasting) if len(series) > 1 else error
    factor = math.exp(math.hypot(error, margin / math.sqrt(len(chance))))
    return Estimate(ratio, ratio / factor, ratio * factor)


def lasting_share(averages: np.ndarray, present: np.ndarray) -> float:
    """The mean correlation of two snapshots: 1 if no patch changes, and near 0 if all forget."""
    shares = averages[1:, present]
    whole = shares.mean(axis=1)
    return float(shares.var(axis=1).sum() / max((whole * (1 - whole)).sum(), 1e-300))


def shuffled_states(
    record: Record, steps: Sequence[int], finder: DomainFinder, frames: int, seed: int
) -> Iterator[np.ndarray]:
    """So many snapshots, from among `steps` and each as often, with their patches shuffled."""
    random = np.random.default_rng([seed, 2])
    chosen = np.sort(np.resize(random.permutation(steps), frames))
    for states in _states(record, chosen, finder):
        states[finder.present] = random.permutation(states[finder.present])
        yield states


def sampled_ratio(
    record: Record,
    finder: DomainFinder,
    radius: float,
    background_frames: int,
    seed: int,
    lasting: float,
    tries: int = 1,
) -> tuple[Estimate, bool]:
    """The ratio from a sample of the snapshots, and whether the whole landscape swings.

    Nothing is tracked, so this adds little to an analysis about another centre.
    """
    sample = int(np.clip(background_frames, *_SAMPLED))
    steps = np.sort(np.random.default_rng([seed, 3]).permutation(record.steps)[:sample])
    real, means = [], []
    for states in _states(record, steps, finder):
        real.append(_walls(states, finder, radius))
        means.append(finder.frame_means(states)[1:])
    shuffled = shuffled_states(record, steps.tolist(), finder, min(background_frames, sample), seed)
    chance = [_walls(states, finder, radius) for states in shuffled]
    ratio = frame_ratio(np.array(real), np.array(chance), lasting, tries)
    shares = np.mean(means, axis=0)
    independent = shares * (1 - shares) / np.count_nonzero(finder.present)
    return ratio, bool((np.var(means, axis=0) > _SWINGING_ABOVE * independent).any())


def _states(record: Record, steps: Iterable[int], finder: DomainFinder) -> Iterator[np.ndarray]:
    for step in steps:
        yield next(record.frames(range(step, step + 1)))[finder.raster.order].copy()


def _walls(states: np.ndarray, finder: DomainFinder, radius: float) -> tuple[float, float]:
    field = finder.field(states)
    domains = classify(field, finder.raster.inside, finder.sectors)
    if domains.ndim == 3:
        strings = trace_strings(field, domains, finder.raster, finder.sectors)
        return strings.wall_area, strings.lengths.sum()
    geometry = trace(field, domains, finder.raster, radius, finder.sectors)
    return geometry.lengths.sum(), len(geometry.charges)

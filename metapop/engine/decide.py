"""Decide one transition along a span, without forming the whole connectivity of most patches.

A patch's random number gives the pressure that the transition needs. The near field is a lower
bound on the true pressure, and adding the whole far field gives an upper one. These decide most
patches. The rest look at one far neighbour, or sum further out.

Outcomes are stored or used as indices, never branched on: a branch that cannot be predicted costs
more than the rest of its loop.
"""

import math

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.draws import uniform
from metapop.engine.layout import SATURATING, SIGMOID, Pressure, Sources

# Marks a patch that has made its transition, and hides it from the later ones.
MOVED = 128


@inner
def thresholds(
    threshold: np.ndarray, chance: np.ndarray, new: np.ndarray, factors: np.ndarray, rule: np.void
) -> None:
    """The pressure above which each patch makes the transition: the response, inverted."""
    if rule["response"] == SATURATING:
        for x in range(len(new)):
            threshold[x] = -math.log(1 - chance[x])
    elif rule["response"] == SIGMOID:
        for x in range(len(new)):
            threshold[x] = math.sqrt(chance[x] / (1 - chance[x]))
    else:
        for x in range(len(new)):
            threshold[x] = chance[x]
    for x in range(len(factors)):
        threshold[x] /= factors[x]


@inner
def decay(
    happens: np.ndarray, threshold: np.ndarray, sizes: np.ndarray, rule: np.void, scale: float
) -> None:
    if rule["sized"]:
        for x in range(len(happens)):
            happens[x] = threshold[x] < scale * sizes[x]
    else:
        for x in range(len(happens)):
            happens[x] = threshold[x] < scale


@inner
def bracket(
    happens: np.ndarray,
    new: np.ndarray,
    pressure: Pressure,
    rule: np.void,
    undecided: np.ndarray,
    queue: np.ndarray,
) -> int:
    """Decide by the lower bound. Queue and count the patches that lie between the bounds."""
    threshold, near, far, _, scale, background = pressure
    source = rule["source"]
    for x in range(len(new)):
        low = background + scale * near[x]
        needed, eligible = threshold[x], new[x] == source
        high = low + scale * far[x]
        happens[x] = needed < low
        undecided[x] = eligible & (needed >= low) & (needed < high)
    waiting = np.uint64(0)
    for x in range(len(new)):
        queue[waiting] = x
        waiting += np.uint64(undecided[x])
    return int(np.int64(waiting))


@inner
def pick(
    happens: np.ndarray,
    queue: np.ndarray,
    pressure: Pressure,
    sources: Sources,
    rule: np.void,
    key: np.uint64,
    patch: int,
    spots: np.ndarray,
) -> int:
    """Let one far neighbour, drawn by weight, stand for them all. Count the patches left queued.

    That gives a linear response its exact mean, but only where the upper bound is not clipped.
    """
    threshold, near, far, factors, scale, background = pressure
    state, sizes, position, entries, rows = sources
    driver, sized = rule["driver"], rule["sized"]
    per_patch, left = np.uint64(len(rows) > 1), np.uint64(0)
    for turn in range(len(queue)):
        spots[turn] = uniform(key, patch + queue[turn])
    for turn in range(len(queue)):
        x = queue[turn]
        row = rows[x * per_patch]
        spot = spots[turn] * (row["stop"] - row["start"])
        entry = entries[np.uint64(row["start"] + int(spot))]
        at = np.uint64(position + x + entry["offsets"][np.uint8(spot - int(spot) >= entry["keep"])])
        low, gap = background + scale * near[x], scale * far[x]
        happens[x] = state[at] == driver
        if sized:
            happens[x] &= threshold[x] < low + gap * sizes[at]
        queue[left] = x
        left += np.uint64((low + gap) * (factors[x] if len(factors) else 1.0) > 1)
    return int(np.int64(left))


@inner
def sum_further(
    happens: np.ndarray, queue: np.ndarray, pressure: Pressure, sources: Sources, rule: np.void
) -> None:
    """Add far neighbours, heaviest first, until a bound decides."""
    state, sizes, position, entries, rows = sources
    drives, sized = rule["drives"], rule["sized"]
    for x in queue:
        row, far = rows[x if len(rows) > 1 else 0], pressure.far[x]
        needed = (pressure.threshold[x] - pressure.background) / pressure.scale - pressure.near[x]
        for start in range(row["start"], row["stop"], 16):
            found = seen = 0.0
            for k in range(np.uint64(start), np.uint64(min(start + 16, row["stop"]))):
                at = np.uint64(position + x + entries[k]["offsets"][0])
                weight = np.float64(entries[k]["weight"])
                seen += weight
                found += weight * drives[state[at]] * (sizes[at] if sized else 1.0)
            needed -= found
            far -= seen
            if needed < 0 or needed >= far:
                break
        happens[x] = needed < 0


@inner
def move(new: np.ndarray, happens: np.ndarray, rule: np.void) -> None:
    """Give the marked target to the patches in the source state where the transition happens."""
    source = rule["source"]
    flip = np.uint8(source ^ rule["target"] ^ MOVED)
    for x in range(len(new)):
        new[x] ^= flip * (happens[x] & (new[x] == source))

"""Decide one transition along a span, without forming the whole connectivity of most patches.

A patch's random number gives the pressure that the transition needs. The near field is a lower
bound on the true pressure, and adding the whole far field gives an upper one. These decide most
patches, and the rest are queued for a look at the far field.

Outcomes are stored or used as indices, and not branched on: a branch that cannot be predicted
costs more than the rest of its loop.
"""

import math

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.layout import LANES, SATURATING, SIGMOID, Pressure
from metapop.engine.vectors import equal_bits, load, repeat, store

# Marks a patch that has made its transition, and hides it from the later ones.
MOVED = 128
# The verdicts on patches between the bounds: the upper one is within the ceiling, or beyond it.
UNCLIPPED, CLIPPED = 1, 2

# For each byte, the places of its set bits, in eight slots, and how many they are.
_BITS = (np.arange(256)[:, None] >> np.arange(8)) & 1
_PLACES = np.argsort(1 - _BITS, kind="stable").astype(np.uint32).ravel()
_HOW_MANY = _BITS.sum(axis=1).astype(np.uint8)


@inner
def thresholds(
    threshold: np.ndarray,
    ceiling: np.ndarray,
    chance: np.ndarray,
    factors: np.ndarray,
    rule: np.void,
) -> None:
    """The pressure above which each patch makes the transition: the response, inverted.

    With noise it is divided by the patch's factor, as is the `ceiling` at which it is clipped.
    """
    if rule["response"] == SATURATING:
        for x in range(len(threshold)):
            threshold[x] = -math.log(1.0 - chance[x])
    elif rule["response"] == SIGMOID:
        for x in range(len(threshold)):
            threshold[x] = math.sqrt(chance[x] / (1.0 - chance[x]))
    else:
        for x in range(len(threshold)):
            threshold[x] = chance[x]
    for x in range(len(factors)):
        ceiling[x] = np.float32(1) / factors[x]
        threshold[x] *= ceiling[x]


@inner
def decay(
    happens: np.ndarray, threshold: np.ndarray, sizes: np.ndarray, rule: np.void, scale: np.float32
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
    verdicts: np.ndarray,
    new: np.ndarray,
    pressure: Pressure,
    ceiling: np.ndarray,
    rule: np.void,
) -> None:
    """Decide by the lower bound, and mark the patches that lie between the bounds."""
    threshold, near, far, _, scale, background = pressure
    source = rule["source"]
    for x in range(len(new)):
        low = background + scale * near[x]
        needed, eligible, limit = threshold[x], new[x] == source, ceiling[x]
        high = low + scale * far[x]
        happens[x] = needed < low
        undecided = np.uint8(eligible & (needed >= low) & (needed < high))
        verdicts[x] = undecided + (undecided & np.uint8(high > limit))


@inner
def enqueue(queue: np.ndarray, verdicts: np.ndarray, wanted: int) -> int:
    """List the places that have this verdict, and count them."""
    waiting = 0
    for start in range(0, len(verdicts), LANES):
        bits = equal_bits(verdicts, start, np.uint8(wanted))
        bits &= ~np.uint64(0) >> np.uint64(max(0, start + LANES - len(verdicts)))
        if bits:
            for part in range(0, LANES, 8):
                byte = (bits >> np.uint64(part)) & np.uint64(255)
                places = load(_PLACES, byte * np.uint64(8), 8) + repeat(np.uint32(start + part), 8)
                store(queue, waiting, places)
                waiting += _HOW_MANY[byte]
    return waiting


@inner
def move(new: np.ndarray, happens: np.ndarray, rule: np.void) -> None:
    """Give the marked target to the patches in the source state where the transition happens."""
    source = rule["source"]
    flip = np.uint8(source ^ rule["target"] ^ MOVED)
    for x in range(len(new)):
        new[x] ^= flip * (happens[x] & (new[x] == source))

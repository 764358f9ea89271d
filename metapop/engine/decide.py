"""Decide one transition along a span, without forming the whole connectivity of most patches.

A patch's random number gives the pressure that the transition needs. The near field is a lower
bound on the true pressure, and adding the whole far field gives an upper one. These decide most
patches, and the rest are queued for a look at the far field.

Outcomes are stored or used as indices, and not branched on: a branch that cannot be predicted
costs more than the rest of its loop.
"""

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.elementary import log_of
from metapop.engine.instructions import append_places
from metapop.engine.layout import LANES, SATURATING, SIGMOID, Pressure
from metapop.engine.vectors import (
    bytes_of,
    count_bits,
    equal_bits,
    less_bits,
    load,
    repeat,
    store,
    where_equal,
)
from metapop.model import ABSENT

# By response, the upper bound up to which the far field is sampled. Above it a linear response is
# clipped, and a saturating one could have too many arrivals to draw. A sigmoid is always summed.
_SAMPLED_UP_TO = np.array([1, 40, 0], np.float32)


@inner
def _in_state(codes: np.ndarray, start: int, code: int) -> np.uint64:
    """A bit for each of the next 64 patches, or as many as are left, set if it has this code."""
    beyond = np.uint64(max(0, start + LANES - len(codes)))
    return equal_bits(codes, start, np.uint8(code)) & (~np.uint64(0) >> beyond)


@inner
def count(codes: np.ndarray, code: int) -> int:
    """The patches that have this code. Up to 63 bytes past their end are read, and ignored."""
    total = 0
    for start in range(0, len(codes), LANES):
        total += count_bits(_in_state(codes, start, code))
    return total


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
            threshold[x] = -log_of(np.float32(1) - chance[x], -chance[x])
    elif rule["response"] == SIGMOID:
        for x in range(len(threshold)):
            threshold[x] = np.sqrt(chance[x] / (np.float32(1) - chance[x]))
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
    for x in range(0, len(happens), LANES):
        limit = repeat(scale, LANES)
        if rule["sized"]:
            limit = limit * load(sizes, x, LANES)
        store(happens, x, bytes_of(less_bits(load(threshold, x, LANES), limit)))


@inner
def bracket(
    happens: np.ndarray,
    sampled: np.ndarray,
    summed: np.ndarray,
    codes: np.ndarray,
    pressure: Pressure,
    ceiling: np.ndarray,
    rule: np.void,
) -> tuple[int, int]:
    """Decide by the lower bound, and list and count the patches that lie between the bounds.

    They go to `sampled` if the far field can be sampled for them, and otherwise to `summed`.
    """
    scale, background = repeat(pressure.scale, LANES), repeat(pressure.background, LANES)
    source, waiting, set_aside = rule["source"], 0, 0
    limit = repeat(_SAMPLED_UP_TO[rule["response"]] * np.float32(rule["field"] < 0), LANES)
    for x in range(0, len(codes), LANES):
        needed = load(pressure.threshold, x, LANES)
        low = background + scale * load(pressure.near, x, LANES)
        high = low + scale * load(pressure.far, x, LANES)
        below = less_bits(needed, low)
        store(happens, x, bytes_of(below))
        undecided = _in_state(codes, x, source) & less_bits(needed, high) & ~below
        over = undecided & less_bits(limit * load(ceiling, x, LANES), high)
        waiting = append_places(sampled, waiting, undecided ^ over, x)
        if over:
            set_aside = append_places(summed, set_aside, over, x)
    return waiting, set_aside


@inner
def bracket_evenly(
    happens: np.ndarray,
    sampled: np.ndarray,
    codes: np.ndarray,
    threshold: np.ndarray,
    low: np.float32,
    high: np.float32,
    rule: np.void,
) -> int:
    """The same for less work, where all patches have the same bounds and none is clipped."""
    lows, highs, source, waiting = repeat(low, LANES), repeat(high, LANES), rule["source"], 0
    for x in range(0, len(codes), LANES):
        needed = load(threshold, x, LANES)
        below = less_bits(needed, lows) if low else np.uint64(0)
        store(happens, x, bytes_of(below))
        undecided = _in_state(codes, x, source) & less_bits(needed, highs) & ~below
        waiting = append_places(sampled, waiting, undecided, x)
    return waiting


@inner
def move(new: np.ndarray, waiting: np.ndarray, happens: np.ndarray, rule: np.void) -> None:
    """Make the transition where it happens, and hide those patches from the later ones."""
    source, yes = rule["source"], np.uint8(1)
    change = repeat(np.uint8(rule["target"] - source), LANES)
    hiding = repeat(np.uint8(ABSENT - source), LANES)
    for x in range(0, len(new), LANES):
        step = where_equal(waiting, x, source, where_equal(happens, x, yes, change))
        gone = where_equal(waiting, x, source, where_equal(happens, x, yes, hiding))
        store(new, x, load(new, x, LANES) + step)
        store(waiting, x, load(waiting, x, LANES) + gone)

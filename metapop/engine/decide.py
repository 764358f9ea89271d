"""Decide one transition along a span, without forming the whole connectivity of most patches.

A patch's random number gives the pressure that the transition needs. The near field is a lower
bound on the true pressure, and adding the whole far field gives an upper one. These decide most
patches, and the rest are queued for `far.py`.

Outcomes are kept as bits or indices, since an unpredictable `if` costs more than the whole loop.
"""

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.draws import fraction
from metapop.engine.elementary import exp_of, log_of
from metapop.engine.instructions import append_places
from metapop.engine.layout import LANES, SATURATING, SIGMOID, Pressure
from metapop.engine.vectors import count_bits, equal_bits, less_bits, load, repeat, store, where_set

_F = np.float32
# A pressure is cut here, so that its square is finite.
_CERTAIN = _F(1e15)
# By response code, the highest upper bound at which the far field is sampled. Above it a linear
# response is clipped, and a saturating one has too many arrivals to draw. A sigmoid is summed.
_SAMPLED_UP_TO = np.array([1, 40, 0], np.float32)


@inner
def waiting_in(marks: np.ndarray, codes: np.ndarray, word: int, rule: np.void) -> np.uint64:
    """A bit for each of a word's patches, set if it can make this transition."""
    return equal_bits(codes, word * LANES, rule["source"]) & marks[word]["free"]


@inner
def thresholds(
    threshold: np.ndarray, ceiling: np.ndarray, bits: np.ndarray, factors: np.ndarray, rule: np.void
) -> None:
    """Set the pressure above which each patch makes the transition, by inverting the response.

    A patch's factor multiplies its pressure. It is quicker to divide its threshold and `ceiling`.
    """
    for x in range(len(threshold)):
        threshold[x] = fraction(bits[x])
    if rule["response"] == SATURATING:
        for x in range(len(threshold)):
            threshold[x] = -log_of(np.float32(1) - threshold[x], -threshold[x])
    elif rule["response"] == SIGMOID:
        for x in range(len(threshold)):
            threshold[x] = np.sqrt(threshold[x] / (np.float32(1) - threshold[x]))
    for x in range(len(factors)):
        ceiling[x] = np.float32(1) / factors[x]
        threshold[x] *= ceiling[x]


@inner
def to_chances(values: np.ndarray, factors: np.ndarray, response: int) -> None:
    """Replace each value by the response to it times its factor. A linear one is not yet cut."""
    for x in range(len(values)):
        values[x] = min(values[x] * factors[x], _CERTAIN)
    if response == SATURATING:
        for x in range(len(values)):
            pressure = values[x]
            # 1 − exp(−x) would lose the digits of a small x, so that takes the series.
            series = pressure * (_F(1) - pressure * (_F(1 / 2) - pressure * _F(1 / 6)))
            values[x] = series if pressure < _F(0.03) else _F(1) - exp_of(-pressure)
    elif response == SIGMOID:
        for x in range(len(values)):
            values[x] = values[x] * values[x] / (_F(1) + values[x] * values[x])


@inner
def decay(
    marks: np.ndarray,
    codes: np.ndarray,
    threshold: np.ndarray,
    sizes: np.ndarray,
    rule: np.void,
    scale: np.float32,
) -> None:
    """Mark the patches whose threshold is below the decay's probability. None need be asked."""
    for word in range(len(marks)):
        limit = repeat(scale, LANES)
        if rule["sized"]:
            limit = limit * load(sizes, word * LANES, LANES)
        below = less_bits(load(threshold, word * LANES, LANES), limit)
        marks[word]["sure"], marks[word]["asked"] = waiting_in(marks, codes, word, rule) & below, 0


@inner
def bracket(
    marks: np.ndarray,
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
    to_sample = to_sum = 0
    limit = repeat(_SAMPLED_UP_TO[rule["response"]] * np.float32(rule["field"] < 0), LANES)
    for word in range(len(marks)):
        x, waiting = word * LANES, waiting_in(marks, codes, word, rule)
        needed = load(pressure.threshold, x, LANES)
        low = background + scale * load(pressure.near, x, LANES)
        high = low + scale * load(pressure.far, x, LANES)
        sure = waiting & less_bits(needed, low)
        asked = waiting & less_bits(needed, high) & ~sure
        marks[word]["sure"], marks[word]["asked"] = sure, asked
        must_sum = asked & less_bits(limit * load(ceiling, x, LANES), high)
        to_sample = append_places(sampled, to_sample, asked ^ must_sum, x)
        if must_sum:
            to_sum = append_places(summed, to_sum, must_sum, x)
    return to_sample, to_sum


@inner
def move(
    marks: np.ndarray, codes: np.ndarray, happens: np.ndarray, tally: np.ndarray, rule: np.void
) -> None:
    """Make and count the transition where it happens, and hide those patches from later ones."""
    target, moved = repeat(rule["target"], LANES), 0
    for word in range(len(marks)):
        mark, x = marks[word], word * LANES
        bits = mark["sure"] | mark["asked"] & equal_bits(happens, x, np.uint8(1))
        store(codes, x, where_set(bits, target, load(codes, x, LANES)))
        mark["free"] &= ~bits
        moved += count_bits(bits)
    tally[rule["source"]] -= moved
    tally[rule["target"]] += moved

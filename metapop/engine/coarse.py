"""Decide a plain transition on a lattice in 16 bits, which is twice as fast as in floats.

It is plain if its chance is linear, and sites differ only in their neighbours. The range of a
site's random number is then cut into equal cells, which hold in turn:

1. the near field, rounded down: the transition happens;
2. the far weight that `Stencils.slots` holds, rounded down: the neighbour in a slot decides;
3. all that is left, which is rare and is settled in double precision.

The upper half of the number's bits gives the cell, and the lower half the slot.
"""

from typing import NamedTuple

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.decide import waiting_in
from metapop.engine.draws import derive, fraction
from metapop.engine.far import neighbour
from metapop.engine.layout import LANES, LINEAR, SLOTS, Pressure, Scratch, Sources
from metapop.engine.vectors import first_bit, less_bits, load, multiply_high, repeat

# Higher pressures would leave too few cells.
_MOST_PRESSURE = 32
# Rounding down loses less than a cell from each of the background, the factor, its product and
# the slots.
_LOST_CELLS = 4


class _Cut(NamedTuple):
    """The cells of one rule in one step. A site's first part has `base + factor * near / 2¹⁶`."""

    shift: int  # there are 2¹⁶ cells, halved so many times
    base: int
    factor: int
    picked: int  # the cells of the second part
    open: int  # and those of the second and the third
    clipped: int  # from so many in the first part on, the pressure may pass 1


@inner
def is_plain(rule: np.void, scale: np.float32, background: np.float32) -> np.bool_ | bool:
    most = background + scale * (2**16 if rule["spreads"] else 1)
    even = not rule["sized"] and rule["factors"] < 0 and rule["response"] == LINEAR
    return even and most < _MOST_PRESSURE and (rule["slotted"] > 0 or not rule["spreads"])


@inner
def _cut(rule: np.void, scale: float, background: float) -> _Cut:
    shift, cells = 1, 2.0**15
    while (background + scale * 2**16) * cells > 2**15 - 2 * _LOST_CELLS:
        shift, cells = shift + 1, cells / 2
    picked = int(scale * rule["slotted"] * cells)
    open_ = picked + int(scale * rule["unslotted"] * cells) + 1 + _LOST_CELLS
    base, factor = int(background * cells), int(scale * cells * 2**16)
    return _Cut(shift, base, factor, picked, open_, min(int(cells) - open_, 2**15 - 1))


@inner
def _mark(marks: np.ndarray, cut: _Cut, rule: np.void, scratch: Scratch) -> None:
    """By its cell, a site is sure in the first part, quick in the second, and asked in the rest."""
    zero = repeat(np.uint16(0), LANES)
    for word in range(len(marks)):
        mark, x, low = marks[word], word * LANES, zero + cut.base
        if rule["columns"]:
            low += multiply_high(load(scratch.whole_near, x, LANES), zero + cut.factor)
        excess = (load(scratch.coarse, x, LANES) >> cut.shift) - low
        waiting, quick = waiting_in(marks, scratch.new, word, rule), np.uint64(0)
        mark["sure"] = waiting & less_bits(excess, zero)
        mark["asked"] = waiting & less_bits(excess, zero + cut.open) & ~mark["sure"]
        if cut.picked:
            quick = mark["asked"] & less_bits((excess - cut.picked) & (low - cut.clipped), zero)
        mark["quick"] = quick


@inner
def _ask_slots(
    marks: np.ndarray,
    bits: np.ndarray,
    sources: Sources,
    slots: np.ndarray,
    driver: np.uint8,
    happens: np.ndarray,
) -> None:
    for word in range(len(marks)):
        quick, start = marks[word]["quick"], np.uint64(word * LANES)
        own, found, home = bits[start:], happens[start:], sources.position + word * LANES
        while quick:
            # Fours spare branches. Idle turns fall on the next word's first site, yet to be asked.
            for _ in range(4):
                x = np.uint64(first_bit(quick))
                quick &= quick - np.uint64(1)
                at = np.uint64(home + np.int64(x) + slots[own[x] % SLOTS])
                found[x] = sources.state[at] == driver


@inner
def decide_plainly(
    marks: np.ndarray,
    bits: np.ndarray,
    pressure: Pressure,
    sources: Sources,
    slots: np.ndarray,
    rule: np.void,
    key: np.uint64,
    patch: int,
    scratch: Scratch,
) -> int:
    """As `bracket` and `pick_one` do. Return how many sites it leaves in `scratch.summed`."""
    scale, background = np.float64(pressure.scale), np.float64(pressure.background)
    if not rule["spreads"]:
        scale, background = np.float64(0), scale
    cut, happens, driver = _cut(rule, scale, background), scratch.happens, rule["driver"]
    _mark(marks, cut, rule, scratch)
    if cut.picked:
        _ask_slots(marks, bits, sources, slots, driver, happens)

    to_sum, cell = 0, 2.0**-16 * (1 << cut.shift)
    for word in range(len(marks)):
        left = marks[word]["asked"] ^ marks[word]["quick"]
        while left:
            x = np.uint64(word * LANES + first_bit(left))
            left &= left - np.uint64(1)
            near = np.int64(scratch.whole_near[x]) if rule["columns"] else 0
            if rule["spreads"] and cut.base + (cut.factor * near >> 16) >= cut.clipped:
                pressure.threshold[x], pressure.near[x] = fraction(bits[x]), near
                scratch.summed[to_sum] = x
                to_sum += 1
                continue
            # What the second part has taken comes off the slots' weight.
            beyond = (bits[x] + 0.5) * 2.0**-32 - cut.picked * cell - background - scale * near
            slotted = scale * rule["slotted"] - cut.picked * cell
            happens[x] = beyond < 0
            if 0 <= beyond < slotted + scale * rule["unslotted"]:
                fresh = np.uint32(derive(key, patch + np.int64(x)))
                offset = slots[fresh % SLOTS]
                if beyond >= slotted:
                    rest = rule["first_rest"], rule["last_rest"]
                    offset = neighbour(sources.entries, rest[0], rest[1], fresh)
                at = np.uint64(sources.position + np.int64(x) + offset)
                happens[x] = sources.state[at] == driver
    return to_sum

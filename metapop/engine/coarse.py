"""Decide a plain transition on a lattice in 16 bits, which is twice as fast as in floats.

It is *plain* if its response is linear, and all sites have the same size and no factors. It then
happens if a site's random number is below the pressure. The range of that number is cut into equal
*cells*, which fall into three parts, and above them nothing happens:

1. the background and the near field, rounded down: the transition happens;
2. the far weight that `Stencils.slots` holds, rounded down: the neighbour in a slot decides;
3. all that the rounding has left, which is rare and is settled in double precision.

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

# The cells must span the highest pressure, so above this they would be too wide to decide much.
_MOST_PRESSURE = 32
# Four things are rounded down, each by under a cell: `base`, `factor`, its product, and `picked`.
_LOST_CELLS = 4


class _Cut(NamedTuple):
    """The cells of one rule in one step. A site's first part has `base + factor * near / 2¹⁶`."""

    shift: int  # the range 0 to 1 has 2¹⁶ >> shift cells
    base: int
    factor: int
    picked: int  # the cells of the second part
    open: int  # the cells of the second and third together
    clipped: int  # with a first part this long the pressure may pass 1, so the site is summed


@inner
def is_plain(rule: np.void, scale: np.float32, background: np.float32) -> np.bool_ | bool:
    most = background + scale * (2**16 if rule["spreads"] else 1)
    alike = not rule["sized"] and rule["factors"] < 0 and rule["response"] == LINEAR
    return alike and most < _MOST_PRESSURE and (rule["slotted"] > 0 or not rule["spreads"])


@inner
def _cut(rule: np.void, scale: float, background: float) -> _Cut:
    """The finest cells in which the highest near field still fits a signed 16-bit number."""
    shift, cells = 1, 2.0**15
    while (background + scale * 2**16) * cells > 2**15 - 2 * _LOST_CELLS:
        shift, cells = shift + 1, cells / 2
    picked = int(scale * rule["slotted"] * cells)
    open_ = picked + int(scale * rule["unslotted"] * cells) + 1 + _LOST_CELLS
    base, factor = int(background * cells), int(scale * cells * 2**16)
    return _Cut(shift, base, factor, picked, open_, min(int(cells) - open_, 2**15 - 1))


@inner
def _mark(marks: np.ndarray, cut: _Cut, rule: np.void, scratch: Scratch) -> None:
    """Mark a site sure in the first part, asked in the other two, and also quick in the second."""
    zero = repeat(np.uint16(0), LANES)
    for word in range(len(marks)):
        mark, x, low = marks[word], word * LANES, zero + cut.base
        if rule["columns"]:
            low += multiply_high(load(scratch.whole_near, x, LANES), zero + cut.factor)
        excess = (load(scratch.coarse, x, LANES) >> cut.shift) - low
        waiting, quick = waiting_in(marks, scratch.new, word, rule), np.uint64(0)
        mark["sure"] = waiting & less_bits(excess, zero)
        mark["asked"] = waiting & less_bits(excess, zero + cut.open) & ~mark["sure"]
        if cut.picked:  # the & of two numbers is negative only if both are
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
    """Settle the quick sites: each happens if the neighbour in its slot is a source."""
    for word in range(len(marks)):
        quick, start = marks[word]["quick"], np.uint64(word * LANES)
        word_bits, found, home = bits[start:], happens[start:], sources.position + word * LANES
        while quick:
            # Four sites are handled at once, so that the loop needs no branch for each. A spare
            # turn has x = 64, the next word's first site, whose true answer is written later.
            for _ in range(4):
                x = np.uint64(first_bit(quick))
                quick &= quick - np.uint64(1)
                at = np.uint64(home + np.int64(x) + slots[word_bits[x] % SLOTS])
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
    """Do the work of `bracket` and `pick_one`. Return how many sites are in `scratch.summed`."""
    scale, background = np.float64(pressure.scale), np.float64(pressure.background)
    if not rule["spreads"]:
        scale, background = np.float64(0), scale
    cut, happens, driver = _cut(rule, scale, background), scratch.happens, rule["driver"]
    _mark(marks, cut, rule, scratch)
    if cut.picked:
        _ask_slots(marks, bits, sources, slots, driver, happens)

    to_sum, cell = 0, 2.0**-16 * (1 << cut.shift)
    for word in range(len(marks)):
        unsettled = marks[word]["asked"] ^ marks[word]["quick"]
        while unsettled:
            x = np.uint64(word * LANES + first_bit(unsettled))
            unsettled &= unsettled - np.uint64(1)
            near = np.int64(scratch.whole_near[x]) if rule["columns"] else 0
            if rule["spreads"] and cut.base + (cut.factor * near >> 16) >= cut.clipped:
                pressure.threshold[x], pressure.near[x] = fraction(bits[x]), near
                scratch.summed[to_sum] = x
                to_sum += 1
                continue
            # `beyond` is how far the number lies above the exact lower bound, without the cells of
            # the second part. `slotted` is the pressure of the slots that those cells have left.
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

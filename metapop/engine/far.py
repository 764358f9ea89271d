"""Settle the queued patches: by sampling the far field where that is exact, else by summing it."""

import math
from typing import Any

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.draws import derive, picking_bits, uniform
from metapop.engine.layout import STRIP_LANES, STRIPS_AT_ONCE, Pressure, Sources, Stencils
from metapop.engine.vectors import load, repeat, total, where_equal


@inner
def neighbour(entries: np.ndarray, start: int, stop: int, bits: np.uint32) -> int:
    """The offset of a far neighbour, drawn by weight from the alias table entries[start:stop].

    The upper half of bits × length picks an entry, and the lower half one of its two offsets.
    """
    product = np.uint64(bits) * np.uint64(stop - start)
    entry = entries[np.uint64(start) + (product >> np.uint64(32))]
    return entry["offsets"][np.uint8(np.uint32(product) >= entry["keep"])]


@inner
def pick_one(
    happens: np.ndarray,
    queue: np.ndarray,
    pressure: Pressure,
    sources: Sources,
    rule: np.void,
    bits: np.ndarray,
    picks: np.ndarray,
) -> None:
    """Settle a linear response: it happens if one far neighbour, drawn by weight, is a source.

    The chance of that is the sources' share of the far weight, as it must be if nothing is clipped.
    """
    threshold, near, far, _, scale, background = pressure
    state, sizes, position, entries, rows = sources
    driver = rule["driver"]
    # In separate short loops the processor can wait for many cache misses at once.
    for turn in range(len(queue)):
        row = rows[queue[turn] if len(rows) > 1 else 0]
        picks[turn] = neighbour(entries, row["start"], row["stop"], picking_bits(bits[queue[turn]]))
    for turn in range(len(queue)):
        happens[queue[turn]] = state[np.uint64(position + queue[turn] + picks[turn])] == driver
    if rule["sized"]:  # a smaller source counts only for its part of the far weight
        for turn in range(len(queue)):
            x = queue[turn]
            size = sizes[position + x + picks[turn]]
            happens[x] &= threshold[x] < background + scale * near[x] + scale * far[x] * size


@inner
def pick_arrivals(
    happens: np.ndarray,
    queue: np.ndarray,
    pressure: Pressure,
    sources: Sources,
    rule: np.void,
    key: np.uint64,
    patch: int,
) -> None:
    """Settle a saturating response, which is the chance of any arrival in a Poisson process.

    The process is as long as the pressure, and the threshold is its first arrival. Each arrival up
    to the upper bound comes from a far neighbour drawn by weight, and counts if that is a source.
    """
    threshold, near, far, factors, scale, background = pressure
    state, sizes, position, entries, rows = sources
    for x in queue:
        row, patch_key = rows[x if len(rows) > 1 else 0], derive(key, patch + x)
        remaining = background + scale * near[x] + scale * far[x] - threshold[x]
        remaining, draws, found = (
            float(remaining * factors[x] if len(factors) else remaining),
            0,
            False,
        )
        while remaining > 0 and not found:
            bits = np.uint32(derive(patch_key, draws))
            at = position + x + neighbour(entries, row["start"], row["stop"], bits)
            found = state[at] == rule["driver"]
            if rule["sized"]:
                found &= uniform(patch_key, draws + 1) < sizes[at]
            remaining += math.log(1 - uniform(patch_key, draws + 2))
            draws += 3
        happens[x] = found


@inner
def _shortfall(pressure: Pressure, x: int) -> Any:
    """The weight of far sources above which the transition happens."""
    low = pressure.background + pressure.scale * pressure.near[x]
    return float(pressure.threshold[x] - low) / pressure.scale


@inner
def sum_neighbours(
    happens: np.ndarray, queue: np.ndarray, pressure: Pressure, sources: Sources, rule: np.void
) -> None:
    """On a map: add far neighbours, heaviest first, until a bound decides."""
    state, sizes, position, entries, rows = sources
    driver, sized = rule["driver"], rule["sized"]
    for x in queue:
        row, far, needed = rows[x], float(pressure.far[x]), _shortfall(pressure, x)
        for start in range(row["start"], row["stop"], 16):
            found = seen = 0.0
            for k in range(np.uint64(start), np.uint64(min(start + 16, row["stop"]))):
                at = np.uint64(position + x + entries[k]["offsets"][0])
                weight = np.float64(entries[k]["weight"])
                seen += weight
                found += weight * (state[at] == driver) * (sizes[at] if sized else 1.0)
            needed -= found
            far -= seen
            if needed < 0 or needed >= far:
                break
        happens[x] = needed < 0


@inner
def _strip(
    sources: Sources,
    position: int,
    strips: np.ndarray,
    weights: np.ndarray,
    index: np.uint64,
    driver: np.uint8,
    sized: bool,
) -> Any:
    """A vector of one strip's weights, with 0 where the neighbour is not a source."""
    at = position + strips[index]["offset"]
    weight = load(weights, index * np.uint64(STRIP_LANES), STRIP_LANES)
    if sized:
        weight = weight * load(sources.sizes, at, STRIP_LANES)
    return where_equal(sources.state, at, driver, weight)


@inner
def sum_strips(
    happens: np.ndarray,
    queue: np.ndarray,
    pressure: Pressure,
    sources: Sources,
    rule: np.void,
    strips: np.ndarray,
    weights: np.ndarray,
) -> None:
    """On a lattice: add strips of far neighbours, heaviest first, until a bound decides."""
    driver, sized = rule["driver"], rule["sized"]
    for x in queue:
        needed = _shortfall(pressure, x)
        at = sources.position + x
        for start in range(rule["first_strip"], rule["last_strip"], STRIPS_AT_ONCE):
            even = odd = repeat(np.float32(0), STRIP_LANES)  # two sums can be added at once
            for k in range(start, start + STRIPS_AT_ONCE, 2):
                even += _strip(sources, at, strips, weights, np.uint64(k), driver, sized)
                odd += _strip(sources, at, strips, weights, np.uint64(k + 1), driver, sized)
            needed -= total(even + odd)
            if needed < 0 or needed >= strips[start + STRIPS_AT_ONCE - 1]["beyond"]:
                break
        happens[x] = needed < 0


@inner
def whole_row(sources: Sources, x: int, rule: np.void) -> float:
    """On a map: the weight of all the sources in a patch's far field."""
    state, sizes, position, entries, rows = sources
    found, driver, sized = 0.0, rule["driver"], rule["sized"]
    for k in range(np.uint64(rows[x]["start"]), np.uint64(rows[x]["stop"])):
        at = np.uint64(position + x + entries[k]["offsets"][0])
        found += entries[k]["weight"] * (state[at] == driver) * (sizes[at] if sized else 1.0)
    return found


@inner
def whole_strips(sources: Sources, x: int, rule: np.void, stencils: Stencils) -> float:
    """The same on a lattice. The lightest strips come first, or rounding would lose them."""
    found, at = repeat(np.float32(0), STRIP_LANES), sources.position + x
    strips, weights = stencils.strips, stencils.strip_weights
    for k in range(rule["last_strip"] - 1, rule["first_strip"] - 1, -1):
        found += _strip(sources, at, strips, weights, np.uint64(k), rule["driver"], rule["sized"])
    return total(found)

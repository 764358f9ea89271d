"""Decide among *rivals*: the competing transitions out of one state.

Their chances are laid end to end. A patch takes the first rival whose end lies above its random
number times max(1, the last end). The near and far fields bound every end, which decides most
patches. For the others, the whole far field of each rival is summed.

The work array `rivals` is (rule, row, patch of the span). Its last rule is a blank one.
"""

from typing import NamedTuple

import numpy as np

from metapop.engine.compiled import inner, outer
from metapop.engine.decide import move, to_chances, waiting_in
from metapop.engine.draws import fraction
from metapop.engine.far import whole_row, whole_strips
from metapop.engine.instructions import append_places
from metapop.engine.layout import LANES, LINEAR, Plan, Scratch, Sources, Stencils, Tiles
from metapop.engine.vectors import less_bits, load, repeat, store, where_set

# The rows of a rule: the lower and upper bound of its end, and its near field.
LOW, HIGH, NEAR = range(3)


class Place(NamedTuple):
    """A span at this `position` of the state array, and at this `patch` of the `factors`."""

    state: np.ndarray
    position: int
    patch: int
    sizes: np.ndarray  # (rule, place in the state array)
    factors: np.ndarray
    unsummed: np.ndarray  # by patch of the span, 1 until its far fields have joined its near ones


@outer
def _set_ends(
    rivals: np.ndarray, index: int, rule: np.void, far: np.ndarray, place: Place, scratch: Scratch
) -> None:
    """Bound a rule's end, from that of the rival before it."""
    scale = repeat(scratch.scales[index], LANES)
    background = repeat(scratch.backgrounds[index], LANES)
    zero, one = repeat(np.float32(0), LANES), repeat(np.float32(1), LANES)
    near, factors, length = rivals[index, NEAR], scratch.ones, len(place.unsummed)
    if not rule["spreads"]:
        near = place.sizes[index][place.position :] if rule["sized"] else scratch.ones
    if rule["factors"] >= 0:
        factors = place.factors[rule["factors"]][place.patch :]
    before = index - 1 if index > rule["first_rival"] else len(rivals) - 1
    for row in range(LOW, HIGH + 1):
        ends, earlier = rivals[index, row][:length], rivals[before, row]
        for x in range(0, length, LANES):
            weight = load(near, x, LANES)
            if row == HIGH:
                weight += load(far, x, LANES) * load(place.unsummed, x, LANES)
            pressure = (background + scale * weight) * load(factors, x, LANES)
            # A transform's near field can be just below 0.
            store(ends, x, where_set(less_bits(zero, pressure), pressure, zero))
        if rule["response"] != LINEAR:
            to_chances(ends, scratch.ones, rule["response"])
        for x in range(0, length, LANES):
            chance = load(ends, x, LANES)
            store(ends, x, load(earlier, x, LANES) + where_set(less_bits(chance, one), chance, one))


@inner
def _mark(
    marks: np.ndarray, ends: np.ndarray, totals: np.ndarray, rule: np.void, scratch: Scratch
) -> int:
    """Mark the patches that surely take a rule. Queue and count those that the bounds leave."""
    queued = 0
    for word in range(len(marks)):
        x = word * LANES
        number = load(scratch.threshold, x, LANES)
        low, high = load(ends[LOW], x, LANES), load(ends[HIGH], x, LANES)
        may = less_bits(number, high) & less_bits(number * load(totals[LOW], x, LANES), high)
        may &= waiting_in(marks, scratch.new, word, rule)
        sure = may & less_bits(number, low) & less_bits(number * load(totals[HIGH], x, LANES), low)
        marks[word]["sure"], marks[word]["asked"] = sure, 0
        if may != sure:
            queued = append_places(scratch.summed, queued, may ^ sure, x)
    return queued


@outer
def compete(
    rivals: np.ndarray,
    marks: np.ndarray,
    bits: np.ndarray,
    rules: np.ndarray,
    place: Place,
    plan: Plan,
    stencils: Stencils | None,
    tiles: Tiles | None,
    scratch: Scratch,
) -> None:
    """Move a span's patches by all the rules that have rivals, whose near fields are ready."""
    first = 0  # of the span, in the plan's tables: a lattice has one entry for all its sites
    if tiles is not None:
        first = place.patch
    for x in range(len(place.unsummed)):
        scratch.threshold[x], place.unsummed[x] = fraction(bits[x]), 1
    for index in range(len(rules)):
        if rules[index]["last_rival"]:
            _set_ends(rivals, index, rules[index], plan.far[index][first:], place, scratch)
    for index in range(len(rules)):
        rule = rules[index]
        if not rule["last_rival"]:
            continue
        while True:  # a patch's bounds meet once it has been summed, so the second round ends it
            queued = _mark(marks, rivals[index], rivals[rule["last_rival"] - 1], rule, scratch)
            if not queued:
                break
            for other in range(rule["first_rival"], rule["last_rival"]):
                rival, near, rows = rules[other], rivals[other, NEAR], plan.rows[other][first:]
                sizes = place.sizes[other]
                sources = Sources(place.state, sizes, place.position, plan.entries, rows)
                for turn in range(queued):
                    x = scratch.summed[turn]
                    if tiles is not None:
                        near[x] += whole_row(sources, x, rival)
                    if stencils is not None:  # where a transform gave bounds, the strips hold all
                        found = whole_strips(sources, x, rival, stencils)
                        near[x] = found + near[x] * (rival["field"] < 0)
                    place.unsummed[x] = 0
                _set_ends(rivals, other, rival, plan.far[other][first:], place, scratch)
        move(marks, scratch.new, scratch.happens, scratch.tally, rule)

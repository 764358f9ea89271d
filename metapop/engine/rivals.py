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
from metapop.engine.layout import LANES, Plan, Scratch, Sources, Stencils, Tiles
from metapop.engine.vectors import less_bits, load

# The rows of a rule: the lower and upper bound of its end, and its near field.
LOW, HIGH, NEAR = range(3)


class Place(NamedTuple):
    """A span at this `position` of the state array, and at this `patch` of the `factors`."""

    state: np.ndarray
    position: int
    patch: int
    sizes: np.ndarray  # (rule, place in the state array)
    factors: np.ndarray


@inner
def _set_ends(
    rivals: np.ndarray,
    index: int,
    rule: np.void,
    start: int,
    stop: int,
    far: np.ndarray,
    place: Place,
    scratch: Scratch,
) -> None:
    """Bound a rule's end for the patches from `start` to `stop`, which have this `far` weight."""
    scale, background = scratch.scales[index], scratch.backgrounds[index]
    near, factors = rivals[index, NEAR][start:], scratch.ones
    if not rule["spreads"]:
        near = place.sizes[index][place.position + start :] if rule["sized"] else scratch.ones
    if rule["factors"] >= 0:
        factors = place.factors[rule["factors"]][place.patch + start :]
    for row in range(LOW, HIGH + 1):
        ends, far_share = rivals[index, row][start:stop], np.float32(row == HIGH)
        before = rivals[index - 1 if index > rule["first_rival"] else len(rivals) - 1, row][start:]
        for x in range(len(ends)):  # a transform's near field can be just below 0
            ends[x] = max(np.float32(0), background + scale * (near[x] + far_share * far[x]))
        to_chances(ends, factors, rule["response"])
        for x in range(len(ends)):
            ends[x] = before[x] + min(ends[x], np.float32(1))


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
    padded, nothing = len(marks) * LANES, rivals[len(rivals) - 1, LOW]
    first = 0  # of the span, in the plan's tables: a lattice has one entry for all its sites
    if tiles is not None:
        first = place.patch
    for x in range(padded):
        scratch.threshold[x] = fraction(bits[x])
    for index in range(len(rules)):
        if rules[index]["last_rival"]:
            far = plan.far[index][first:]
            _set_ends(rivals, index, rules[index], np.int64(0), padded, far, place, scratch)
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
                    x = np.int64(scratch.summed[turn])
                    if tiles is not None:
                        near[x] += whole_row(sources, x, rival)
                    if stencils is not None:  # where a transform gave bounds, the strips hold all
                        found = whole_strips(sources, x, rival, stencils)
                        near[x] = found + near[x] * (rival["field"] < 0)
                    _set_ends(rivals, other, rival, x, x + 1, nothing, place, scratch)
        move(marks, scratch.new, scratch.happens, scratch.tally, rule)

"""Take a span of patches through each transition of one step.

Numba drops a branch that an argument of None rules out, so a lattice compiles nothing of a map's
route, and a map nothing of a lattice's. Nor do narrow kernels compile the transforms, or
ordered models the choice among rivals.
"""

import numpy as np

from metapop.engine.coarse import decide_plainly, is_plain
from metapop.engine.compiled import inner
from metapop.engine.decide import bracket, decay, move, thresholds
from metapop.engine.draws import derive, fill, fill_each
from metapop.engine.far import pick_arrivals, pick_one, sum_neighbours, sum_strips
from metapop.engine.layout import (
    LANES,
    LINEAR,
    Grid,
    Plan,
    Pressure,
    Scratch,
    Sources,
    Stencils,
    Tiles,
    Waves,
)
from metapop.engine.near import convolve, convolve_sizes
from metapop.engine.rivals import NEAR, Place, compete
from metapop.engine.tiles import add_tiles
from metapop.engine.vectors import high_halves, load, prefetch, store
from metapop.engine.waves import read_field

# The state is prefetched this far ahead, since far neighbours lie in rows that are not yet cached.
_ROWS_AHEAD = 24


@inner
def step_span(
    span: np.ndarray,
    state: np.ndarray,
    position: int,
    key: np.uint64,
    rules: np.ndarray,
    all_sizes: np.ndarray,
    factors: np.ndarray,
    grid: Grid,
    plan: Plan,
    stencils: Stencils | None,
    waves: Waves | None,
    tiles: Tiles | None,
    rivals: np.ndarray | None,
    scratch: Scratch,
) -> None:
    """Leave the next codes of the span at this `position` of the state array in `scratch.new`."""
    length, patch = span[2] - span[1], span[1]
    if stencils is not None:
        patch = span[5]
    words = (length + LANES - 1) // LANES
    padded, marks, new, happens = words * LANES, scratch.marks[:words], scratch.new, scratch.happens
    bits, threshold, near = scratch.bits, scratch.threshold[:padded], scratch.near[:length]
    for word in range(words):
        store(new, word * LANES, load(state, position + word * LANES, LANES))
        prefetch(state, position + word * LANES + _ROWS_AHEAD * grid.stride)
        marks[word]["free"] = ~np.uint64(0) >> np.uint64(max(0, (word + 1) * LANES - length))

    rank = -1
    for index in range(len(rules)):
        rule, sizes = rules[index], all_sizes[index]
        scale, background = scratch.scales[index], scratch.backgrounds[index]
        if scale == 0 and background == 0:
            continue
        # A patch has one state, so rules of one rank can share random numbers. Each rank has two
        # streams: the even one for the thresholds, and the odd one to pick far neighbours.
        if rule["rank"] != rank:
            rank = rule["rank"]
            if stencils is not None:
                fill(scratch.bits, padded, derive(key, 2 * rank), patch)
                bits = scratch.bits[patch & 1 :]
                for x in range(0, padded, LANES):
                    store(scratch.coarse, x, high_halves(load(bits, x, LANES)))
            if tiles is not None:
                if padded == grid.columns == LANES:  # one tile keeps the patches' order
                    fill(bits, padded, derive(key, 2 * rank), 0)
                else:
                    fill_each(bits, padded, derive(key, 2 * rank), tiles.patches[patch:])
        local, ceiling = threshold[:0], scratch.ones  # an empty array stands for no factors
        if rule["factors"] >= 0:
            local, ceiling = factors[rule["factors"]][patch : patch + padded], scratch.ceiling
        rows, far, picks = plan.rows[index], plan.far[index], derive(key, 2 * rank + 1)
        if tiles is not None:
            rows, far = rows[patch:], far[patch:]
        competes = False  # if so, this loop only finds its near field
        if rivals is not None:
            competes, near = rule["last_rival"] > 0, rivals[index, NEAR][:length]
            if competes and rule["twin"] < index and scratch.scales[rule["twin"]] > 0:
                for x in range(0, length, LANES):
                    store(near, x, load(rivals[rule["twin"], NEAR], x, LANES))
                continue
        pressure = Pressure(threshold, near, far, local, scale, background)
        sources = Sources(state, sizes, position, plan.entries, rows)

        # Decide by the shortcut if it applies. Otherwise find the near field, and then the bounds.
        plain, to_sum = False, 0
        if stencils is not None:
            plain = is_plain(rule, scale, background) and not competes
            if rule["columns"] and not rule["sized"]:
                whole = scratch.whole_near[:length]
                convolve(whole, scratch.whole_sums, state, position, stencils, index, rule)
            if plain:
                slots = stencils.slots[index]
                # fmt: off
                to_sum = decide_plainly(marks, bits, pressure, sources, slots, rule, picks, patch,
                                        scratch)
                # fmt: on
        if not (plain or competes):
            thresholds(threshold, ceiling, bits, local, rule)
        if not (plain or competes or rule["spreads"]):
            decay(marks, new, threshold, sizes[position:], rule, scale)
        elif not plain:
            if tiles is not None:
                add_tiles(near, state, sizes, patch, tiles, index, rule)
            if waves is not None:  # noqa: SIM102  (Numba drops only a branch that stands alone)
                if rule["field"] >= 0:
                    image, slack = scratch.images[rule["field"]], far[0] * np.float32(0.5)
                    read_field(near, image, span[0], span[1], slack, grid, waves)
            if stencils is not None:
                if rule["columns"] and rule["sized"]:
                    work = scratch.real_sums
                    convolve_sizes(near, work, state, sizes, position, stencils, index, rule)
                elif rule["field"] < 0:
                    any_near = int(rule["columns"] > 0)
                    for x in range(0, length, LANES):
                        store(near, x, load(scratch.whole_near, x, LANES) * any_near)
            if competes:
                continue
            sampled, summed = scratch.sampled, scratch.summed
            to_sample, to_sum = bracket(marks, sampled, summed, new, pressure, ceiling, rule)
            if rule["response"] == LINEAR:
                pick_one(happens, sampled[:to_sample], pressure, sources, rule, bits, scratch.picks)
            else:
                pick_arrivals(happens, sampled[:to_sample], pressure, sources, rule, picks, patch)

        summed = scratch.summed[:to_sum]  # the patches that neither bounds nor sampling settled
        if tiles is not None:
            sum_neighbours(happens, summed, pressure, sources, rule)
        if stencils is not None:
            if rule["field"] >= 0:  # a transform only gives bounds, so the strips sum everything
                for x in summed:
                    near[x] = 0
            strips, weights = stencils.strips, stencils.strip_weights
            sum_strips(happens, summed, pressure, sources, rule, strips, weights)
        move(marks, new, happens, scratch.tally, rule)
    if rivals is not None:
        place = Place(state, position, patch, all_sizes, factors, scratch.ceiling[:padded])
        compete(rivals, marks, bits, rules, place, plan, stencils, tiles, scratch)

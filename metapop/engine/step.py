"""The loop over replicates, steps, spans of patches and transitions.

Numba drops a branch that an argument of None rules out, so a lattice compiles nothing of a map's
route, and a map nothing of a lattice's. Nor do narrow kernels compile the transforms.
"""

import numpy as np

from metapop.engine.claims import claim, finish
from metapop.engine.coarse import decide_plainly, is_plain
from metapop.engine.compiled import compiled, inner
from metapop.engine.decide import bracket, decay, move, thresholds
from metapop.engine.draws import derive, fill, fill_each
from metapop.engine.far import pick_arrivals, pick_one, sum_neighbours, sum_strips
from metapop.engine.layout import (
    LANES,
    LINEAR,
    Course,
    Grid,
    Habitat,
    Plan,
    Pressure,
    Scratch,
    Sources,
    Stencils,
    Tiles,
    Waves,
)
from metapop.engine.near import convolve, convolve_sizes
from metapop.engine.tiles import add_tiles
from metapop.engine.vectors import high_halves, load, prefetch, repeat, store, total, where_equal
from metapop.engine.waves import PASSES, read_field, transform_fields

# A pressure that settles anything, and still cannot overflow single precision.
_CERTAIN = 1e30
_ROWS_AHEAD, _COPIED_AT_ONCE = 24, 32
# So many shares are added in single precision, which loses none of its digits that matter.
_SHARES_AT_ONCE = 8 * LANES


@inner
def _copy(into: np.ndarray, values: np.ndarray, length: int) -> None:
    """Nothing is written past the end, where another thread may be at work."""
    if length < _COPIED_AT_ONCE:
        for x in range(length):
            into[x] = values[x]
    else:
        for x in range(0, length, _COPIED_AT_ONCE):
            start = min(x, length - _COPIED_AT_ONCE)
            store(into, start, load(values, start, _COPIED_AT_ONCE))


@inner
def _mirror(state: np.ndarray, grid: Grid, home: int, row: int, first: int, last: int) -> None:
    """Copy a span to its images in the margin of a periodic lattice. Its row starts at `home`."""
    for down in (-grid.rows, 0, grid.rows):
        if -grid.margin_rows <= row + down < grid.rows + grid.margin_rows:
            for across in (-grid.columns, 0, grid.columns):
                start = max(first, -grid.margin_columns - across)
                stop = min(last, grid.columns + grid.margin_columns - across)
                if (down or across) and start < stop:
                    image = home + start + down * grid.stride + grid.hexagonal * down // 2 + across
                    _copy(state[image:], state[home + start :], stop - start)


@inner
def _prepare(
    scratch: Scratch,
    strengths: np.ndarray,
    rules: np.ndarray,
    counts: np.ndarray,
    state: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Each rule's factor on its stored weights, and its long-range pressure, for one step."""
    for index in range(len(rules)):
        rule = rules[index]
        active = counts[rule["source"]] > 0 and counts[rule["driver"]] > 0
        scratch.scales[index] = min(strengths[index] * rule["unit"], _CERTAIN) * active
        background, sources = strengths[index] * rule["everywhere"] * active, 0.0
        if background > 0 and rule["shared"]:
            own = shares[index]
            for start in range(0, len(own), _SHARES_AT_ONCE):
                sums = repeat(np.float32(0), LANES)
                for x in range(start, min(start + _SHARES_AT_ONCE, len(own)), LANES):
                    sums += where_equal(state, x, rule["driver"], load(own, x, LANES))
                sources += total(sums)
        else:
            sources += counts[rule["driver"]]
        scratch.backgrounds[index] = min(background * sources, _CERTAIN)


@inner
def _step_span(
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
    scratch: Scratch,
) -> None:
    """Leave the next codes of the span at this `position` of the state array in `scratch.new`."""
    length, patch = span[2] - span[1], span[0] * grid.columns + span[1]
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
        if rule["rank"] != rank:  # a patch has one state, so rules of one rank share numbers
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
        local, ceiling = threshold[:0], scratch.ones
        if rule["factors"] >= 0:
            local, ceiling = factors[rule["factors"]][patch : patch + padded], scratch.ceiling
        rows, far, picks = plan.rows[index], plan.far[index], derive(key, 2 * rank + 1)
        if tiles is not None:
            rows, far = rows[patch:], far[patch:]
        pressure = Pressure(threshold, near, far, local, scale, background)
        sources = Sources(state, sizes, position, plan.entries, rows)

        plain, to_sum = False, 0
        if stencils is not None:
            plain = is_plain(rule, scale, background)
            if rule["columns"] and not rule["sized"]:
                whole = scratch.whole_near[:length]
                convolve(whole, scratch.whole_sums, state, position, stencils, index, rule)
            if plain:
                slots = stencils.slots[index]
                # fmt: off
                to_sum = decide_plainly(marks, bits, pressure, sources, slots, rule, picks, patch,
                                        scratch)
                # fmt: on
        if not plain:
            thresholds(threshold, ceiling, bits, local, rule)
        if not (plain or rule["spreads"]):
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
                    for x in range(0, length, LANES):
                        store(
                            near, x, load(scratch.whole_near, x, LANES) * int(rule["columns"] > 0)
                        )
            sampled, summed = scratch.sampled, scratch.summed
            to_sample, to_sum = bracket(marks, sampled, summed, new, pressure, ceiling, rule)
            if rule["response"] == LINEAR:
                pick_one(happens, sampled[:to_sample], pressure, sources, rule, bits, scratch.picks)
            else:
                pick_arrivals(happens, sampled[:to_sample], pressure, sources, rule, picks, patch)

        summed = scratch.summed[:to_sum]
        if tiles is not None:
            sum_neighbours(happens, summed, pressure, sources, rule)
        if stencils is not None:
            if rule["field"] >= 0:  # the strips then hold the whole stencil
                for x in summed:
                    near[x] = 0
            strips, weights = stencils.strips, stencils.strip_weights
            sum_strips(happens, summed, pressure, sources, rule, strips, weights)
        move(marks, new, happens, scratch.tally, rule)


@compiled(allocates=False)
def advance(
    course: Course,
    start: int,
    stop: int,
    habitat: Habitat,
    grid: Grid,
    plan: Plan,
    stencils: Stencils | None,
    waves: Waves | None,
    tiles: Tiles | None,
    scratch: Scratch,
    ledgers: np.ndarray,
    worker: int,
) -> None:
    """Take the steps `start` to `stop` of a course, alone or as one of the threads of `ledgers`."""
    spans, states = len(plan.spans), course.counts.shape[2]
    for replicate in range(len(course.keys)):
        own = min(replicate, len(habitat.rules) - 1)
        rules, sizes, shares = habitat.rules[own], habitat.sizes[own], habitat.shares[own]
        buffers, counts = course.buffers[replicate], course.counts[replicate]
        strengths = course.strengths[min(replicate, len(course.strengths) - 1)]
        all_factors = course.factors[min(replicate, len(course.factors) - 1)]
        for done in range(start, stop):
            step = course.first_step + done
            state, following = buffers[step & 1], buffers[1 - (step & 1)]
            key, frame = derive(course.keys[replicate], step), course.frames[replicate, done]
            factors, tally = all_factors[min(done, len(all_factors) - 1)], scratch.tally
            turns = 1
            if waves is not None:
                turns += PASSES
                own_ledgers = ledgers[(done - start) * turns :]
                # fmt: off
                transform_fields(state, sizes, rules, counts[done], grid, waves, scratch,
                                 own_ledgers, worker)
                # fmt: on
            share, number, last, finished = worker, 0, spans, 0
            turn = (done - start + 1) * turns - 1
            if len(ledgers):
                share, number, last = claim(ledgers[turn], spans, worker, share)
            if number < last:  # and so the step is not over, and its state stands still
                for code in range(states):
                    tally[code] = 0
                _prepare(scratch, strengths[done], rules, counts[done], state, shares)
            while number < last:
                span = plan.spans[number]
                row, first, length = span[0], span[1], span[2] - span[1]
                home = (row + grid.margin_rows) * grid.stride + grid.margin_columns
                home += grid.hexagonal * (row + grid.margin_rows + 1) // 2
                position = home + first
                # fmt: off
                _step_span(span, state, position, key, rules, sizes, factors, grid, plan, stencils,
                           waves, tiles, scratch)
                # fmt: on
                new = scratch.new[:length]
                _copy(following[position:], new, length)
                for code in range(states if number == 0 else 0):
                    tally[code] += counts[done, code]
                if stencils is not None:
                    if grid.periodic:
                        _mirror(following, grid, home, row, first, first + length)
                    if len(frame) and len(stencils.sites):
                        site = np.uint64(row * grid.columns + first)
                        for patch in range(np.uint64(span[3]), np.uint64(span[4])):
                            frame[patch] = new[stencils.sites[patch] - site]
                    elif len(frame):
                        _copy(frame[span[3] :], new, length)
                if tiles is not None:
                    patches, kept = tiles.patches[first:], min(length, len(frame) - first)
                    if grid.columns == LANES:  # one tile keeps the patches' order
                        _copy(frame, new, kept)
                    else:
                        for x in range(kept):
                            frame[np.uint32(patches[x])] = new[x]
                number, finished = number + 1, finished + 1
                if number == last and len(ledgers):
                    share, number, last = claim(ledgers[turn], spans, worker, share)
            if len(ledgers):
                finish(ledgers[turn], spans, finished, counts[done + 1], tally)
            else:
                for code in range(states):
                    counts[done + 1, code] = tally[code]

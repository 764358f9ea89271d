"""The loop over replicates, steps and spans of patches."""

import numpy as np

from metapop.engine.claims import claim, finish
from metapop.engine.compiled import compiled, inner
from metapop.engine.draws import derive
from metapop.engine.layout import (
    LANES,
    Course,
    Grid,
    Habitat,
    Plan,
    Scratch,
    Stencils,
    Tiles,
    Waves,
)
from metapop.engine.span import step_span
from metapop.engine.vectors import load, repeat, store, total, where_equal
from metapop.engine.waves import PASSES, transform_fields

# Pressures are cut here, which makes any transition certain and cannot overflow single precision.
_CERTAIN = 1e30
_COPIED_AT_ONCE = 32
# Shares are added in single precision only in chunks this short, so that rounding stays slight.
_SHARES_AT_ONCE = 8 * LANES


@inner
def _copy(into: np.ndarray, values: np.ndarray, length: int) -> None:
    """Copy in vectors. The last overlaps, since another thread may be writing past the end."""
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
    lowest = highest = 0  # of the images within the row's slab, in rows from it
    if grid.slab_lead:
        within = row % grid.slab_rows
        lowest, highest = within % grid.plane_rows - within, grid.slab_rows - within - 1
    while lowest <= highest:
        for down in (lowest - grid.rows, lowest, lowest + grid.rows):
            if -grid.margin_rows <= row + down < grid.rows + grid.margin_rows:
                shifted = home + down * grid.stride + grid.hexagonal * down // 2
                for across in (-grid.columns, 0, grid.columns):
                    start = max(first, -grid.margin_columns - across)
                    stop = min(last, grid.columns + grid.margin_columns - across)
                    if (down or across) and start < stop:
                        _copy(
                            state[shifted + across + start :], state[home + start :], stop - start
                        )
        lowest += grid.plane_rows


@inner
def _prepare(
    scratch: Scratch,
    strengths: np.ndarray,
    rules: np.ndarray,
    counts: np.ndarray,
    state: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Set a step's `scales` and `backgrounds`. They are 0 for a rule that cannot happen in it."""
    for index in range(len(rules)):
        rule = rules[index]
        active = counts[rule["source"]] > 0 and counts[rule["driver"]] > 0
        scratch.scales[index] = min(strengths[index] * rule["unit"], _CERTAIN) * active
        background, sources = strengths[index] * rule["everywhere"] * active, 0.0
        if background > 0 and rule["shared"]:
            by_place = shares[index]
            for start in range(0, len(by_place), _SHARES_AT_ONCE):
                sums = repeat(np.float32(0), LANES)
                for x in range(start, min(start + _SHARES_AT_ONCE, len(by_place)), LANES):
                    sums += where_equal(state, x, rule["driver"], load(by_place, x, LANES))
                sources += total(sums)
        else:
            sources += counts[rule["driver"]]
        scratch.backgrounds[index] = min(background * sources, _CERTAIN)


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
    rivals: np.ndarray | None,
    scratch: Scratch,
    ledgers: np.ndarray,
    worker: int,
) -> None:
    """Take the steps `start` to `stop` of a course, as the thread `worker`.

    Every thread makes this same call, and claims its spans in the `ledgers`, which are empty if it
    works alone. A step reads one buffer and writes the other, so spans can be done in any order.
    """
    spans, state_count = len(plan.spans), course.counts.shape[2]
    for replicate in range(len(course.keys)):
        layer = min(replicate, len(habitat.rules) - 1)
        rules, sizes, shares = habitat.rules[layer], habitat.sizes[layer], habitat.shares[layer]
        buffers, counts = course.buffers[replicate], course.counts[replicate]
        strengths = course.strengths[min(replicate, len(course.strengths) - 1)]
        all_factors = course.factors[min(replicate, len(course.factors) - 1)]
        for done in range(start, stop):
            step = course.first_step + done
            state, following = buffers[step & 1], buffers[1 - (step & 1)]
            key, frame = derive(course.keys[replicate], step), course.frames[replicate, done]
            factors, tally = all_factors[min(done, len(all_factors) - 1)], scratch.tally
            turns = 1  # the ledgers of a step: one for each pass of the transforms, then the spans'
            if waves is not None:
                turns += PASSES
                pass_ledgers = ledgers[(done - start) * turns :]
                # fmt: off
                transform_fields(state, sizes, rules, counts[done], grid, waves, scratch,
                                 pass_ledgers, worker)
                # fmt: on
            share, number, last, finished = worker, 0, spans, 0
            turn = (done - start + 1) * turns - 1
            if len(ledgers):
                share, number, last = claim(ledgers[turn], spans, worker, share)
            if number < last:  # a late thread has no claim, and must not read a finished step
                for code in range(state_count):
                    tally[code] = 0
                _prepare(scratch, strengths[done], rules, counts[done], state, shares)
            while number < last:
                span = plan.spans[number]
                row, first, length = span[0], span[1], span[2] - span[1]
                home = (row + grid.margin_rows) * grid.stride + grid.margin_columns
                home += grid.hexagonal * (row + grid.margin_rows + 1) // 2
                position = home + first
                # fmt: off
                step_span(span, state, position, key, rules, sizes, factors, grid, plan, stencils,
                          waves, tiles, rivals, scratch)
                # fmt: on
                new = scratch.new[:length]
                _copy(following[position:], new, length)
                for code in range(
                    state_count if number == 0 else 0
                ):  # other spans add only changes
                    tally[code] += counts[done, code]
                if stencils is not None:
                    if grid.periodic:
                        _mirror(following, grid, home, row, first, first + length)
                    if len(frame) and len(stencils.sites):  # a snapshot leaves out the holes
                        site = np.uint64(span[5])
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
                for code in range(state_count):
                    counts[done + 1, code] = tally[code]

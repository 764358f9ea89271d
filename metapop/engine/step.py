"""The loop over steps, spans of patches and transitions."""

import numpy as np
from numba import prange

from metapop.engine.claims import claim
from metapop.engine.compiled import compiled, inner, outer
from metapop.engine.decide import MOVED, bracket, bracket_evenly, count, decay, move, thresholds
from metapop.engine.draws import derive, fill
from metapop.engine.far import pick_arrivals, pick_one, sum_neighbours, sum_roughly, sum_strips
from metapop.engine.layout import (
    LINEAR,
    Grid,
    Habitat,
    Plan,
    Pressure,
    Scratch,
    Sources,
)
from metapop.engine.near import convolve, convolve_sizes, scatter
from metapop.model import ABSENT

# A pressure that settles anything, and still cannot overflow single precision.
_CERTAIN = 1e30


@inner
def _copy(into: np.ndarray, values: np.ndarray, length: int) -> None:
    for x in range(length):
        into[x] = values[x]


@inner
def _mirror(state: np.ndarray, grid: Grid, row: int, first: int, last: int) -> None:
    """Copy a span to its images in the margin of a periodic lattice."""
    home = (row + grid.margin_rows) * grid.stride + grid.margin_columns
    for down in (-grid.rows, 0, grid.rows):
        if -grid.margin_rows <= row + down < grid.rows + grid.margin_rows:
            for across in (-grid.columns, 0, grid.columns):
                start = max(first, -grid.margin_columns - across)
                stop = min(last, grid.columns + grid.margin_columns - across)
                if (down or across) and start < stop:
                    image = home + start + down * grid.stride + across
                    _copy(state[image:], state[home + start :], stop - start)


@inner
def _spread(
    happens: np.ndarray,
    new: np.ndarray,
    pressure: Pressure,
    sources: Sources,
    rule: np.void,
    plan: Plan,
    scratch: Scratch,
    worker: int,
    key: np.uint64,
    patch: int,
    evenly: bool,
) -> None:
    """Decide a spread along a span whose near field is known, or is not needed if `evenly`."""
    sampled, summed = scratch.sampled[worker], scratch.summed[worker]
    ceiling = scratch.ceiling[worker] if len(pressure.factors) else scratch.ones[worker]
    if evenly:
        low, high = pressure.background, pressure.background + pressure.scale * pressure.far[0]
        to_sample, to_sum = (
            bracket_evenly(happens, sampled, new, pressure.threshold, low, high, rule),
            0,
        )
    else:
        to_sample, to_sum = bracket(happens, sampled, summed, new, pressure, ceiling, rule)
    sampled, summed = sampled[:to_sample], summed[:to_sum]
    if rule["response"] == LINEAR:
        spare, picks = scratch.spare[worker], scratch.picks[worker]
        pick_one(happens, sampled, pressure, sources, rule, spare, picks)
    else:
        pick_arrivals(happens, sampled, pressure, sources, rule, key, patch)
    if len(plan.strips):
        if not rule["sized"]:
            summed = summed[: sum_roughly(happens, summed, pressure, sources, rule, plan)]
        sum_strips(happens, summed, pressure, sources, rule, plan.strips, plan.strip_weights)
    else:
        sum_neighbours(happens, summed, pressure, sources, rule)


@outer
def _step_spans(
    worker: int,
    state: np.ndarray,
    following: np.ndarray,
    frame: np.ndarray,
    grid: Grid,
    rules: np.ndarray,
    plan: Plan,
    habitat: Habitat,
    scratch: Scratch,
    scales: np.ndarray,
    backgrounds: np.ndarray,
    factors: np.ndarray,
    key: np.uint64,
    states: int,
) -> None:
    """One worker's part of a step."""
    chance, tally = scratch.chance[worker], scratch.tally[worker]
    tally[:states] = 0
    share, span, stop = worker, 0, 0
    while True:
        span += 1
        if span >= stop:
            share, span, stop = claim(scratch.claimed, len(plan.spans), worker, share)
            if span >= stop:
                return
        row, first, last = plan.spans[span, 0], plan.spans[span, 1], plan.spans[span, 2]
        length, patch = last - first, row * grid.columns + first
        position = (row + grid.margin_rows) * grid.stride + grid.margin_columns + first
        new = following[position : position + length]
        _copy(new, state[position:], length)

        happens, rank = scratch.happens[worker, :length], -1
        for index in range(len(rules)):
            rule, scale, sizes = rules[index], scales[index], habitat.sizes[index]
            if scale == 0 and backgrounds[index] == 0:
                continue
            if rule["rank"] != rank:  # a patch has one state, so rules of one rank share numbers
                rank = rule["rank"]
                fill(chance[:length], scratch.spare[worker], derive(key, 2 * rank), patch)
            threshold, local = chance, factors[index, patch : patch + length]
            if rule["response"] != LINEAR or len(local):
                threshold = scratch.threshold[worker, :length]
                thresholds(threshold, scratch.ceiling[worker], chance, local, rule)
            if not rule["spreads"]:
                decay(happens, threshold, sizes[position:], rule, scale)
                move(new, happens, rule)
                continue

            near, rows, far = scratch.near[worker, :length], plan.rows[index], plan.far[index]
            heights, stride = plan.heights[index], grid.stride
            plain = rule["response"] == LINEAR and not (rule["sized"] or len(local))
            evenly = grid.is_lattice and rule["radius"] < 0 and plain
            evenly = evenly and backgrounds[index] + scale * far[0] <= 1
            if not grid.is_lattice:
                rows, far = rows[first:last], far[first:last]
                scatter(near, state, sizes, plan.scatter_starts[index, span], plan, rule)
            elif rule["radius"] < 0:
                near[: 0 if evenly else length] = 0
            elif rule["sized"]:
                work, taps = scratch.real_sums[worker], plan.taps[index]
                convolve_sizes(near, work, state, sizes, position, stride, taps, heights, rule)
            else:
                whole, pairs = scratch.whole_sums[worker], plan.tap_pairs[index]
                row_scales = plan.row_scales[index]
                convolve(near, whole, state, position, stride, pairs, row_scales, heights, rule)
            pressure = Pressure(threshold, near, far, local, scale, backgrounds[index])
            sources = Sources(state, sizes, position, plan.entries, rows)
            picks = derive(key, 2 * rank + 1)
            _spread(
                happens, new, pressure, sources, rule, plan, scratch, worker, picks, patch, evenly
            )
            move(new, happens, rule)

        for x in range(length):
            new[x] &= np.uint8(MOVED - 1) | np.uint8(MOVED * (new[x] == ABSENT))
        for code in range(states):
            tally[code] += count(new, code)
        if grid.periodic:
            _mirror(following, grid, row, first, last)
        if len(frame):
            _copy(frame[patch:], new, length)


@inner
def _prepare(
    scales: np.ndarray,
    backgrounds: np.ndarray,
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
        scales[index] = min(strengths[index] * rule["unit"], _CERTAIN) * active
        backgrounds[index] = min(strengths[index] * rule["everywhere"], _CERTAIN) * active
        if backgrounds[index] > 0 and rule["shared"]:
            share, own, drives = 0.0, shares[index], rule["drives"]
            for position in range(len(own)):
                share += own[position] * drives[state[position]]
            backgrounds[index] *= share
        elif backgrounds[index] > 0:
            backgrounds[index] *= counts[rule["driver"]]


@compiled(parallel={"prange": True, "setitem": False, "numpy": False, "reduction": False})
def advance(
    buffers: np.ndarray,
    counts: np.ndarray,
    frames: np.ndarray,
    grid: Grid,
    rules: np.ndarray,
    plan: Plan,
    habitat: Habitat,
    scratch: Scratch,
    strengths: np.ndarray,
    factors: np.ndarray,
    seed: np.uint64,
    first_step: int,
    threaded: bool,
) -> None:
    """Take a step for each row of `strengths`. The state of step t is in buffers[t % 2].

    counts[0] is given; the following rows, and `frames` unless its rows are empty, are filled.
    """
    scales, backgrounds = np.empty(len(rules), np.float32), np.empty(len(rules), np.float32)
    workers, states = len(scratch.tally), counts.shape[1]
    for done in range(len(strengths)):
        step = first_step + done
        state, following, frame = buffers[step % 2], buffers[1 - step % 2], frames[done]
        key = derive(seed, step)
        _prepare(scales, backgrounds, strengths[done], rules, counts[done], state, habitat.shares)
        for worker in range(workers):
            scratch.claimed[worker, 0] = 0
        # fmt: off
        if threaded:
            for worker in prange(workers):
                _step_spans(np.int64(worker), state, following, frame, grid, rules, plan, habitat,
                            scratch, scales, backgrounds, factors, key, states)
        else:
            for worker in range(workers):
                _step_spans(worker, state, following, frame, grid, rules, plan, habitat,
                            scratch, scales, backgrounds, factors, key, states)
        # fmt: on
        for code in range(states):
            counts[done + 1, code] = 0
            for worker in range(workers):
                counts[done + 1, code] += scratch.tally[worker, code]

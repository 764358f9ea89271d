"""The loop over steps, spans of patches and transitions."""

import numpy as np
from numba import prange

from metapop.engine.compiled import compiled, inner
from metapop.engine.decide import MOVED, bracket, decay, move, pick, sum_further, thresholds
from metapop.engine.draws import derive, uniform
from metapop.engine.layout import LINEAR, Grid, Habitat, Plan, Pressure, Scratch, Sources
from metapop.engine.near import convolve, scatter
from metapop.model import ABSENT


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
    workers, chance, tally = len(scratch.tally), scratch.chance[worker], scratch.tally[worker]
    tally[:] = 0
    spans = len(plan.spans)
    for span in range(worker * spans // workers, (worker + 1) * spans // workers):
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
                stream = derive(key, 2 * rank)
                for x in range(length):
                    chance[x] = uniform(stream, patch + x)
            threshold, local = chance, factors[index, patch : patch + length]
            if rule["response"] != LINEAR or len(local):
                threshold = scratch.threshold[worker]
                thresholds(threshold, chance, new, local, rule)
            if not rule["spreads"]:
                decay(happens, threshold, sizes[position:], rule, scale)
                move(new, happens, rule)
                continue

            near = scratch.near[worker, :length]
            rows, far = plan.rows[index], plan.far[index]
            if not grid.is_lattice:
                rows, far = rows[first:last], far[first:last]
                scatter(near, state, sizes, plan.scatter_starts[index, span], plan, rule)
            elif rule["radius"] >= 0:
                folded = scratch.folded[worker]
                convolve(near, folded, state, sizes, position, grid, plan, index, rule)
            else:
                near[:] = 0
            pressure = Pressure(threshold, near, far, local, scale, backgrounds[index])
            sources = Sources(state, sizes, position, plan.entries, rows)
            queue = scratch.queue[worker]
            queue = queue[: bracket(happens, new, pressure, rule, scratch.undecided[worker], queue)]
            if rule["response"] == LINEAR:
                picks, spots = derive(key, 2 * rank + 1), scratch.spots[worker]
                queue = queue[: pick(happens, queue, pressure, sources, rule, picks, patch, spots)]
            sum_further(happens, queue, pressure, sources, rule)
            move(new, happens, rule)

        for x in range(length):
            new[x] &= np.uint8(MOVED - 1) | np.uint8(MOVED * (new[x] == ABSENT))
        for code in range(states):
            count = np.int32(0)
            for x in range(length):
                count = np.int32(count + (new[x] == np.uint8(code)))
            tally[code] += count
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
        scales[index] = strengths[index] * rule["unit"] * active
        backgrounds[index] = strengths[index] * rule["everywhere"] * active
        if backgrounds[index] > 0 and rule["shared"]:
            share, own, drives = 0.0, shares[index], rule["drives"]
            for position in range(len(own)):
                share += own[position] * drives[state[position]]
            backgrounds[index] *= share
        elif backgrounds[index] > 0:
            backgrounds[index] *= counts[rule["driver"]] / counts.sum()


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
    scales, backgrounds = np.empty(len(rules)), np.empty(len(rules))
    workers, states = len(scratch.tally), counts.shape[1]
    for done in range(len(strengths)):
        step = first_step + done
        state, following, frame = buffers[step % 2], buffers[1 - step % 2], frames[done]
        key = derive(seed, step)
        _prepare(scales, backgrounds, strengths[done], rules, counts[done], state, habitat.shares)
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

"""Steps by summing every source, for replicates that each have a kernel of their own.

A plan costs as much as hundreds of steps, so it cannot pay for one short run. Here all replicates
share only the distances. Each works out its weights from them, and each step adds up those of the
occupied patches. The random numbers and the rule that turns them into
states are the plain simulator's, so the two agree to within rounding.
"""

from typing import NamedTuple

import numpy as np

from metapop.engine.compiled import compiled, inner
from metapop.engine.draws import derive, fraction
from metapop.engine.elementary import exp_of, log_of
from metapop.engine.layout import LANES, LINEAR, SATURATING
from metapop.engine.vectors import count_bits, equal_bits, first_bit, load, repeat, store

_F = np.float32
_BELOW_ONE = _F(1 - 2**-24)
# A block holds the links from one word of sources to so many receiving patches.
WIDTH = 32
# The kernels that are supported. A flat one leaves the weights to `Blocks.gains`.
FLAT, EXPONENTIAL, GAUSSIAN, FAT_TAILED = range(4)
PROFILES = {
    "disc": FLAT,
    "exponential": EXPONENTIAL,
    "gaussian": GAUSSIAN,
    "fat_tailed": FAT_TAILED,
}
# Rates are cut here, so that one times a connectivity, or the square of a pressure, is finite.
_MOST_RATE, _CERTAIN = _F(1e30), _F(1e15)

# One replicate's connectivity to one state. Its kernel is 1 at the distance 0.
FIELD = np.dtype(
    [("driver", np.uint8), ("profile", np.uint8)]
    + [(name, _F) for name in ("width", "shape", "reach", "local", "everywhere")],
    align=True,
)
# A transition. A decay has the `field` −1. Its local factors for a replicate and a step begin at
# factors[first + replicate × by_replicate + step × by_step].
WAY = np.dtype(
    [("source", np.uint8), ("target", np.uint8)]
    + [(name, np.int64) for name in ("field", "response", "first", "by_replicate", "by_step")],
    align=True,
)


class Blocks(NamedTuple):
    """A landscape's links. Patches have *places* in an order that keeps neighbours together."""

    patches: np.ndarray  # the patch at each place; empty if they keep their order
    starts: np.ndarray  # for each `WIDTH` places, the first block of links into them
    sources: np.ndarray  # by block, the place of its first source
    nearest: np.ndarray  # by block, its least distance
    distances: np.ndarray  # (block, source and receiving patch)
    gains: np.ndarray  # likewise: 0 without a link, and else its given weight or a barrier's share


class Tables(NamedTuple):
    """What the replicates' parameters and habitats come to."""

    fields: np.ndarray  # (replicate, field) of FIELD
    sizes: np.ndarray  # (replicate, field, place): a source's emigration
    areas: np.ndarray  # (replicate, way, patch): what the area of the changing patch does
    ways: np.ndarray  # of WAY
    strengths: np.ndarray  # (replicate, step, way), in the units of the fields
    factors: np.ndarray
    mirrored: bool  # see `Draws`


@inner
def _weigh(weights: np.ndarray, blocks: Blocks, field: np.ndarray, places: int) -> None:
    """Fill in the weights of the blocks that are within the reach."""
    inverse, reach = _F(1) / field["width"], field["reach"]
    power = -field["shape"] - _F(1) if field["profile"] == FAT_TAILED else _F(0)
    for block in range(len(blocks.sources)):
        if blocks.nearest[block] > reach:
            continue
        row = weights[block, : (places - np.int64(blocks.sources[block])) * WIDTH]
        distances, gains = blocks.distances[block], blocks.gains[block]
        if field["profile"] == EXPONENTIAL:
            for x in range(len(row)):
                row[x] = -min(distances[x], reach) * inverse
        else:
            for x in range(len(row)):
                square = (min(distances[x], reach) * inverse) ** 2
                fat = power * log_of(_F(1) + square, square)
                row[x] = _F(-0.5) * square if field["profile"] == GAUSSIAN else fat
        for x in range(len(row)):
            row[x] = exp_of(row[x]) * (gains[x] if distances[x] <= reach else _F(0))


@inner
def _add_up(
    sums: np.ndarray,
    weights: np.ndarray,
    blocks: Blocks,
    field: np.ndarray,
    sizes: np.ndarray,
    codes: np.ndarray,
) -> None:
    """Σ_j weight_ij × size_j over the sources j. `sums`, `sizes` and `codes` go by place."""
    for part in range(len(blocks.starts) - 1):
        summed = repeat(_F(0), WIDTH)
        for block in range(blocks.starts[part], blocks.starts[part + 1]):
            if blocks.nearest[block] <= field["reach"]:
                row, first = weights[block], blocks.sources[block]
                sources = equal_bits(codes, first, field["driver"])
                while sources:
                    source = np.uint64(first_bit(sources))
                    sources &= sources - np.uint64(1)
                    size = repeat(sizes[first + source], WIDTH)
                    summed += size * load(row, np.int64(source) * WIDTH, WIDTH)
        store(sums, part * WIDTH, summed)


@compiled(allocates=False)
def sum_all(
    sums: np.ndarray,
    blocks: Blocks,
    fields: np.ndarray,
    sizes: np.ndarray,
    weights: np.ndarray,
    codes: np.ndarray,
) -> None:
    """For each replicate, a field's sums by place, for the one state `codes`."""
    for replicate in range(len(fields)):
        _weigh(weights, blocks, fields[replicate], sums.shape[1])
        _add_up(sums[replicate], weights, blocks, fields[replicate], sizes[replicate], codes)


@inner
def _connectivity(
    near: np.ndarray,
    weights: np.ndarray,
    blocks: Blocks,
    field: np.ndarray,
    sizes: np.ndarray,
    codes: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill `near`, by patch, with the local sums and the long-range dispersal."""
    _add_up(sums, weights, blocks, field, sizes, codes)
    local, sent = field["local"], 0.0
    for place in range(len(sums) if field["everywhere"] else 0):
        sent += sizes[place] * (codes[place] == field["driver"])
    far = _F(field["everywhere"] * sent)
    for place in range(len(blocks.patches)):
        near[blocks.patches[place]] = local * sums[place] + far
    for patch in range(0 if len(blocks.patches) else len(sums)):
        near[patch] = local * sums[patch] + far


@inner
def _chances(chances: np.ndarray, near: np.ndarray, response: int) -> None:
    """From a spread's rate at each patch to its probability there."""
    for x in range(len(chances)):
        chances[x] = min(chances[x] * near[x], _CERTAIN)
    if response == SATURATING:
        for x in range(len(chances)):
            pressure = chances[x]
            # 1 − exp(−x) would lose the digits of a small x, so that takes the series.
            series = pressure * (_F(1) - pressure * (_F(1 / 2) - pressure * _F(1 / 6)))
            chances[x] = series if pressure < _F(0.03) else _F(1) - exp_of(-pressure)
    elif response != LINEAR:
        for x in range(len(chances)):
            chances[x] = chances[x] * chances[x] / (_F(1) + chances[x] * chances[x])


@compiled(allocates=False)
def advance(
    keys: np.ndarray,
    first_step: int,
    states: np.ndarray,
    counts: np.ndarray,
    frames: np.ndarray,
    blocks: Blocks,
    tables: Tables,
    weights: np.ndarray,
    work: np.ndarray,
    new: np.ndarray,
) -> None:
    """Take each of `states` through the steps of `counts`.

    States are padded to whole words, and all other arrays of patches to a multiple of `WIDTH`.
    The last three are work arrays: the weights of each field; four rows of numbers, and one more
    for each field; and a state.
    """
    size = tables.sizes.shape[2]
    sums, numbers, taken, chances = work[0, :size], work[1, :size], work[2, :size], work[3, :size]
    for replicate in range(len(keys)):
        state, fields = states[replicate], tables.fields[replicate]
        for index in range(len(fields)):
            _weigh(weights[index], blocks, fields[index], size)
        for step in range(counts.shape[1]):
            for place in range(len(blocks.patches)):
                new[place] = state[blocks.patches[place]]
            codes = new if len(blocks.patches) else state
            for index in range(len(fields)):
                field, sizes = fields[index], tables.sizes[replicate, index]
                _connectivity(work[4 + index], weights[index], blocks, field, sizes, codes, sums)

            key = derive(keys[replicate], first_step + step)
            for x in range(size):
                numbers[x] = fraction(np.uint32(derive(key, x) >> np.uint64(32)))
            if tables.mirrored:
                for x in range(size):
                    numbers[x] = numbers[x] if state[x] else _BELOW_ONE - numbers[x]
            for x in range(0, size, WIDTH):
                store(taken, x, repeat(_F(0), WIDTH))
                store(new, x, load(state, x, WIDTH))
            for index in range(len(tables.ways)):
                way, areas = tables.ways[index], tables.areas[replicate, index]
                first = way["first"] + replicate * way["by_replicate"] + step * way["by_step"]
                strength, factors = tables.strengths[replicate, step, index], tables.factors[first:]
                for x in range(size):
                    chances[x] = min(min(strength * areas[x], _MOST_RATE) * factors[x], _MOST_RATE)
                if way["field"] >= 0:
                    _chances(chances, work[4 + way["field"]], way["response"])
                # As `law.next_codes`, but in arithmetic, since no branch here could be predicted.
                source_code, change = way["source"], np.uint8(way["target"] - way["source"])
                for x in range(size):
                    start, tries = taken[x], _F(state[x] == source_code)
                    end = start + (_F(1) - start) * min(chances[x], _F(1)) * tries
                    moves = (start <= numbers[x]) & (numbers[x] < end)
                    new[x], taken[x] = new[x] + change * np.uint8(moves), end

            frame = frames[replicate, step]
            for x in range(0, size, WIDTH):
                store(state, x, load(new, x, WIDTH))
            for x in range(0, len(frame), WIDTH):
                store(frame, x, load(new, x, WIDTH))
            for code in range(counts.shape[2]):
                count = np.int64(0)
                for word in range(0, len(state), LANES):
                    count += np.int64(count_bits(equal_bits(state, word, np.uint8(code))))
                counts[replicate, step, code] = count

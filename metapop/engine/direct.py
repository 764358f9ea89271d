"""Steps by summing every source, for replicates that each have a kernel of their own.

A plan costs as much as hundreds of steps, so it cannot pay for one short run. Here all replicates
share only the distances. Each works out its weights from them, and each step adds up those of the
occupied patches. The random numbers and the rule that turns them into
states are the plain simulator's, so the two agree to within rounding.
"""

from typing import NamedTuple

import numpy as np

from metapop.engine.compiled import compiled, inner
from metapop.engine.direct_rule import WIDTH, decide
from metapop.engine.draws import derive, fraction
from metapop.engine.elementary import exp_of, log_of
from metapop.engine.layout import LANES
from metapop.engine.removals import Removals, follow
from metapop.engine.vectors import count_bits, equal_bits, first_bit, load, repeat, store

_F = np.float32
# The kernels that are supported. A flat one leaves the weights to `Blocks.gains`.
FLAT, EXPONENTIAL, GAUSSIAN, FAT_TAILED = range(4)
PROFILES = {
    "disc": FLAT,
    "exponential": EXPONENTIAL,
    "gaussian": GAUSSIAN,
    "fat_tailed": FAT_TAILED,
}
# Rates are cut here, so that one times a connectivity is finite.
_MOST_RATE = _F(1e30)

# One replicate's connectivity to one state. Its kernel is 1 at the distance 0.
FIELD = np.dtype(
    [("driver", np.uint8), ("profile", np.uint8)]
    + [(name, _F) for name in ("width", "shape", "reach", "local", "everywhere")],
    align=True,
)
# A transition. A decay has the `field` −1. Its local factors for a replicate and a step begin at
# factors[first + replicate × by_replicate + step × by_step].
WAY = np.dtype(
    [("source", np.uint8), ("target", np.uint8), ("competing", np.bool_)]
    + [(name, np.int64) for name in ("field", "response", "first", "by_replicate", "by_step")],
    align=True,
)


class Blocks(NamedTuple):
    """A landscape's links. Patches have *places* in an order that keeps neighbours together.

    A block holds the links from one word of sources to one *part* of `WIDTH` receiving places.
    """

    patches: np.ndarray  # the patch at each place; empty if they keep their order
    starts: np.ndarray  # for each part, the first block of links into it
    sources: np.ndarray  # by block, the place of its first source
    nearest: np.ndarray  # by block, its least distance
    distances: np.ndarray  # (block, source and receiving patch)
    # Likewise, each link's given weight or a barrier's share. One block of ones serves without any.
    gains: np.ndarray


class Tables(NamedTuple):
    """What the replicates' parameters and habitats come to."""

    fields: np.ndarray  # (replicate, field) of FIELD
    sizes: np.ndarray  # (replicate, field, place): a source's emigration
    areas: np.ndarray  # (replicate, way, patch): what the area of the changing patch does
    ways: np.ndarray  # of WAY
    strengths: np.ndarray  # (replicate, step, way), in the units of the fields
    factors: np.ndarray


@inner
def _weigh(weights: np.ndarray, blocks: Blocks, field: np.ndarray, places: int) -> None:
    """Fill in the weights of the blocks that are within the reach."""
    inverse, reach = _F(1) / field["width"], field["reach"]
    power = -field["shape"] - _F(1) if field["profile"] == FAT_TAILED else _F(0)
    for block in range(len(blocks.sources)):
        if blocks.nearest[block] > reach:
            continue
        row = weights[block, : (places - np.int64(blocks.sources[block])) * WIDTH]
        distances, gains = blocks.distances[block], blocks.gains[block % len(blocks.gains)]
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


@compiled(allocates=False)
def advance(
    keys: np.ndarray,
    first_step: int,
    states: np.ndarray,
    counts: np.ndarray,
    frames: np.ndarray,
    blocks: Blocks,
    tables: Tables,
    removals: Removals,
    weights: np.ndarray,
    table: np.ndarray,
    work: np.ndarray,
    new: np.ndarray,
) -> None:
    """Take each of `states` through the steps of `counts`.

    States are padded to whole words, and all other arrays of patches to a multiple of `WIDTH`.
    The last four are work arrays: the weights of each field, the two of `decide`, and a state.
    """
    size, ways, numbers = tables.sizes.shape[2], tables.ways, table[len(table) - 1]
    paired = len(removals.places) > 0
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
                near = table[len(ways) + index]
                _connectivity(near, weights[index], blocks, field, sizes, codes, work[0])

            key = derive(keys[replicate], first_step + step)
            for x in range(size):
                numbers[x] = fraction(np.uint32(derive(key, x) >> np.uint64(32)))
            for index in range(len(ways)):
                way, areas, rates = ways[index], tables.areas[replicate, index], table[index]
                first = way["first"] + replicate * way["by_replicate"] + step * way["by_step"]
                strength, factors = tables.strengths[replicate, step, index], tables.factors[first:]
                for x in range(size):
                    rates[x] = min(min(strength * areas[x], _MOST_RATE) * factors[x], _MOST_RATE)
            decide(new, state, size, table, ways, paired, work)
            if paired:
                follow(removals, replicate, state, new, table, tables, blocks, weights, work)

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

"""Paired runs that each lack one patch, followed only where they differ from the whole map's run.

A pair shares its random numbers, so a patch can take another course only if it, or a source in its
reach, differs already. Those are few, and so a pair's cost does not grow with the map.
"""

from typing import Any, NamedTuple

import numpy as np

from metapop.engine.compiled import inner, outer
from metapop.engine.direct_rule import WIDTH, decide
from metapop.engine.layout import LANES
from metapop.engine.vectors import equal_bits, first_bit, load, repeat, store, total
from metapop.model import ABSENT


class Removals(NamedTuple):
    """Places, parts and blocks are those of `direct.Blocks`. The last four are work arrays."""

    places: np.ndarray  # of the patch that each paired run lacks
    patches: np.ndarray  # the patch at each place
    starts: np.ndarray  # for each word of sources, where its blocks begin in `outgoing`
    outgoing: np.ndarray  # rows of a block and its receiving part
    differences: np.ndarray  # (replicate, removal, place): the paired run's code minus the whole's
    lost: np.ndarray  # (removal, code): the patch-steps that the other patches have lost so far
    reached: np.ndarray  # by part, whether it must be decided anew
    shifts: np.ndarray  # (field, place): what the differences add to the connectivity
    table: np.ndarray  # for `decide`, of the reached parts alone
    codes: np.ndarray  # those parts' codes before and after the step


def removals_of(
    patches: np.ndarray, blocks: Any, sizes: tuple[int, ...], rows: int, states: int
) -> Removals:
    """At step 0. `sizes` is the shape of `Tables.sizes`, and `decide`'s table has `rows`."""
    replicates, fields, size = sizes
    order, words = np.append(blocks.patches, range(len(blocks.patches), size)), -(-size // LANES)
    by_source = np.argsort(blocks.sources, kind="stable")
    parts = np.arange(size // WIDTH).repeat(np.diff(blocks.starts))
    return Removals(
        places=np.argsort(order)[patches],
        patches=order.astype(np.uint32),
        starts=np.searchsorted(blocks.sources[by_source], np.arange(words + 1) * LANES),
        outgoing=np.column_stack([by_source, parts[by_source]]),
        differences=np.zeros((replicates, len(patches), words * LANES), np.uint8),
        lost=np.zeros((len(patches), states), np.int64),
        reached=np.zeros(size // WIDTH, bool),
        shifts=np.zeros((fields, size), np.float32),
        table=np.zeros((rows, size), np.float32),
        codes=np.zeros((2, size), np.uint8),
    )


@inner
def _shift(
    removals: Removals,
    field: int,
    place: int,
    size: float,
    weights: np.ndarray,
    blocks: Any,
    reach: float,
) -> None:
    """Add a source of this `size`, which may be negative, to the connectivities."""
    shifts = removals.shifts[field]
    for link in range(removals.starts[place // LANES], removals.starts[place // LANES + 1]):
        block, part = removals.outgoing[link, 0], removals.outgoing[link, 1]
        if blocks.nearest[block] <= reach:
            row = load(weights[block], place % LANES * WIDTH, WIDTH)
            if total(row) > 0:
                shifted = load(shifts, part * WIDTH, WIDTH) + row * repeat(size, WIDTH)
                store(shifts, part * WIDTH, shifted)
                removals.reached[part] = True


@outer
def follow(
    removals: Removals,
    replicate: int,
    state: np.ndarray,
    new: np.ndarray,
    table: np.ndarray,
    tables: Any,
    blocks: Any,
    weights: np.ndarray,
    work: np.ndarray,
) -> None:
    """Take each paired run through the step that took the whole map from `state` to `new`."""
    fields, ways, patches = tables.fields[replicate], tables.ways, removals.patches
    before, after, reached = removals.codes[0], removals.codes[1], removals.reached
    for removal in range(len(removals.places)):
        gone, differences = removals.places[removal], removals.differences[replicate, removal]
        differences[gone] = ABSENT - state[patches[gone]]
        for word in range(0, len(differences), LANES):
            differing = ~equal_bits(differences, word, np.uint8(0))
            while differing:
                place = word + np.int64(first_bit(differing))
                differing &= differing - np.uint64(1)
                reached[place // WIDTH] |= place != gone
                code = state[patches[place]]
                paired_code = np.uint8(code + differences[place])
                for index in range(len(fields)):
                    driver, reach = fields[index]["driver"], fields[index]["reach"]
                    sign = np.float32(paired_code == driver) - np.float32(code == driver)
                    if sign:
                        size = sign * tables.sizes[replicate, index, place]
                        _shift(removals, index, place, size, weights[index], blocks, reach)

        count = 0
        for part in range(len(reached)):
            if reached[part]:
                first = part * WIDTH
                members, codes = patches[first : first + WIDTH], before[count:]
                for x in range(len(members)):
                    codes[x] = state[members[x]]
                store(codes, 0, load(codes, 0, WIDTH) + load(differences, first, WIDTH))
                for row in range(len(table)):
                    values, gathered = table[row], removals.table[row, count:]
                    for x in range(len(members)):
                        gathered[x] = values[members[x]]
                for index in range(len(fields)):
                    near, shifts = removals.table[len(ways) + index], removals.shifts[index]
                    store(near, count, load(near, count, WIDTH) + load(shifts, first, WIDTH))
                    store(shifts, first, repeat(np.float32(0), WIDTH))
                count += WIDTH
        decide(after, before, count, removals.table, ways, np.bool_(True), work)

        count = 0
        for part in range(len(reached)):
            if reached[part]:
                reached[part] = False
                members, changes = patches[part * WIDTH :], differences[part * WIDTH :]
                codes = after[count : count + WIDTH]
                for x in range(len(codes)):
                    code = new[members[x]]
                    changes[x] = codes[x] - code
                    if codes[x] != code and codes[x] != ABSENT:
                        removals.lost[removal, code] += 1
                        removals.lost[removal, codes[x]] -= 1
                count += WIDTH

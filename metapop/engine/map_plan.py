"""A map's plan: patches in tiles of 64 that lie together, and each tile's heavy sources."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from landscapes import Landscape
from landscapes.checks import frozen
from landscapes.memory import require_memory
from metapop.engine.layout import (
    ENTRY,
    GROUP,
    LANES,
    Grid,
    Need,
    Plan,
    Prepared,
    Tiles,
    aligned,
    blank_plan,
    blank_rules,
    whole_vectors,
)
from metapop.engine.tables import choose_columns, fill_columns, fill_rows
from metapop.support.errors import MetapopError

_SPAN = 4 * LANES
# A group's table of ready sums takes 32 kB, and all must fit in the processor's cache.
_MOST_SUMMED_GROUPS = 24
# How dear it is to leave a neighbour to the far field, for each unit of pressure that it gives, in
# multiples of the cost of one near column. By response, the first number holds where a patch's
# pressure cannot pass 1, and the second where it can. They were tuned on the benchmarks.
_COSTS = {"linear": (6.0, 40.0), "saturating": (60.0, 60.0), "sigmoid": (60.0, 60.0)}
_COSTS["competing"] = 1000.0, 1000.0


class _Near(NamedTuple):
    """One rule's part of `Tiles`."""

    starts: np.ndarray
    groups: np.ndarray
    columns: np.ndarray


def for_map(needs: tuple[Need | None, ...], land: Landscape, areas: np.ndarray) -> Prepared:
    """Split each spread's links into near columns, which are summed, and far rows to sample."""
    size = whole_vectors(len(land))
    matrices = {index: land.weights(need.kernel) for index, need in enumerate(needs) if need}
    pairs = sum(matrix.nnz for matrix in matrices.values())
    require_memory(
        pairs * (ENTRY.itemsize + 12),
        f"Simulating with {pairs:,} pairs of patches in reach of each other",
        "Use narrower kernels, a larger `tail` or fewer patches.",
        error=MetapopError,
    )
    edges = np.append(np.arange(0, size, _SPAN), size)
    spans = np.column_stack([np.zeros_like(edges[1:]), edges[:-1], edges[1:]])
    plan, rules = blank_plan(len(needs), spans, pairs, size), blank_rules(len(needs))
    patches, quanta = tile_order(land), aligned((len(needs), size), np.float32)
    starts = np.zeros((len(needs), size // LANES + 1), np.int64)

    groups, columns, first = [np.zeros(0, GROUP)], [np.zeros(0, np.uint16)], 0
    for index, need in enumerate(needs):
        if need is not None:
            matrix, sizes = matrices.pop(index), areas**need.area_exponent
            unit = rules[index]["unit"] = float(matrix.data.max(initial=0) * sizes.max()) or 1.0
            need = need._replace(rate=need.rate * unit)
            near = _split(matrix, sizes / unit, need, patches, quanta[index], plan, index, first)
            near.groups["first"] += np.uint64(sum(map(len, columns)) // LANES)
            starts[index] = near.starts + sum(map(len, groups))
            groups.append(near.groups)
            columns.append(near.columns)
            first += matrix.nnz
    joined = np.concatenate(columns, out=aligned((sum(map(len, columns)),), np.uint16))
    padded = np.concatenate([patches, np.zeros(size - len(land), np.int32)])
    every = np.concatenate(groups)
    tiles = Tiles(padded, starts, every, joined, _sums(every, joined), quanta)
    return Prepared(Grid(False, 0, 1, size, 0, 0, size), plan, None, None, tiles, rules)


def _split(
    matrix: sparse.csr_array,
    sizes: np.ndarray,
    need: Need,
    patches: np.ndarray,
    quanta: np.ndarray,
    plan: Plan,
    index: int,
    first_entry: int,
) -> _Near:
    """One rule's near field. The rest goes into the plan's tables, and `quanta` is filled."""
    places = np.empty_like(patches)
    places[patches] = np.arange(len(patches))
    # Frozen, so that one compiled version serves cached matrices and fresh ones.
    neighbours = frozen(matrix.indices.astype(np.int32, copy=False))
    weights = sizes[neighbours]
    weights *= matrix.data
    links = matrix.indptr.astype(np.int64), neighbours, weights, patches, places

    # A source gets a column only if it has two links into the tile, which bounds their number.
    found, scores = np.empty(matrix.nnz // 2 + 1, np.int64), np.zeros(len(quanta))
    count = choose_columns(*links, need.rate, *_COSTS[need.response], scores, quanta, found)
    keys = np.sort(found[:count])  # the tile × the number of places + the source's place
    columns, slots = np.zeros(count * LANES, np.uint16), np.full(len(quanta), -1)
    fill_columns(*links, keys, quanta, slots, columns)
    fill_rows(*links, plan.entries, first_entry, plan.rows[index], plan.far[index])

    firsts = np.flatnonzero(np.diff(keys // LANES, prepend=-1))
    tiles, sources = np.divmod(keys[firsts] // LANES * LANES, len(quanta))
    groups = np.zeros(len(firsts), GROUP)
    groups["source"], groups["first"] = sources, firsts
    bits = np.uint64(1) << (keys % LANES).astype(np.uint64)
    groups["members"] = np.bitwise_or.reduceat(bits, firsts)
    return _Near(np.searchsorted(tiles, np.arange(len(quanta) // LANES + 1)), groups, columns)


def _sums(groups: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each four sources of a group, their columns added up in all 16 combinations.

    A group of 64 sources then costs 16 look-ups and no branch. The table is (group, four sources,
    which of them are occupied, patch), and is left empty if it would not fit in the cache.
    """
    if len(groups) > _MOST_SUMMED_GROUPS:
        return np.zeros(0, np.uint16)
    members = (groups["members"][:, None] >> np.arange(LANES, dtype=np.uint64)) % 2 == 1
    every = np.zeros((len(groups), LANES, LANES), np.uint16)
    every[members] = columns.reshape(-1, LANES)
    sums = aligned((len(groups) * LANES // 4, 16, LANES), np.uint16)
    for bit in range(4):
        column = every.reshape(-1, 4, LANES)[:, bit, None]
        np.add(sums[:, : 2**bit], column, out=sums[:, 2**bit : 2 ** (bit + 1)])
    return sums.ravel()


def tile_order(land: Landscape) -> np.ndarray:
    """An order in which each 64 patches lie together: the map is halved again and again."""
    order = np.arange(len(land), dtype=np.int32)
    parts = [] if land.xy is None else [order]
    while parts:
        part = parts.pop()
        if len(part) > LANES:
            assert land.xy is not None
            xy = land.xy[part].T
            part[:] = part[np.argsort(max(xy, key=np.ptp), kind="stable")]
            middle = -(-len(part) // LANES) // 2 * LANES
            parts += [part[:middle], part[middle:]]
    return order

"""A lattice's plan. Each spread has one stencil, the kernel's weights around a site.

Its near part is summed and its far part sampled. A wide one goes by Fourier transform instead.
"""

import math

import numpy as np

from landscapes.checks import frozen
from landscapes.regular import Tiling
from metapop.engine import stencils, wave_plan
from metapop.engine.layout import (
    COLUMN,
    FOLD,
    LANES,
    SLOTS,
    SPAN,
    STRIP,
    Grid,
    Need,
    Plan,
    Prepared,
    Stencils,
    aligned,
    blank_plan,
    blank_rules,
)
from metapop.engine.sheets import Sheet
from metapop.engine.stencils import Split
from metapop.engine.tables import fill_rows

# The rows that are worked through together, and the columns from which rows are aligned in memory.
_TILE_ROWS, _ALIGNED_FROM = 128, 256
# A table of equal slots picks a far neighbour in one look-up, but cannot hold very light ones. It
# is worth having if it holds this share of the far weight.
_LEAST_SLOTTED = 0.8


def for_lattice(needs: tuple[Need | None, ...], land: Tiling, areas: np.ndarray) -> Prepared:
    area = float(areas.max())
    rules, splits = blank_rules(len(needs)), {}
    # For each transformed field, the first rule that reads it. Rescue and colonisation share one.
    fields: dict[object, int] = {}
    wide: dict[int, np.ndarray] = {}  # their stencils, by that rule
    by_kernel = {need.kernel: land.stencil(need.kernel) for need in needs if need}
    sheet = Sheet.of(land, by_kernel.values())
    for index, need in enumerate(needs):
        if need is not None:
            stencil, size = sheet.flattened(by_kernel[need.kernel]), area**need.area_exponent
            uneven = bool(need.area_exponent and areas.min() < area)
            split = stencils.split(stencil, sheet, need.rate * size, need.response, uneven)
            summed = need.kernel, need.area_exponent, need.driver
            if summed in fields or split.cost > wave_plan.cost(land, by_kernel[need.kernel]):
                split = stencils.whole(stencil)
                if fields.setdefault(summed, index) == index:
                    wide[index] = by_kernel[need.kernel] / split.quantum
                rules[index]["field"] = list(fields).index(summed)
            splits[index], rules[index]["unit"] = split, split.quantum * size

    lead = max([0] + [split.quadrant.shape[1] >> land.hexagonal for split in splits.values()])
    grid = _grid(sheet, [split.far for split in splits.values()], list(wide.values()), lead)
    sampled = {index: split for index, split in splits.items() if rules[index]["field"] < 0}
    entries = sum(int(np.count_nonzero(split.far)) for split in sampled.values())
    plan = blank_plan(len(needs), _spans(land, sheet), 2 * entries, 1)
    near, first = _blank_stencils(len(needs), list(splits.values()), land, lead), 0
    for index, split in splits.items():
        weights, offsets = _by_site(split.far, grid)
        near = _with_strips(near, rules[index], weights, offsets)
        if index in sampled:
            if (need := needs[index]) and need.response == "linear":
                first = _set_slots(plan, near, rules[index], index, first, weights, offsets)
            first = _set_far(plan, index, first, weights, offsets)
            _set_near(near, rules[index], index, split, grid)
        else:
            plan.far[index] = 2 * wave_plan.SLACK * weights.sum()
    waves = wave_plan.waves_of(sheet, grid, wide) if wide else None
    return Prepared(grid, plan, near, waves, None, rules)


def _grid(sheet: Sheet, every: list[np.ndarray], wide: list[np.ndarray], lead: int) -> Grid:
    """The state array, with margins wide enough for every stencil."""
    land, (planes, plane_rows) = sheet.land, sheet.rows.shape
    rows, columns = planes * sheet.slab_rows, land.shape[-1]
    reaches = [(0, lead), *([wave_plan.margins(land, wide)] if wide else [])]
    reaches += [(far.shape[0] // 2, (far.shape[1] // 2 >> land.hexagonal) + 1) for far in every]
    margin_rows, margin_columns = map(max, zip(*reaches, strict=True))
    margin_rows += margin_rows % 2 * land.hexagonal
    stride = columns + 2 * margin_columns
    if columns >= _ALIGNED_FROM:
        # The near field's loads then start on cache lines. An odd number of lines to a row
        # spreads the rows over the cache's sets.
        margin_columns += (lead - margin_columns) % LANES
        stride = (math.ceil((columns + 2 * margin_columns) / LANES) | 1) * LANES
    slabs = plane_rows, sheet.slab_rows, sheet.slab_lead
    periodic, hexagonal = land.period is not None, int(land.hexagonal)
    return Grid(periodic, hexagonal, rows, columns, margin_rows, margin_columns, stride, *slabs)


def _spans(land: Tiling, sheet: Sheet) -> np.ndarray:
    rows, columns = sheet.rows.size, land.shape[-1]
    edges = np.append(np.arange(0, columns, SPAN), columns)
    row = np.arange(rows).repeat(len(edges) - 1)
    first, last = np.tile(edges[:-1], rows), np.tile(edges[1:], rows)
    sites = patches = [row * columns + edge for edge in (first, last)]
    if land.sites is not None:
        patches = [np.searchsorted(land.sites, ends) for ends in sites]
    spans = np.column_stack([sheet.rows.ravel()[row], first, last, *patches, sites[0]])
    # Tile by tile, so that the rows that a span reads are still in the cache from the last one.
    spans = spans[np.lexsort((first, row // _TILE_ROWS))]
    return spans[spans[:, 3] < spans[:, 4]]


def _by_site(stencil: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """A stencil's weights and offsets in the state array, in rows of consecutive sites."""
    down, across = (np.arange(length) - length // 2 for length in stencil.shape)
    down = down[:, None]
    if grid.hexagonal:
        nodes = np.arange(0, len(across), 2) + (down + across[0]) % 2
        stencil = np.take_along_axis(np.pad(stencil, [(0, 0), (0, 1)]), nodes, axis=1)
        across = across[0] + nodes
    return stencil, grid.offset(down, across)


def _set_far(plan: Plan, index: int, first: int, weights: np.ndarray, offsets: np.ndarray) -> int:
    """Write a rule's alias table from entries[first] on, and return where it ends."""
    places, values = offsets[weights > 0].astype(np.int32), weights[weights > 0]
    matrix = np.array([0, len(values)]), frozen(np.arange(len(values), dtype=np.int32)), values
    tables = plan.entries, first, plan.rows[index], plan.far[index]
    fill_rows(*matrix, np.zeros(1, np.int32), places, *tables)
    plan.far[index] = plan.far[index, 0]
    return first + len(values)


def _set_slots(
    plan: Plan,
    near: Stencils,
    rule: np.void,
    index: int,
    first: int,
    weights: np.ndarray,
    offsets: np.ndarray,
) -> int:
    """Share out a rule's slots, write the alias table of what is left, and return where it ends."""
    shares, worth = stencils.slots_of(weights)
    if worth * SLOTS < _LEAST_SLOTTED * weights.sum() or not worth:
        return first
    near.slots[index] = offsets.ravel().repeat(shares.ravel())
    last = _set_far(plan, index, first, weights - shares * worth, offsets)
    rule["slotted"], rule["unslotted"] = worth * SLOTS, plan.far[index, 0]
    rule["first_rest"], rule["last_rest"] = first, last
    return last


def _set_near(near: Stencils, rule: np.void, index: int, split: Split, grid: Grid) -> None:
    """Write a rule's near field as folds: rows above and below a site that have equal weights.

    A column of hexagonal cells has only even rows or only odd ones, so those get separate folds.
    """
    height, width = split.quadrant.shape
    step, folds = 1 + grid.hexagonal, 0
    for parity in range(step):
        rows, first = range(parity, height, step), folds
        for place, row in enumerate(rows):
            fold, half = near.folds[index, first + place // 2], place % 2
            down, scale = split.downs[row], split.row_scales[row]
            fold["offsets"][half] = grid.offset(np.array([-down, down]), parity)
            fold["scales"][half] = scale, scale * (down > 0)
            taps = near.taps[index, :width, first + place // 2]
            taps += (split.quadrant[row] // scale).astype(np.uint16) << 8 * half
        folds += (len(rows) + 1) // 2
        for across in range(parity, width, step):
            last = np.flatnonzero(near.taps[index, across]).max(initial=-1) + 1
            shifts = -across >> grid.hexagonal, across >> grid.hexagonal
            near.columns[index, across] = first, last, *shifts
    rule["folds"], rule["columns"] = folds, width


def _with_strips(near: Stencils, rule: np.void, far: np.ndarray, offsets: np.ndarray) -> Stencils:
    """The stencils with a rule's strips added, and the rule told where they are."""
    strips, weights = stencils.strips_of(far, offsets)
    rule["first_strip"], rule["last_strip"] = len(near.strips), len(near.strips) + len(strips)
    joined = aligned((len(near.strip_weights) + len(weights),), np.float32)
    return near._replace(
        strips=np.concatenate([near.strips, strips]),
        strip_weights=np.concatenate([near.strip_weights, weights], out=joined),
    )


def _blank_stencils(rules: int, splits: list[Split], land: Tiling, lead: int) -> Stencils:
    height, width = np.max([(0, 0), *(split.quadrant.shape for split in splits)], axis=0)
    folds = height // 2 + 2
    return Stencils(
        lead=lead,
        folds=np.zeros((rules, folds), FOLD),
        columns=np.zeros((rules, width), COLUMN),
        taps=np.zeros((rules, width, folds), np.uint16),
        strips=np.zeros(0, STRIP),
        strip_weights=np.zeros(0, np.float32),
        slots=aligned((rules, int(SLOTS)), np.int32),
        sites=np.zeros(0, np.uint32) if land.sites is None else land.sites.astype(np.uint32),
    )

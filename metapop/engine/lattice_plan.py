"""A lattice's plan: one stencil a spread, cut into the pieces that the vector loops sum."""

import math

import numpy as np

from landscapes.checks import frozen
from landscapes.regular import Lattice
from metapop.engine import stencils
from metapop.engine.layout import (
    LANES,
    SPAN,
    STRIP,
    Grid,
    Need,
    Prepared,
    Stencils,
    aligned,
    blank_plan,
    blank_rules,
)
from metapop.engine.tables import fill_rows

_TILE_ROWS, _ALIGNED_FROM = 128, 256
# By response: the pressure of a row that needs no near field, and that left to the far field of
# any other. Sampling the far field is cheap, but a sigmoid must sum it. Set by the benchmarks.
_LIMITS = {"linear": (1.0, 0.2), "saturating": (0.7, 0.3), "sigmoid": (0.03, 0.03)}


def for_lattice(needs: tuple[Need | None, ...], land: Lattice, area: float) -> Prepared:
    rules, splits = blank_rules(len(needs)), {}
    for index, need in enumerate(needs):
        if need is not None:
            size = area**need.area_exponent
            limits = (one / max(need.rate * size, 1e-300) for one in _LIMITS[need.response])
            split = splits[index] = stencils.split(land.stencil(need.kernel), *limits)
            rules[index]["unit"] = split.quantum * size
            rules[index]["radius"] = len(split.quadrant) - 1
    far = {index: split.far for index, split in splits.items()}
    widest = max(0, int(rules["radius"].max())) | 1  # rows are read in pairs

    rows, columns = land.shape
    margin_rows, margin_columns = (
        max([widest] + [stencil.shape[axis] // 2 for stencil in far.values()]) for axis in (0, 1)
    )
    stride = columns + 2 * margin_columns
    if columns >= _ALIGNED_FROM:
        # The near field's loads then start on cache lines. An odd number of lines to a row
        # spreads the rows over the cache's sets.
        margin_columns += (widest - margin_columns) % LANES
        stride = (math.ceil((columns + 2 * margin_columns) / LANES) | 1) * LANES
    grid = Grid(land.period is not None, rows, columns, margin_rows, margin_columns, stride)
    edges = np.append(np.arange(0, columns, SPAN), columns)
    spans = np.column_stack(
        [
            np.arange(rows).repeat(len(edges) - 1),
            np.tile(edges[:-1], rows),
            np.tile(edges[1:], rows),
        ]
    )
    # Tile by tile, so that the rows that a span reads are still in the cache from the last one.
    spans = spans[np.lexsort((spans[:, 1], spans[:, 0] // _TILE_ROWS))]
    entries = sum(int(np.count_nonzero(stencil)) for stencil in far.values())
    plan, near = blank_plan(len(needs), spans, entries, 1), _blank_stencils(len(needs), widest + 1)

    first = 0
    for index, stencil in far.items():
        down, across = (np.arange(length) - length // 2 for length in stencil.shape)
        offsets = down[:, None] * stride + across
        places, values = offsets[stencil > 0].astype(np.int32), stencil[stencil > 0]
        matrix = np.array([0, len(values)]), frozen(np.arange(len(values), dtype=np.int32)), values
        tables = plan.entries, first, plan.rows[index], plan.far[index]
        fill_rows(*matrix, np.zeros(1, np.int32), places, *tables)
        first += len(values)
        plan.far[index] = plan.far[index, 0]
        _set_taps(near, index, splits[index])
        near = _with_strips(near, rules[index], stencil, offsets)
    return Prepared(grid, plan, near, None, rules)


def _set_taps(near: Stencils, index: int, split: stencils.Split) -> None:
    taps, pairs = near.taps[index], near.tap_pairs[index]
    taps[: len(split.quadrant), : len(split.quadrant)] = split.quadrant
    near.row_scales[index, : len(split.row_scales)] = split.row_scales
    pairs.view(np.uint8)[:] = taps / near.row_scales[index]
    near.heights[index] = ((pairs > 0) * np.arange(1, pairs.shape[1] + 1)).max(axis=1)


def _with_strips(near: Stencils, rule: np.void, far: np.ndarray, offsets: np.ndarray) -> Stencils:
    """The stencils with a rule's strips added, and the rule told where they are."""
    strips, weights = stencils.fine_strips(far, offsets)
    starts, rough, unit = stencils.rough_strips(far, offsets)
    rule["first_strip"], rule["first_rough"] = len(near.strips), len(near.rough_offsets)
    rule["last_strip"] = rule["first_strip"] + len(strips)
    rule["last_rough"] = rule["first_rough"] + len(starts)
    rule["rough_unit"], rule["rough_slack"] = unit, far.sum() - unit * rough.sum()
    return near._replace(
        strips=np.concatenate([near.strips, strips]),
        strip_weights=_joined(near.strip_weights, weights),
        rough_offsets=_joined(near.rough_offsets, starts),
        rough_weights=_joined(near.rough_weights, rough),
    )


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    both = aligned((len(first) + len(second),), first.dtype.type)
    return np.concatenate([first, second], out=both)


def _blank_stencils(rules: int, taps: int) -> Stencils:
    return Stencils(
        taps=np.zeros((rules, taps, taps), np.float32),
        row_scales=np.ones((rules, taps), np.uint8),
        tap_pairs=np.zeros((rules, taps, taps // 2), np.uint16),
        heights=np.zeros((rules, taps), np.int64),
        strips=np.zeros(0, STRIP),
        strip_weights=np.zeros(0, np.float32),
        rough_offsets=np.zeros(0, np.int64),
        rough_weights=np.zeros(0, np.uint8),
    )

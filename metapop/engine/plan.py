"""Split each spread's neighbours into near and far.

Every split gives the same law, and only the speed differs. It does decide which random numbers
are used, so it depends on the model and the landscape alone, never on the state or the clock.
"""

import math
from typing import NamedTuple

import numpy as np

from landscapes import Landscape
from landscapes.checks import frozen
from landscapes.kernels import Kernel
from landscapes.memory import require_memory
from landscapes.regular import Lattice
from metapop.engine import stencils
from metapop.engine.layout import (
    ENTRY,
    LANES,
    ROW,
    RULE,
    STRIP,
    Grid,
    Plan,
    aligned,
)
from metapop.engine.tables import fill_rows, fill_scatter
from metapop.support.errors import MetapopError

_SPAN, _TILE_ROWS, _ALIGNED_FROM = 512, 128, 256
# By response: the pressure of a row that needs no near field, and that left to the far field of
# any other. Sampling the far field is cheap, but a sigmoid must sum it. Set by the benchmarks.
_LIMITS = {"linear": (1.0, 0.2), "saturating": (0.7, 0.3), "sigmoid": (0.03, 0.03)}


class Need(NamedTuple):
    """What a plan depends on, of one spread."""

    kernel: Kernel
    area_exponent: float
    rate: float
    response: str

    def limits(self, unit: float) -> tuple[float, float]:
        """In stored weights: the row that needs no near field, and the far field of the others."""
        full = 1 / max(self.rate * unit, 1e-300)
        harmless, gap = _LIMITS[self.response]
        return full * harmless, full * gap


class Prepared(NamedTuple):
    """A plan, and rules whose `unit`, `radius` and strips are filled in."""

    grid: Grid
    plan: Plan
    rules: np.ndarray


def planning_rate(rate: float) -> float:
    """The rate rounded up, so that similar rates share a plan."""
    return 2 ** (math.ceil(3 * math.log2(min(rate, 1e100))) / 3) if rate > 0 else 0.0


def prepare(
    needs: tuple[Need | None, ...], land: Landscape, areas: np.ndarray, workers: int
) -> Prepared:
    """The plan for these rules; None stands for a decay."""
    if isinstance(land, Lattice):
        return _for_lattice(needs, land, float(areas.max()))
    return _for_map(needs, land, areas, workers)


def _for_lattice(needs: tuple[Need | None, ...], land: Lattice, area: float) -> Prepared:
    rules, splits = _blank_rules(len(needs)), {}
    for index, need in enumerate(needs):
        if need is not None:
            size = area**need.area_exponent
            split = splits[index] = stencils.split(land.stencil(need.kernel), *need.limits(size))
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
    grid = Grid(True, land.period is not None, rows, columns, margin_rows, margin_columns, stride)
    edges = np.append(np.arange(0, columns, _SPAN), columns)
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
    plan = _blank_plan(len(needs), spans, entries, rows=1, taps=widest + 1)
    plan = plan._replace(far=aligned((len(needs), _SPAN), np.float32))

    first = 0
    for index, stencil in far.items():
        down, across = (np.arange(length) - length // 2 for length in stencil.shape)
        offsets = down[:, None] * stride + across
        places, values = offsets[stencil > 0].astype(np.int32), stencil[stencil > 0]
        starts, order = np.array([0, len(values)]), np.arange(len(values), dtype=np.int32)
        tables = plan.entries, first, plan.rows[index], plan.far[index]
        fill_rows(starts, order, frozen(values), np.ones(len(values)), np.inf, 0.0, *tables)
        own = plan.entries[first : first + len(values)]
        own["offsets"] = places[own["offsets"]]
        first += len(values)
        plan.far[index] = plan.far[index, 0]
        _set_taps(plan, index, splits[index])
        plan = _with_strips(plan, rules[index], stencil, offsets)
    return Prepared(grid, plan, rules)


def _set_taps(plan: Plan, index: int, split: stencils.Split) -> None:
    taps, pairs = plan.taps[index], plan.tap_pairs[index]
    taps[: len(split.quadrant), : len(split.quadrant)] = split.quadrant
    plan.row_scales[index, : len(split.row_scales)] = split.row_scales
    pairs.view(np.uint8)[:] = taps / plan.row_scales[index]
    plan.heights[index] = ((pairs > 0) * np.arange(1, pairs.shape[1] + 1)).max(axis=1)


def _with_strips(plan: Plan, rule: np.void, far: np.ndarray, offsets: np.ndarray) -> Plan:
    """The plan with a rule's strips added, and the rule told where they are."""
    strips, weights = stencils.fine_strips(far, offsets)
    starts, rough, unit = stencils.rough_strips(far, offsets)
    rule["first_strip"], rule["first_rough"] = len(plan.strips), len(plan.rough_offsets)
    rule["last_strip"] = rule["first_strip"] + len(strips)
    rule["last_rough"] = rule["first_rough"] + len(starts)
    rule["rough_unit"], rule["rough_slack"] = unit, far.sum() - unit * rough.sum()
    return plan._replace(
        strips=np.concatenate([plan.strips, strips]),
        strip_weights=_joined(plan.strip_weights, weights),
        rough_offsets=_joined(plan.rough_offsets, starts),
        rough_weights=_joined(plan.rough_weights, rough),
    )


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    both = aligned((len(first) + len(second),), first.dtype.type)
    return np.concatenate([first, second], out=both)


def _for_map(
    needs: tuple[Need | None, ...], land: Landscape, areas: np.ndarray, workers: int
) -> Prepared:
    size = len(land)
    matrices = {index: land.weights(need.kernel) for index, need in enumerate(needs) if need}
    pairs = sum(matrix.nnz for matrix in matrices.values())
    require_memory(
        pairs * (ENTRY.itemsize + 8),
        f"Simulating with {pairs:,} pairs of patches in reach of each other",
        "Use narrower kernels, a larger `tail` or fewer patches.",
        error=MetapopError,
    )
    edges = np.arange(workers + 1) * size // workers
    spans = np.column_stack([np.zeros(workers, np.int64), edges[:-1], edges[1:]])
    plan = _blank_plan(len(needs), spans, pairs, rows=size, taps=0)

    rules, row_starts, first = _blank_rules(len(needs)), {}, 0
    for index, need in enumerate(needs):
        if need is not None:
            matrix, sizes = matrices.pop(index), areas**need.area_exponent
            unit = rules[index]["unit"] = float(matrix.data.max(initial=0) * sizes.max()) or 1.0
            starts = matrix.indptr.astype(np.int64)
            values = frozen(matrix.data)  # one compiled version serves cached and fresh ones
            tables = plan.entries, first, plan.rows[index], plan.far[index]
            limits = need.limits(unit)
            fill_rows(
                starts,
                matrix.indices.astype(np.int32, copy=False),
                values,
                sizes / unit,
                *limits,
                *tables,
            )
            row_starts[index] = first + starts[:-1]
            first += matrix.nnz

    links = sum(int((plan.rows[index]["start"] - own).sum()) for index, own in row_starts.items())
    plan = plan._replace(
        scatter_starts=np.zeros((len(needs), workers, size + 1), np.int64),
        scatter_targets=np.empty(links, np.uint32),
        scatter_weights=np.empty(links, np.float32),
    )
    link = 0
    for index, own in row_starts.items():
        for span, (_, start, stop) in enumerate(spans):
            lists = plan.scatter_starts[index, span], plan.scatter_targets, plan.scatter_weights
            link = fill_scatter(plan.entries, own, plan.rows[index], start, stop, link, *lists)
    return Prepared(Grid(False, False, 1, size, 0, 0, size), plan, rules)


def _blank_rules(count: int) -> np.ndarray:
    rules = np.zeros(count, RULE)
    rules["radius"] = -1
    return rules


def _blank_plan(rules: int, spans: np.ndarray, entries: int, *, rows: int, taps: int) -> Plan:
    return Plan(
        spans=spans.astype(np.int64),
        entries=np.zeros(entries, ENTRY),
        rows=np.zeros((rules, rows), ROW),
        far=np.zeros((rules, rows + LANES), np.float32),
        taps=np.zeros((rules, taps, taps), np.float32),
        row_scales=np.ones((rules, taps), np.uint8),
        tap_pairs=np.zeros((rules, taps, taps // 2), np.uint16),
        heights=np.zeros((rules, taps), np.int64),
        strips=np.zeros(0, STRIP),
        strip_weights=np.zeros(0, np.float32),
        rough_offsets=np.zeros(0, np.int64),
        rough_weights=np.zeros(0, np.uint8),
        scatter_starts=np.zeros((rules, 0, 0), np.int64),
        scatter_targets=np.zeros(0, np.uint32),
        scatter_weights=np.zeros(0, np.float32),
    )

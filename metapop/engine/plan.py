"""Split each spread's neighbours into near and far.

Every split gives the same law, and only the speed differs. It does decide which random numbers
are used, so it depends on the model and the landscape alone, never on the state or the clock.
"""

import math
from typing import NamedTuple

import numpy as np

from landscapes import Landscape
from landscapes.kernels import Kernel
from landscapes.memory import require_memory
from landscapes.regular import Lattice
from metapop.engine.layout import ENTRY, ROW, Grid, Plan
from metapop.engine.tables import fill_rows, fill_scatter
from metapop.errors import MetapopError

_SPAN = 512
_LARGEST_RADIUS = 47
# The pressure left to the far field. One look at a neighbour settles a linear response, so it
# can afford more than the others, which must sum. Set by the benchmarks.
_LINEAR_GAP, _CURVED_GAP = 0.2, 0.02


class Need(NamedTuple):
    """What a plan depends on, of one spread."""

    kernel: Kernel
    area_exponent: float
    rate: float
    linear: bool

    def limits(self, unit: float) -> tuple[float, float]:
        """In stored weights: the row that needs no near field, and the far field of the others."""
        full = 1 / max(self.rate * unit, 1e-300)
        gap = full * (_LINEAR_GAP if self.linear else _CURVED_GAP)
        return (full if self.linear else gap), gap


class Prepared(NamedTuple):
    """A plan, with each rule's `unit` and `radius`."""

    grid: Grid
    plan: Plan
    units: list[float]
    radii: list[int]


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
    stencils, units, near = {}, [1.0] * len(needs), {}
    for index, need in enumerate(needs):
        if need is not None:
            stencil = land.stencil(need.kernel)
            peak = stencil.max() or 1.0
            units[index] = peak * area**need.area_exponent
            stencils[index] = stencil / peak
            near[index] = _take_near(stencils[index], *need.limits(units[index]))
    radii = [len(near.get(index, ())) - 1 for index in range(len(needs))]
    widest = max(0, *radii)

    rows, columns = land.shape
    margin_rows, margin_columns = (
        max([widest] + [stencil.shape[axis] // 2 for stencil in stencils.values()])
        for axis in (0, 1)
    )
    stride = columns + 2 * margin_columns
    grid = Grid(True, land.period is not None, rows, columns, margin_rows, margin_columns, stride)
    edges = np.append(np.arange(0, columns, _SPAN), columns)
    spans = np.column_stack(
        [
            np.arange(rows).repeat(len(edges) - 1),
            np.tile(edges[:-1], rows),
            np.tile(edges[1:], rows),
        ]
    )
    plan = _blank_plan(
        len(needs),
        spans,
        sum(int(np.count_nonzero(stencil)) for stencil in stencils.values()),
        rows=1,
        taps=widest + 1,
    )._replace(far=np.zeros((len(needs), _SPAN)))

    first = 0
    for index, stencil in stencils.items():
        down, across = np.nonzero(stencil)
        starts, order = np.array([0, len(down)]), np.arange(len(down))
        tables = plan.entries, first, plan.rows[index], plan.far[index]
        fill_rows(starts, order, stencil[down, across], np.ones(len(down)), np.inf, 0.0, *tables)
        offsets = (down - stencil.shape[0] // 2) * stride + across - stencil.shape[1] // 2
        own = plan.entries[first : first + len(down)]
        own["offsets"] = offsets[own["offsets"]]
        first += len(down)
        plan.far[index] = plan.far[index, 0]
        for column, taps in enumerate(near[index]):
            plan.taps[index, column, : len(taps)] = taps
            plan.tap_counts[index, column] = len(taps)
    return Prepared(grid, plan, units, radii)


def _take_near(stencil: np.ndarray, harmless: float, gap: float) -> list[np.ndarray]:
    """Move a disc out of the stencil, and return its quadrant, a column at a time."""
    if stencil.sum() <= harmless:
        return []
    down, across = (np.abs(np.arange(length) - length // 2) for length in stencil.shape)
    for radius in range(1, _LARGEST_RADIUS + 1):
        # Columns are summed four rows at a time, so their heights are rounded up to that.
        heights = [4 * (math.isqrt(radius**2 - x**2) // 4 + 1) for x in range(radius + 1)]
        inside = down[:, None] < np.array([*heights, 0])[np.minimum(across, radius + 1)]
        if stencil[~inside].sum() <= gap:
            break
    quadrant = np.pad(stencil[down[0] :, across[0] :], (0, heights[0]))
    quadrant[0] /= 2  # the middle row and column are folded onto themselves
    quadrant[:, 0] /= 2
    stencil[inside] = 0
    columns = [quadrant[:height, x] for x, height in enumerate(heights)]
    return columns + [np.zeros(0)] * (heights[0] - len(columns))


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

    units, row_starts, first = [1.0] * len(needs), {}, 0
    for index, need in enumerate(needs):
        if need is not None:
            matrix, sizes = matrices.pop(index), areas**need.area_exponent
            units[index] = float(matrix.data.max(initial=0) * sizes.max()) or 1.0
            starts = matrix.indptr.astype(np.int64)
            values = matrix.data.view()
            values.flags.writeable = False  # one compiled version serves cached and fresh ones
            tables = plan.entries, first, plan.rows[index], plan.far[index]
            limits = need.limits(units[index])
            fill_rows(starts, matrix.indices, values, sizes / units[index], *limits, *tables)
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
    return Prepared(Grid(False, False, 1, size, 0, 0, size), plan, units, [-1] * len(needs))


def _blank_plan(rules: int, spans: np.ndarray, entries: int, *, rows: int, taps: int) -> Plan:
    return Plan(
        spans=spans.astype(np.int64),
        entries=np.zeros(entries, ENTRY),
        rows=np.zeros((rules, rows), ROW),
        far=np.zeros((rules, rows)),
        taps=np.zeros((rules, taps, taps), np.float32),
        tap_counts=np.zeros((rules, taps), np.int64),
        scatter_starts=np.zeros((rules, 0, 0), np.int64),
        scatter_targets=np.zeros(0, np.uint32),
        scatter_weights=np.zeros(0, np.float32),
    )

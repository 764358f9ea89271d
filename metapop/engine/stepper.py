"""The engine's entry point: advance the states of some replicates under a model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metapop.engine.cells import Cells
from metapop.engine.claims import blank_ledgers
from metapop.engine.habitat import habitat_of, ranked
from metapop.engine.layout import (
    LANES,
    MARK,
    RESPONSE_CODES,
    SPAN,
    Course,
    Need,
    Prepared,
    Scratch,
    aligned,
)
from metapop.engine.near import sums_length
from metapop.engine.plan import planning_rate, prepare
from metapop.engine.rivals import NEAR
from metapop.engine.step import advance
from metapop.engine.threads import Crew, available_threads
from metapop.engine.waves import PASSES, blank_images, blank_points
from metapop.model import ABSENT, BoundModel, Model, Spread
from metapop.model.definition import MOST_STATES
from metapop.support.hashing import Stream, keys_of

# A thread is worth starting for so many sites of a lattice, or patches of a map.
_SITES_A_THREAD, _PATCHES_A_THREAD = 8192, 1500
# Padding after each of a thread's work arrays, so that no core prefetches what another writes.
_APART = 1024


def accelerates(model: Model) -> bool:
    """Whether the engine can run a model. Any other goes to the plain simulator."""
    return model.update != "continuous" and all(
        spread.response in RESPONSE_CODES for spread in model.spreads
    )


class Stepper:
    """Advances states on one landscape. `configure` comes before `advance`.

    With several seeds, arrays have a first axis of replicates, and all go on the caller's thread.
    The far field is bounded by the sources' planned sizes, so if patches may grow, `largest` must
    give the most that `BoundModel.remaining` can become at each.
    """

    def __init__(
        self, seed: ArrayLike, threads: int | None, largest: np.ndarray | None = None
    ) -> None:
        self._largest = largest
        self._keys = keys_of(seed, Stream.STEPS)
        self._threads = threads if len(self._keys) == 1 else 1
        self._needs: Any = None
        self._details: Any = None
        self._bound: BoundModel | None = None

    def configure(self, bound: BoundModel, headroom: Mapping[str, float]) -> None:
        """Set the model and the habitat.

        `headroom` gives, by transition, the factor by which its rate is often raised.
        """
        model = bound.model
        self._land, self._states = bound.land, len(model.states)
        self._transitions = [transition for _, transition in ranked(model)]
        if bound is not self._bound:
            may_grow = self._largest is not None or bound.given is not None
            self._bound, self._area_factors = bound, _area_factors(bound, may_grow=may_grow)
        for name, (usual, _) in self._area_factors.items():
            headroom = {**headroom, name: headroom.get(name, 1) * usual}
        needs = tuple(
            Need(
                transition.kernel,
                transition.area_exponent,
                planning_rate(transition.rate * headroom.get(transition.name, 1)),
                "competing"
                if model.competes and len(model.ways_out(transition.source)) > 1
                else transition.response,
                transition.driver,
            )
            if isinstance(transition, Spread)
            else None
            for transition in self._transitions
        )
        # Strengths come with each step, so a change in a rate seldom changes anything here.
        details = [
            (transition.name, transition.area_exponent, getattr(transition, "long_range", 0))
            for transition in self._transitions
        ]
        if self._needs != (needs, model.quality, bound.links):
            self._use(prepare(needs, bound, self._largest))
        elif self._details == details and bound.remaining is self._remaining:
            return
        self._needs, self._details = (needs, model.quality, bound.links), details
        self._remaining: np.ndarray | None = bound.remaining
        self._habitat = habitat_of(bound, self._prepared, self._cells, self._largest)
        self._habitat.rules["twin"] = [
            needs.index(need) if need else index for index, need in enumerate(needs)
        ]
        shape = len(needs) + 1, NEAR + 1, SPAN + 3 * LANES
        self._rivals = [
            aligned(shape, np.float32) if model.competes else None for _ in self._scratch
        ]

    def advance(
        self,
        state: np.ndarray,
        first_step: int,
        strengths: Mapping[str, np.ndarray],
        factors: Mapping[str, np.ndarray],
        *,
        keep_frames: bool,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the last state, each step's counts, and each step's state if it is wanted.

        By transition, `strengths` holds its rate or probability as (replicate, step), and
        `factors` may hold a multiplier as (replicate, step, patch). Leading axes may be left out.
        """
        states = np.atleast_2d(state)
        for name, (usual, local) in self._area_factors.items():
            strengths = {**strengths, name: strengths[name] * usual}
            if local is not None:
                factors = {**factors, name: np.clip(factors.get(name, 1) * local, 1e-35, 1e35)}
        rates = (np.atleast_2d(strengths[transition.name]) for transition in self._transitions)
        table = np.stack(np.broadcast_arrays(*rates), axis=-1, dtype=float)
        steps = table.shape[1]
        counts = np.zeros((len(states), steps + 1, self._states), np.int64)
        counts[:, 0] = count_states(states, self._states)
        frames = np.empty((len(states), steps, len(self._land) * keep_frames), np.uint8)
        self._cells.write(states, self._buffers[:, first_step % 2], wrap=True)
        local = self._factor_table(factors)
        table = np.ascontiguousarray(table)
        course = Course(self._keys, table, local, self._buffers, counts, frames, first_step)
        turns = 1 if self._prepared.waves is None else 1 + PASSES
        for start, stop, workers in self._crew.stretches(steps):
            ledgers = blank_ledgers((stop - start) * turns, workers)
            self._crew.share(partial(self._work, course, start, stop, ledgers), workers)
        results = (
            self._cells.read(self._buffers[:, (first_step + steps) % 2]),
            counts[:, 1:],
            frames,
        )
        return results if state.ndim == 2 else (results[0][0], results[1][0], frames[0])

    def _work(
        self, course: Course, start: int, stop: int, ledgers: np.ndarray, worker: int
    ) -> None:
        grid, plan, stencils, waves, tiles, _ = self._prepared
        fixed = self._habitat, grid, plan, stencils, waves, tiles, self._rivals[worker]
        advance(course, start, stop, *fixed, self._scratch[worker], ledgers, worker)

    def _use(self, prepared: Prepared) -> None:
        if self._needs is None:
            least = _SITES_A_THREAD if prepared.tiles is None else _PATCHES_A_THREAD
            wanted = min(self._threads or len(self._land) // least, available_threads())
            self._crew = Crew(max(1, min(wanted, len(prepared.plan.spans))))
        self._prepared, self._cells = prepared, Cells(prepared, len(self._land))
        self._buffers = self._cells.blank((len(self._keys), 2), np.uint8)
        self._buffers[:] = ABSENT
        images = blank_images(prepared.waves)
        self._scratch = [_scratch(prepared, images) for _ in range(self._crew.workers)]

    def _factor_table(self, factors: Mapping[str, np.ndarray]) -> np.ndarray:
        """The factors as the engine reads them, with each rule told its row."""
        rows = {id(array): array for array in factors.values()}  # transitions may share one
        self._habitat.rules["factors"] = [
            list(rows).index(id(factors[transition.name])) if transition.name in factors else -1
            for transition in self._transitions
        ]
        *leading, patches = np.broadcast_shapes((1, 1, 1), *(row.shape for row in rows.values()))
        patches = self._cells.decided if rows else patches
        # Spans are read in whole vectors, which on a lattice may start anywhere.
        padded = patches + (LANES if self._prepared.tiles is None else -patches % LANES)
        table = np.empty((*leading, len(rows), padded), np.float32)
        table[..., patches:] = 1
        for row, values in enumerate(rows.values()):
            table[:, :, row, :patches] = self._cells.in_order(values)
        return table


def _area_factors(bound: BoundModel, *, may_grow: bool) -> dict[str, tuple[float, Any]]:
    """Each spread's `area_factor`, as a high value times a factor that fits single precision.

    The factor is (replicate, 1, patch), or None if it is 1 everywhere, as for a relative spread on
    a torus. Neither that nor the high value may depend on the replicates, only on the landscape.
    """
    found, intact = dict[str, tuple[float, Any]](), bound
    if bound.remaining is not None or bound.links is not None:
        intact = replace(bound, remaining=None, links=None)
    for spread in bound.model.spreads:
        if spread.relative or spread.immigration_exponent:
            given = np.asarray(intact.area_factor(spread))
            usual = float(np.quantile(given, 0.9)) or float(given.max()) or 1.0
            fixed = not (may_grow or spread.immigration_exponent) and bound.links is None
            found[spread.name] = usual, None
            if not fixed or np.ptp(given) > 1e-9 * usual:
                factor = np.atleast_2d(bound.area_factor(spread) / usual)[:, None]
                found[spread.name] = usual, factor
    return found


def count_states(states: np.ndarray, count: int) -> np.ndarray:
    """The patches that have each code, as (replicate, code)."""
    if len(states) == 1:  # counting along an axis is several times slower
        return np.array([[np.count_nonzero(states == code) for code in range(count)]])
    return np.column_stack([(states == code).sum(axis=1) for code in range(count)])


def _scratch(prepared: Prepared, images: np.ndarray) -> Scratch:
    shape = (SPAN + 2 * LANES + _APART,)
    sums = (0 if prepared.stencils is None else sums_length(prepared.stencils) + _APART,)
    reals = ("threshold", "ceiling", "near", "ones")
    by_rule = (len(prepared.rules) + _APART,)
    scratch = Scratch(
        **{name: aligned(shape, np.float32) for name in reals},
        **{name: aligned(shape, np.uint32) for name in ("bits", "sampled", "summed")},
        **{name: aligned(shape, np.uint16) for name in ("coarse", "whole_near")},
        **{name: aligned(shape, np.uint8) for name in ("new", "happens")},
        **{name: aligned(by_rule, np.float32) for name in ("scales", "backgrounds")},
        marks=np.zeros(SPAN // LANES + _APART, MARK),
        picks=aligned(shape, np.int32),
        whole_sums=aligned(sums, np.uint16),
        real_sums=aligned(sums, np.float32),
        points=blank_points(prepared.waves),
        images=images,
        tally=aligned((MOST_STATES + _APART,), np.int64),
    )
    scratch.ones[:] = 1
    return scratch

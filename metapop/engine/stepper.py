"""The engine's door: hold a state, and advance it under a model."""

import weakref
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from landscapes import Landscape
from landscapes.regular import Lattice
from metapop.engine.layout import BLOCK, LANES, Habitat, Scratch, aligned
from metapop.engine.plan import Need, Prepared, planning_rate, prepare
from metapop.engine.step import advance
from metapop.engine.threads import Pacer, available_threads
from metapop.model import ABSENT, RESPONSES, Model, Spread
from metapop.model.law import effective_areas, long_range_scale, powers

# Fewer patches than this do not repay a thread.
_SITES_A_THREAD, _PATCHES_A_THREAD = 8192, 1500
# Between workers' scratch, so that the processor does not prefetch what another core is writing.
_APART = 4096
_CACHED_ENTRIES = 20_000_000
# The last plan of each live landscape, which replicates share.
_PLANS: weakref.WeakKeyDictionary[Landscape, tuple[Any, Prepared]] = weakref.WeakKeyDictionary()


class Stepper:
    """Advances states on one landscape. `configure` comes before `advance`."""

    def __init__(self, land: Landscape, seed: int, threads: int | None) -> None:
        self._land = land
        self._seed = np.random.SeedSequence([seed, 1]).generate_state(1, np.uint64)[0]
        least = _SITES_A_THREAD if isinstance(land, Lattice) else _PATCHES_A_THREAD
        workers = threads or min(available_threads(), len(land) // least)
        self._workers = max(1, min(workers, len(land), 1024))
        self._pacer = Pacer()
        self._key: Any = None
        self._remaining: np.ndarray | None = None

    def configure(
        self, model: Model, remaining: np.ndarray | None, headroom: Mapping[str, float]
    ) -> None:
        """Set the model, and the share of each patch's area that `remaining` says is left.

        `headroom` gives, by transition, the factor by which noise often raises its rate.
        """
        # Sorted by rank, so that transitions out of different states share random numbers.
        sources = [transition.source for transition in model.transitions]
        ranks = [sources[:index].count(source) for index, source in enumerate(sources)]
        order = sorted(range(len(ranks)), key=ranks.__getitem__)
        self._transitions = [model.transitions[index] for index in order]
        self._states = len(model.states)
        needs = tuple(
            Need(
                one.kernel,
                one.area_exponent,
                planning_rate(one.rate * headroom.get(one.name, 1)),
                one.response,
            )
            if isinstance(one, Spread)
            else None
            for one in self._transitions
        )
        key = (needs, model.quality, self._workers)
        # Strengths come with each step, so a trend in a rate seldom changes anything here.
        details = [
            (one.name, one.area_exponent, getattr(one, "long_range", 0))
            for one in self._transitions
        ]
        if self._key == (key, details) and remaining is self._remaining:
            return
        areas = effective_areas(model, self._land)
        if self._key is None or self._key[0] != key:
            self._use_plan(key, areas)
        self._key, self._remaining = (key, details), remaining
        self._set_rules(model, [ranks[index] for index in order], areas)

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

        By transition, `strengths` holds its rate or probability at each step to take, and
        `factors` may hold a multiplier for each patch.
        """
        grid, size = self._prepared.grid, len(self._land)
        table = np.column_stack([strengths[one.name] for one in self._transitions])
        local = np.ones((len(self._transitions), size if factors else 0), np.float32)
        for index, transition in enumerate(self._transitions):
            local[index] = factors.get(transition.name, 1)
        counts = np.empty((len(table) + 1, self._states), np.int64)
        counts[0] = [np.count_nonzero(state == code) for code in range(self._states)]
        frames = np.empty((len(table), size if keep_frames else 0), np.uint8)
        self._lay_out(state, self._buffers[first_step % 2], wrap=True)
        fixed = grid, self._rules, self._prepared.plan, self._habitat, self._scratch
        with closing(self._pacer.stretches(len(table), self._workers)) as stretches:
            for start, stop, threaded in stretches:
                results = self._buffers, counts[start:], frames[start:]
                conditions = table[start:stop], local, self._seed, first_step + start
                advance(*results, *fixed, *conditions, threaded)
        last = self._interior(self._buffers[(first_step + len(table)) % 2])
        return last.flatten(), counts[1:], frames

    def _use_plan(self, key: Any, areas: np.ndarray) -> None:
        cached = _PLANS.get(self._land)
        if cached is None or cached[0] != key:
            cached = key, prepare(key[0], self._land, areas, self._workers)
            if len(cached[1].plan.entries) <= _CACHED_ENTRIES:
                _PLANS[self._land] = cached
        self._prepared = grid, plan, _ = cached[1]
        # Vector loops read a little past the last row.
        cells = (grid.rows + 2 * grid.margin_rows) * grid.stride + 2 * BLOCK
        self._buffers = aligned((2, cells), np.uint8)
        self._buffers[:] = ABSENT
        longest = int((plan.spans[:, 2] - plan.spans[:, 1]).max())
        radius = max(0, plan.heights.shape[1] - 1)
        shape = (self._workers, (longest + 2 * radius) // LANES * LANES + 2 * LANES + _APART)
        # Whole vectors, so that each worker's row starts on a cache line.
        padded = (longest + 2 * radius) // BLOCK * BLOCK + 2 * BLOCK
        sums = (self._workers, (radius + 1) * padded + _APART if grid.is_lattice else 0)
        self._scratch = Scratch(
            **{
                name: aligned(shape, np.float32)
                for name in ("chance", "threshold", "ceiling", "near", "ones")
            },
            **{name: aligned(shape, np.uint32) for name in ("spare", "sampled", "summed")},
            happens=aligned(shape, np.uint8),
            picks=aligned(shape, np.int32),
            whole_sums=aligned(sums, np.uint16),
            real_sums=aligned(sums, np.float32),
            claimed=aligned((self._workers, _APART), np.int64),
            tally=aligned((self._workers, _APART), np.int64),
        )
        self._scratch.ones[:] = 1

    def _set_rules(self, model: Model, ranks: list[int], intact: np.ndarray) -> None:
        areas = intact if self._remaining is None else intact * self._remaining
        largest = float(areas.max()) or 1.0
        uneven = areas.min(where=areas > 0, initial=largest) < largest
        planned = intact.max() if self._prepared.grid.is_lattice else intact
        reduced = bool(((areas < planned) & (areas > 0)).any())

        self._rules = self._prepared.rules.copy()
        sizes, shares = {}, {}
        for index, (rule, one) in enumerate(zip(self._rules, self._transitions, strict=True)):
            rule["source"], rule["target"] = model.code(one.source), model.code(one.target)
            rule["rank"] = ranks[index]
            if not isinstance(one, Spread):
                rule["driver"], rule["unit"] = rule["source"], largest**-one.area_exponent
                if uneven and one.area_exponent:
                    rule["unit"] = 1
                    sizes[index] = np.minimum(powers(areas, -one.area_exponent), 1e38)
                continue
            rule["spreads"], rule["driver"] = True, model.code(one.driver)
            rule["drives"][rule["driver"]] = 1
            rule["response"] = RESPONSES.index(one.response)
            rule["unit"] *= 1 - one.long_range
            if reduced and one.area_exponent:
                sizes[index] = powers(areas / planned, one.area_exponent)
            if one.long_range:
                rule["everywhere"] = one.long_range * long_range_scale(one, self._land, intact)
                rule["everywhere"] *= largest**one.area_exponent
                if uneven and one.area_exponent:
                    shares[index] = powers(areas / largest, one.area_exponent)
        self._rules["sized"][list(sizes)] = self._rules["shared"][list(shares)] = True
        self._habitat = Habitat(
            self._by_rule(sizes, np.float32, wrap=True),
            self._by_rule(shares, np.float64, wrap=False),
        )

    def _by_rule(self, values: dict[int, np.ndarray], dtype: type, *, wrap: bool) -> np.ndarray:
        table: np.ndarray = np.zeros(
            (len(self._rules), self._buffers.shape[1] * bool(values)), dtype
        )
        for index, own in values.items():
            self._lay_out(own, table[index], wrap=wrap)
        return table

    def _lay_out(self, values: np.ndarray, cells: np.ndarray, *, wrap: bool) -> None:
        grid = self._prepared.grid
        field = values.reshape(grid.rows, grid.columns)
        if wrap and grid.periodic:
            across = (grid.margin_columns, grid.stride - grid.columns - grid.margin_columns)
            padded = np.pad(field, [(grid.margin_rows, grid.margin_rows), across], "wrap")
            cells[: padded.size] = padded.ravel()
        else:
            self._interior(cells)[:] = field

    def _interior(self, cells: np.ndarray) -> np.ndarray:
        grid = self._prepared.grid
        rows = cells[grid.margin_rows * grid.stride :][: grid.rows * grid.stride]
        return rows.reshape(grid.rows, -1)[:, grid.margin_columns :][:, : grid.columns]

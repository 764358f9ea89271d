"""The snapshots to analyse, from a run or from anywhere else, checked once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.model import ABSENT
from metapop.patterns.cycle import Cycle, array_cycle, model_cycle
from metapop.runs.result import Run
from metapop.runs.snapshots import as_landscape, checked_snapshots, steps_after_burn_in
from metapop.support.errors import MetapopError, listing, warn, whole_number

_BYTES_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Record:
    """The frames of `states` at `steps`, where frame 0 is step `offset`."""

    states: Any
    landscape: Landscape
    steps: range
    offset: int
    cycle: Cycle
    widest_kernel: float = 0.0
    seed: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        return self.cycle.names

    def frames(self, steps: range) -> Iterator[np.ndarray]:
        """Each is a flat array of places in the cycle. Other states get the next number."""
        listed, known = self.cycle.codes, self.cycle.known
        recoding = np.full(ABSENT + 1, len(listed), np.uint8)
        recoding[[*listed, ABSENT]] = [*range(len(listed)), ABSENT]
        patches = len(self.landscape)
        batch = max(1, _BYTES_AT_ONCE // patches)
        first = (steps.start - self.offset) // self.steps.step
        for start in range(0, len(steps), batch):
            part = slice(first + start, first + min(start + batch, len(steps)))
            codes = _codes(np.asarray(self.states[part]), known).reshape(-1, patches)
            yield from codes if listed == tuple(range(known)) else recoding[codes]

    def averages(self) -> tuple[np.ndarray, np.ndarray]:
        """Each patch's share of time with each code of `frames`, and whether it is always there."""
        codes, needed = len(self.names) + 1, slice(int(self.cycle.first_is_empty), len(self.names))
        counts = np.zeros((codes, len(self.landscape)), np.uint32)
        present, ever = np.ones(len(self.landscape), bool), np.zeros(len(self.landscape), bool)
        last_seen = np.full(codes, -math.inf)
        for step, frame in zip(self.steps, self.frames(self.steps), strict=True):
            for code in range(codes):
                if (occupied := frame == code).any():
                    counts[code] += occupied
                    last_seen[code] = step
            habitat = frame != ABSENT
            present &= habitat
            ever |= habitat
        for name, step in zip(self.names[needed], last_seen[needed], strict=True):
            if step < self.steps[-1]:
                raise _absent(name, int(max(step + self.steps.step, self.steps[0])))
        if not counts[needed, present].any(axis=1).all():
            raise MetapopError(
                "The patches that are habitat in every snapshot do not hold every species. "
                "Set burn_in to a step after the last change of habitat."
            )
        if changing := np.count_nonzero(ever & ~present):
            warn(
                f"{changing:,} patches are habitat in only some of the snapshots, and are left "
                "out. Set burn_in to a step after the last change of habitat to avoid that."
            )
        return counts / len(self.steps), present


def make_record(source: Any, landscape: Any, burn_in: int | None, cycle: Any) -> Record:
    """`source` is a run, or an array of states with its `landscape` or coordinates."""
    if burn_in is not None:
        burn_in = whole_number("burn_in", burn_in)
    if not isinstance(source, Run):
        states, landscape = _from_array(source, landscape)
        steps = steps_after_burn_in(0, len(states) - 1, burn_in, 0)
        return Record(states, landscape, steps, 0, array_cycle(cycle))
    if landscape is not None:
        raise MetapopError("A run has its own landscape. Give landscape only with an array.")
    landscape, chosen = _located(source.landscape), model_cycle(source.model, cycle)
    if gone := {name: step for name, step in source.extinctions.items() if name in chosen.names}:
        raise _absent(*min(gone.items(), key=lambda extinction: extinction[1]))
    if len(source.states) == 0:
        raise MetapopError(
            "This run kept no snapshots. Run it again with keep_last=1000, or at least 1."
        )
    offset = int(source.states.steps[0])
    steps = steps_after_burn_in(offset, source.steps, burn_in, source.burn_in, source.keep_every)
    if source.keep_every > 1 and landscape.dimensions == 2:
        warn(
            f"With keep_every={source.keep_every}, vortices cannot be followed from step to step, "
            "so their jumps, lifetimes and rates are left out. To get those, keep every step."
        )
    widest = source.model.widest_kernel
    return Record(source.states, landscape, steps, offset, chosen, widest, source.seed)


def _from_array(states: Any, landscape: Any) -> tuple[Any, Landscape]:
    if landscape is None:
        raise MetapopError(
            "Give a run (metapop.load reads one from a file), or an array of states together with "
            "landscape=: the patches' (x, y), or a landscape such as landscapes.lattice(size)."
        )
    land = as_landscape(landscape)
    picture = land.shape if isinstance(land, Tiling) and land.sites is None else None
    return checked_snapshots(states, len(land), picture), _located(land)


def _located(landscape: Landscape) -> Landscape:
    if not isinstance(landscape, Tiling) and landscape.xy is None:
        raise MetapopError(
            "Patterns need coordinates, and this graph has none. Give its nodes x and y."
        )
    return landscape


def _codes(states: np.ndarray, known: int) -> np.ndarray:
    plain = states.dtype.kind in "iu" and states.min() >= 0 and states.max() < known
    if not plain and (wrong := ~np.isin(states, (*range(known), ABSENT), kind="sort")).any():
        raise MetapopError(
            f"States must be the codes 0 to {known - 1}, or {ABSENT} (not habitat), "
            f"not {listing(dict.fromkeys(map(repr, states[wrong][:1000].tolist())))}. Other codes "
            "below that need a cycle of the codes that have domains, such as cycle=[1, 2, 3]."
        )
    return np.ascontiguousarray(states, np.uint8)


def _absent(name: str, step: int) -> MetapopError:
    return MetapopError(
        f"The state {name!r} is absent from step {step} on, and domains need every species of "
        "the cycle. Analyse a run in which they last, or one that ends before that step."
    )

"""The snapshots to analyse, from a run or from anywhere else, checked once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.model import ABSENT
from metapop.patterns.domains import STATES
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
    names: tuple[str, ...] = STATES
    widest_kernel: float = 0.0
    seed: int = 0
    # Whether the first state spreads as the others do, and so is no empty one.
    all_spread: bool = False
    # By stored code, the index into `names`, if the two differ.
    recoding: np.ndarray | None = None

    def frames(self, steps: range) -> Iterator[np.ndarray]:
        """A few are read at a time, each as a flat array of codes."""
        patches = len(self.landscape)
        batch = max(1, _BYTES_AT_ONCE // patches)
        first = (steps.start - self.offset) // self.steps.step
        for start in range(0, len(steps), batch):
            part = slice(first + start, first + min(start + batch, len(steps)))
            codes = _codes(np.asarray(self.states[part])).reshape(-1, patches)
            yield from codes if self.recoding is None else self.recoding[codes]

    def averages(self) -> tuple[np.ndarray, np.ndarray]:
        """Each patch's share of time as host and as parasitoid, and whether it is always there."""
        counts = np.zeros((2, len(self.landscape)), np.uint32)
        present, ever = np.ones(len(self.landscape), bool), np.zeros(len(self.landscape), bool)
        last_seen = [-1, -1]
        for step, frame in zip(self.steps, self.frames(self.steps), strict=True):
            for index in range(2):
                occupied = frame == index + 1
                counts[index] += occupied
                last_seen[index] = step if occupied.any() else last_seen[index]
            habitat = frame != ABSENT
            present &= habitat
            ever |= habitat
        for name, step in zip(self.names[1:], last_seen, strict=True):
            if step < self.steps[-1]:
                raise _extinct(name, max(step + self.steps.step, self.steps[0]))
        if not counts[:, present].any(axis=1).all():
            raise MetapopError(
                "The patches that are habitat in every snapshot do not hold both species. "
                "Set burn_in to a step after the last change of habitat."
            )
        if changing := np.count_nonzero(ever & ~present):
            warn(
                f"{changing:,} patches are habitat in only some of the snapshots, and are left "
                "out. Set burn_in to a step after the last change of habitat to avoid that."
            )
        return counts / len(self.steps), present


def make_record(source: Any, landscape: Any, burn_in: int | None) -> Record:
    """`source` is a run, or an array of states with its `landscape` or coordinates."""
    if burn_in is not None:
        burn_in = whole_number("burn_in", burn_in)
    if not isinstance(source, Run):
        states, landscape = _from_array(source, landscape)
        return Record(states, landscape, steps_after_burn_in(0, len(states) - 1, burn_in, 0), 0)
    if landscape is not None:
        raise MetapopError("A run has its own landscape. Give landscape only with an array.")
    names, landscape = tuple(source.model.states), _located(source.landscape)
    if len(names) != 3:
        raise MetapopError(
            f"Patterns are defined for three states, and this model has {len(names)}: "
            f"{listing(names)}."
        )
    if source.extinctions:
        raise _extinct(*min(source.extinctions.items(), key=lambda extinction: extinction[1]))
    if len(source.states) == 0:
        raise MetapopError(
            "This run kept no snapshots. Run it again with keep_last=1000, or at least 1."
        )
    offset = int(source.states.steps[0])
    steps = steps_after_burn_in(offset, source.steps, burn_in, source.burn_in, source.keep_every)
    if source.keep_every > 1:
        warn(
            f"With keep_every={source.keep_every}, vortices cannot be followed from step to step, "
            "so their jumps, lifetimes and rates are left out. To get those, keep every step."
        )
    recoding = None
    if names != pattern_names(names):
        recoding = np.full(ABSENT + 1, ABSENT, np.uint8)
        recoding[:3] = [STATES.index(name) for name in names]
    return Record(
        source.states,
        landscape,
        steps,
        offset,
        names=pattern_names(names),
        widest_kernel=source.model.widest_kernel,
        seed=source.seed,
        all_spread=len(source.model.species) == len(names),
        recoding=recoding,
    )


def pattern_names(states: Sequence[str]) -> tuple[str, ...]:
    """The states that play empty, host and parasitoid: by name if they can, and else by place."""
    return STATES if set(states) == set(STATES) else tuple(states)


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


def _codes(states: np.ndarray) -> np.ndarray:
    plain = states.dtype.kind in "iu" and states.min() >= 0 and states.max() <= 2
    if not plain and (wrong := ~np.isin(states, (0, 1, 2, ABSENT), kind="sort")).any():
        raise MetapopError(
            f"States must be 0 (empty), 1 (host), 2 (parasitoid) or {ABSENT} (not habitat), "
            f"not {listing(dict.fromkeys(map(repr, states[wrong][:1000].tolist())))}."
        )
    return np.ascontiguousarray(states, np.uint8)


def _extinct(name: str, step: int) -> MetapopError:
    return MetapopError(
        f"The state {name!r} is extinct from step {step}, and domains need both species. "
        "Analyse a run in which both last, or one that ends before that step."
    )

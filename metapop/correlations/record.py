"""The snapshots to count, from a run or an array, checked once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.model import ABSENT
from metapop.model.definition import MOST_STATES
from metapop.runs.result import Run
from metapop.runs.snapshots import checked_snapshots, steps_after_burn_in
from metapop.support.errors import MetapopError, listing

USUAL_NAMES = {2: ("empty", "occupied"), 3: ("empty", "host", "parasitoid")}
# A list of pairs is read once for many snapshots, where a lattice does best within the cache.
_CODES_AT_ONCE, _ON_A_LATTICE = 2**20, 2**16


@dataclass(frozen=True, eq=False)
class Record:
    """The last snapshots of `source`, one for each of `times`.

    Attributes:
        unit: what the times are, "step" or "year".
        known: (times, states), false where a snapshot does not tell a state from another.
        notes: a sentence for each thing that was left out or assumed.
    """

    source: Any
    landscape: Landscape
    names: tuple[str, ...]
    times: Sequence[int]
    unit: str = "step"
    known: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    def batches(self) -> Iterator[np.ndarray]:
        """A few snapshots at a time, as (snapshots, patches)."""
        for batch in _batches(self.source, len(self.source) - len(self.times), self.landscape):
            yield np.where(np.isnan(batch), ABSENT, batch) if batch.dtype.kind == "f" else batch


def from_run(run: Run, burn_in: int | None) -> Record:
    """A run that kept no snapshots still has its last state."""
    source = run.states if len(run.states) else run.final_state[None]
    first = run.steps - (len(source) - 1) * run.keep_every
    steps = steps_after_burn_in(first, run.steps, burn_in, run.burn_in, run.keep_every)
    return Record(source, run.landscape, tuple(run.model.states), steps)


def from_array(
    source: Any, land: Landscape, states: Sequence[str] | None, burn_in: int | None
) -> Record:
    if np.ma.isMaskedArray(source):
        source = np.ma.filled(source.astype(float), np.nan)
    source = checked_snapshots(source, len(land), land.shape if isinstance(land, Tiling) else None)
    steps = steps_after_burn_in(0, len(source) - 1, burn_in, 0)
    count = 1 + max(map(_highest_code, _batches(source, steps[0], land)))
    if states is None:
        return Record(source, land, USUAL_NAMES.get(max(count, 2)) or _numbered(count), steps)
    if count > len(names := checked_names(states)):
        raise MetapopError(
            f"The array holds the code {count - 1}, and states names only the codes 0 to "
            f"{len(names) - 1}. Name each one."
        )
    return Record(source, land, names, steps)


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


def checked_names(states: Any) -> tuple[str, ...]:
    names = tuple(states) if np.ndim(states) == 1 else ()
    if not (all(isinstance(one, str) and one for one in names) and len(set(names)) >= 2):
        raise MetapopError(f"states must be a list of at least two names, not {states!r}.")
    if not len(set(names)) == len(names) <= MOST_STATES:
        raise MetapopError(f"states must be at most {MOST_STATES} names, each given once.")
    return names


def _batches(source: Any, first: int, land: Landscape) -> Iterator[np.ndarray]:
    size = max(1, (_ON_A_LATTICE if isinstance(land, Tiling) else _CODES_AT_ONCE) // len(land))
    for start in range(first, len(source), size):
        batch = np.asarray(source[start : start + size])
        batch = batch.reshape(len(batch), -1)
        # The picture of a lattice with holes has a cell for every site.
        yield batch if batch.shape[1] == len(land) else batch[:, land.ids]


def _highest_code(batch: np.ndarray) -> int:
    if batch.dtype.kind in "biu" and batch.min() >= 0 and batch.max() < MOST_STATES:
        return int(batch.max())
    if batch.dtype.kind not in "biuf":
        raise MetapopError(f"States must be the codes 0, 1, …, and not of the type {batch.dtype}.")
    codes = batch[(batch != ABSENT) & ~np.isnan(batch)]
    if (wrong := (codes < 0) | (codes >= MOST_STATES) | (codes != np.floor(codes))).any():
        raise MetapopError(
            f"States must be the codes 0 to {MOST_STATES - 1}, or {ABSENT} or NaN for a patch to "
            f"leave out, and not {listing(dict.fromkeys(codes[wrong][:1000].tolist()))}."
        )
    return int(codes.max(initial=0))

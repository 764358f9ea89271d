"""Many replicates of one scenario at once, reduced to what a study keeps of them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from landscapes import Landscape
from metapop.events.checks import checked_events
from metapop.events.noise import checked_noise, drawn_noise
from metapop.model import Model
from metapop.model.draws import NO_DRAWS, Draws
from metapop.model.outlook import Outlook
from metapop.model.states import Initial, starting_states
from metapop.runs.extinctions import extinction_steps
from metapop.runs.snapshots import kept_steps
from metapop.simulation.driver import Driver, warn_of_model
from metapop.support.hashing import Stream, derive, keys_of

# The patch updates of a batch: enough to hide the cost of a task, few enough to share and redo.
_BATCH_UPDATES = 6_400_000
# A smaller landscape costs the engine as much.
_FEWEST_PATCHES = 64
# So many frames can be counted in a byte.
_FRAMES_AT_ONCE = 255


class Replicates(NamedTuple):
    """Without draws, each replicate is the run that `simulate` gives for its seed."""

    counts: np.ndarray  # (replicate, step, state)
    extinction_step: np.ndarray  # (replicate, species); −1 for one that lasts
    occupied: np.ndarray  # (replicate, species, patch): in how many of the kept steps
    film: np.ndarray  # (snapshot, patch): the first replicate's states at the steps asked for


def replicate_seeds(seed: int, replicates: range) -> np.ndarray:
    """48 bits each, so that seeds do not collide and a spreadsheet keeps every digit."""
    numbers = np.arange(replicates.start, replicates.stop, replicates.step)
    return (derive(keys_of(seed, Stream.REPLICATES), numbers) >> np.uint64(16)).astype(np.int64)


def batch_size(patches: int, steps: int) -> int:
    """The replicates that go well together."""
    return max(1, _BATCH_UPDATES // (max(patches, _FEWEST_PATCHES) * max(steps, 1)))


def simulate_replicates(
    model: Model,
    land: Landscape,
    *,
    seed: int,
    replicates: Sequence[int],
    steps: int,
    initial: Initial = None,
    events: Sequence[Mapping[str, Any]] = (),
    noise: Sequence[Mapping[str, Any]] = (),
    draws: Draws = NO_DRAWS,
    outlook: Outlook | None = None,
    first_kept: int | None = None,
    keep_every: int = 1,
    film: Sequence[int] = (),
) -> Replicates:
    """Run the replicates range(*replicates) of a study with this seed, on the caller's thread."""
    seeds = replicate_seeds(seed, range(*replicates))
    timed, whole = checked_events(events, model, land, steps)
    warn_of_model(model, land)
    sources = [*drawn_noise(draws.noise, model, whole), *checked_noise(noise, model, whole)]
    driver = Driver(
        model, whole, timed, sources, seeds, 1, draws, outlook and outlook.on(whole, len(land))
    )
    states = np.zeros((len(seeds), len(whole)), np.uint8)
    if initial is None and draws.states is not None:
        states[:, : len(land)] = draws.states
    else:
        states[:, : len(land)] = starting_states(model, land, initial, seeds)

    first_kept = steps + 1 if first_kept is None else first_kept
    # Without a plan, frames cost less than a second stretch, which would need its weights again.
    first_seen, filmed = 0 if draws.direct else min([first_kept, *film]), np.array(film, int)
    counts = np.empty((len(seeds), steps + 1, len(model.states)), np.int32)
    occupied = np.zeros((len(seeds), len(model.species), len(whole)), np.int32)
    shots = np.empty((len(film), len(whole)), np.uint8)
    first, stretch = 0, driver.begin(states)
    while True:
        last = first + stretch.counts.shape[1] - 1
        counts[:, first : last + 1] = stretch.counts
        if last >= first_kept:
            counted = kept_steps(max(first, first_kept), steps, keep_every)
            kept = stretch.frames[:, counted.start - first :: keep_every]
            for column, species in enumerate(model.species):
                present = (kept == model.code(species)).view(np.uint8)
                occupied[:, column] += np.einsum("rsp->rp", present)  # twice as fast as sum
        if (due := (filmed >= first) & (filmed <= last)).any():
            shots[due] = stretch.frames[0, filmed[due] - first]
        if last == steps:
            break
        first, seen = last + 1, last + 1 >= first_seen
        until = min(steps, last + _FRAMES_AT_ONCE if seen else first_seen - 1)
        stretch = driver.advance(stretch.states, last, until, keep_frames=seen)
    gone = extinction_steps(driver.timeline.changes.model_at(steps), counts)
    return Replicates(counts, gone, occupied, shots)

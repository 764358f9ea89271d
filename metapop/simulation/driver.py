"""Take some replicates through their steps, events and years."""

import bisect
import platform
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
import scipy
from numpy.typing import ArrayLike

from landscapes import Landscape
from landscapes.io.notes import percent
from metapop.engine.stepper import Stepper, count_states
from metapop.events.checks import Event
from metapop.events.timeline import Timeline
from metapop.model import Model
from metapop.model.law import patch_factors, share_beyond_torus
from metapop.simulation.weather import Weather
from metapop.support import code
from metapop.support.errors import warn

# A stretch has at most so many patch updates: with no snapshots, with them, and with local noise.
_UPDATES, _KEPT_UPDATES, _NOISY_UPDATES = 2**26, 2**23, 2**19
# Laying the state out for a stretch costs as much as a step.
_FEWEST_STEPS, _MOST_STEPS = 32, 1000
_MOST_LOST = 0.1


class Stretch(NamedTuple):
    """Some steps in a row. The first axis is the replicate."""

    states: np.ndarray  # of the last step
    counts: np.ndarray  # (replicate, step, state)
    frames: np.ndarray  # (replicate, step, patch); no patches unless they were asked for


class Driver:
    """What happens to a replicate depends on its seed alone: not on the others, nor on where the
    stretches end. `events` and `noise` have been checked.
    """

    def __init__(
        self,
        model: Model,
        land: Landscape,
        events: Sequence[Event],
        noise: Sequence[Mapping[str, Any]],
        seeds: ArrayLike,
        threads: int | None,
    ) -> None:
        self.timeline = Timeline(events, model, land, seeds)
        self._land, self._weather = land, Weather(noise, land, seeds)
        self._stepper = Stepper(land, seeds, threads, self.timeline.given)
        self._model, self._effects = model, _effects(model, land)

    def begin(self, initial: np.ndarray) -> Stretch:
        """Step 0, after its events."""
        states = initial.copy()
        self.timeline.begin(states)
        counts = count_states(states, len(self._model.states))
        return Stretch(states, counts[:, None], states[:, None])

    def advance(self, states: np.ndarray, start: int, last: int, *, keep_frames: bool) -> Stretch:
        """Go from `start` towards `last`, as far as the next event and the memory allow."""
        timeline, weather = self.timeline, self._weather
        length = max(_FEWEST_STEPS, _UPDATES // states.size)
        if keep_frames or weather.varies_in_space:
            budget = _NOISY_UPDATES if weather.varies_in_space else _KEPT_UPDATES
            length = max(1, budget // states.size)
        following = timeline.stops[bisect.bisect(timeline.stops, start) :][:1]
        stop = min(last, start + min(length, _MOST_STEPS), *following)
        stop, model, trends = timeline.changes.stretch(start, stop)
        if model is not self._model:
            self._model, self._effects = model, _effects(model, self._land)

        regional, local = weather.regional(start, stop), weather.local(start, stop)
        headroom = dict(weather.headroom)
        for name, (effect, usual) in self._effects.items():
            local[name] = np.clip(local[name] * effect, 1e-35, 1e35) if name in local else effect
            headroom[name] = headroom.get(name, 1) * usual
        strengths, factors, rises = {}, {}, {}
        for one in model.transitions:
            name = model.strength_of(one)
            strength = trends.get(name, np.full(stop - start, one.strength))
            strengths[one.name] = strength * regional.get(name, 1)
            rises[one.name] = headroom.get(name, 1)
            if name in local:
                factors[one.name] = local[name]
        self._stepper.configure(model, timeline.remaining, rises, timeline.links)
        states, counts, frames = self._stepper.advance(
            states, start, strengths, factors, keep_frames=keep_frames
        )
        if stop in following:
            timeline.apply(stop, states)
            counts[:, -1] = count_states(states, len(model.states))
            frames[:, -1] = states[:, : frames.shape[2]]
        return Stretch(states, counts, frames)


def _effects(model: Model, land: Landscape) -> dict[str, tuple[np.ndarray, float]]:
    """By rate or probability, its covariates' factor at each patch, and one that few pass."""
    factors = {model.strength_of(one): patch_factors(one, model, land) for one in model.transitions}
    return {
        name: (values, float(np.quantile(values, 0.9)))
        for name, values in factors.items()
        if values is not None
    }


def warn_of_small_torus(model: Model, land: Landscape) -> None:
    lost = {spread.name: share_beyond_torus(spread, land) for spread in model.spreads}
    if cut := [
        f"{percent(share)} for {name}" for name, share in lost.items() if share > _MOST_LOST
    ]:
        warn(
            "The torus is small for the kernels, whose weight beyond half its length is lost: "
            f"{', '.join(cut)}. That acts as a lower rate. Use a larger landscape."
        )


def versions() -> dict[str, str]:
    """Of all that a result depends on."""
    libraries = {library.__name__: library.__version__ for library in (np, scipy, numba)}
    return {**code.identity(), "python": platform.python_version(), **libraries}

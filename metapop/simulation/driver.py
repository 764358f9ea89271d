"""Take some replicates through their steps, events and years."""

import bisect
import platform
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numba
import numpy as np
import scipy
from numpy.typing import ArrayLike

from landscapes import Landscape
from landscapes.io.notes import percent
from metapop.continuous.stepper import ContinuousStepper
from metapop.engine.direct_stepper import DirectStepper
from metapop.engine.stepper import Stepper, accelerates, count_states
from metapop.events.checks import Event
from metapop.events.timeline import Timeline
from metapop.model import BoundModel, Model, Pair, Spread
from metapop.model.draws import NO_DRAWS, Draws
from metapop.model.outlook import Outlook
from metapop.model.rates import Rates
from metapop.model.symmetry import order_cautions
from metapop.simulation.effects import Effects
from metapop.simulation.plain import PlainStepper
from metapop.simulation.weather import Weather
from metapop.support import code
from metapop.support.errors import warn

# A stretch has at most so many patch updates: with no snapshots, with them, and with local noise.
_UPDATES, _KEPT_UPDATES, _NOISY_UPDATES = 2**26, 2**23, 2**19
# Laying the state out for a stretch costs as much as a step.
_FEWEST_STEPS, _MOST_STEPS = 32, 1000
# In continuous time the cost follows the events, and the stepper ends a stretch when it has enough.
_MOST_CONTINUOUS_STEPS = 2**16
_MOST_LOST = 0.1


class Stretch(NamedTuple):
    """Some steps in a row. The first axis is the replicate."""

    states: np.ndarray  # of the last step
    counts: np.ndarray  # (replicate, step, state)
    frames: np.ndarray  # (replicate, step, patch); no patches unless they were asked for
    order: np.ndarray  # `ContinuousStepper.order`; no patches for any other stepper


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
        draws: Draws = NO_DRAWS,
        outlook: Outlook | None = None,
        direct: DirectStepper | None = None,
    ) -> None:
        self.timeline = timeline = Timeline(events, model, land, seeds, draws)
        self._weather = Weather(noise, land, seeds)
        self._stepper: Stepper | DirectStepper | PlainStepper | ContinuousStepper
        if model.update == "continuous":
            self._stepper = ContinuousStepper(seeds)
        elif draws.direct:
            self._stepper = direct or DirectStepper(seeds)
        elif accelerates(model):
            self._stepper = Stepper(seeds, threads, timeline.largest)
        else:
            self._stepper = PlainStepper(seeds)
        self._no_order = np.zeros((np.size(seeds), 0), np.uint32)
        self._bound = BoundModel(model, land, given=timeline.given)
        self._effects = Effects(self._bound, timeline.changes, draws, seeds, outlook)
        self._headroom = self._effects.usual_factors(model.coefficients)

    def begin(self, initial: np.ndarray) -> Stretch:
        """Step 0, after its events."""
        states = initial.copy()
        self.timeline.begin(states)
        counts = count_states(states, len(self._bound.model.states))
        return Stretch(states, counts[:, None], states[:, None], self._no_order)

    def resume(self, step: int, order: np.ndarray) -> None:
        """In the place of `begin`, to go on from a checkpoint of one replicate."""
        self.timeline.replay(step)
        if isinstance(self._stepper, ContinuousStepper):
            self._stepper.order = order[None]

    def advance(self, states: np.ndarray, start: int, last: int, *, keep_frames: bool) -> Stretch:
        """Go from `start` towards `last`, as far as the next event and the memory allow."""
        timeline, weather = self.timeline, self._weather
        # It works its weights out for each stretch.
        direct = isinstance(self._stepper, DirectStepper)
        in_space = weather.varies_in_space or self._effects.vary_in_space_and_time(start)
        length = int(np.clip(_UPDATES // states.size, _FEWEST_STEPS, _MOST_STEPS))
        if isinstance(self._stepper, ContinuousStepper):
            length, self._stepper.steady = _MOST_CONTINUOUS_STEPS, not in_space
        if keep_frames or in_space:
            budget = _NOISY_UPDATES if in_space and not direct else _KEPT_UPDATES
            length = min(max(1, budget // states.size), _MOST_STEPS)
        following = timeline.stops[bisect.bisect(timeline.stops, start) :][:1]
        stop = min(last, start + length, *following)
        stop, model, values, trends = timeline.changes.stretch(start, stop)
        self._bind(model)

        rates = Rates(model, stop - start, values)
        for name, share in trends.items():
            rates.scale(name, share)
        weather.scale(rates, start, stop)
        self._effects.scale(rates, values, start, stop)
        for name, factor in self._headroom.items():
            rates.expect(name, factor)
        self._stepper.configure(self._bound, values if direct else rates.headroom)
        states, counts, frames = self._stepper.advance(
            states, start, rates.regional, rates.local, keep_frames=keep_frames
        )
        if start + counts.shape[1] in following:
            timeline.apply(stop, states)
            self._effects.forget()
            counts[:, -1] = count_states(states, len(model.states))
            frames[:, -1] = states[:, : frames.shape[2]]
        return Stretch(states, counts, frames, getattr(self._stepper, "order", self._no_order))

    def _bind(self, model: Model) -> None:
        """Follow the events that have changed the model or the habitat."""
        bound, remaining, links = self._bound, self.timeline.remaining, self.timeline.links
        if model is not bound.model or remaining is not bound.remaining or links is not bound.links:
            self._bound = replace(bound, model=model, remaining=remaining, links=links)
        if model is not bound.model:
            self._headroom = self._effects.usual_factors(model.coefficients)
            self._effects.forget()


def _share_beyond_torus(spread: Spread | Pair, land: Landscape) -> float:
    """The share of a kernel's weight that no nearest image gets, were all sides the longest."""
    kernel = spread.kernel.in_dimensions(land.dimensions)
    if land.period is None or land.weighted or kernel.reach <= max(land.period) / 2:
        return 0.0
    radii = np.geomspace(1e-4 * kernel.width, kernel.reach, 2000)
    rings = kernel(radii) * radii**land.dimensions
    # A circle leaves a square in four arcs, and a sphere leaves a cube in six caps.
    cosines = np.minimum(1, max(land.period) / 2 / radii)
    outside = 4 / np.pi * np.arccos(cosines) if land.dimensions == 2 else 3 * (1 - cosines)
    return float(np.average(np.minimum(1, outside), weights=rings))


def warn_of_model(model: Model, land: Landscape) -> None:
    """Of what makes a run differ from what the model seems to say."""
    for caution in order_cautions(model):
        warn(caution)
    lost = {way.name: _share_beyond_torus(way, land) for way in model.interactions}
    if cut := [way for way in model.interactions if lost[way.name] > _MOST_LOST]:
        shares = ", ".join(f"{percent(lost[way.name])} for {way.name}" for way in cut)
        effect = "a shorter kernel" if all(way.relative for way in cut) else "a lower rate"
        warn(
            "The torus is small for the kernels, whose weight beyond half its length is lost: "
            f"{shares}. That acts as {effect}. Use a larger landscape."
        )


def versions() -> dict[str, str]:
    """Of all that a result depends on."""
    libraries = {library.__name__: library.__version__ for library in (np, scipy, numba)}
    return {**code.identity(), "python": platform.python_version(), **libraries}

"""What `change` events do to a model's parameters, everywhere or in some patches."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metapop.events.checks import Event, is_local, parameter_changes
from metapop.model import Model
from metapop.model.draws import NO_DRAWS, Draws, Values, warn_of_idle_factors, within_limits
from metapop.support.errors import MetapopError


def _last_step(event: Event) -> int:
    return event["until" if "until" in event else "step"]


class Line(NamedTuple):
    """A value that goes from `first` to `last` between two steps, and then stays.

    Each part is a number, or an array that broadcasts to (replicate, step, patch).
    """

    first: Any
    last: Any
    start: Any = 0
    stop: Any = 0

    def at(self, step: Any) -> Any:
        done = (step - self.start) / np.maximum(self.stop - self.start, 1)
        return np.where(step >= self.stop, self.last, self.first + done * (self.last - self.first))

    def during(self, start: int, stop: int) -> Any:
        """The values at these steps, with an axis for the steps only if they differ."""
        return self.at(np.arange(start, stop)[:, None]) if self.moves(start) else self.last

    def moves(self, step: int) -> bool:
        return bool(np.any(step < self.stop))

    def towards(self, target: Any, event: Event, chosen: Any = True) -> "Line":
        """The line once an event has taken over in the `chosen` patches."""
        step = event["step"]
        new = Line(self.at(step), target, step, _last_step(event))
        return Line(*(np.where(chosen, *parts) for parts in zip(new, self, strict=True)))


class Changes:
    """A change at step t governs the move from t to t + 1.

    Attributes:
        local_factors: by rate or probability, what local changes have multiplied it by so far.
        local_values: by covariate that has been set, the weight that its own x still has at each
            patch, and what is added to that.
    """

    def __init__(self, events: Sequence[Event], model: Model, draws: Draws = NO_DRAWS) -> None:
        self._model, self._draws = model, draws
        self._events = [event for event in events if event["kind"] == "change"]
        self.stops = {
            event[key] for event in self._events for key in ("step", "until") if key in event
        }
        self._drawn = draws.starting_values(model)
        self._last: tuple[Values, Model] = model.parameters, model
        self.local_factors: dict[str, Line] = {}
        self.local_values: dict[str, tuple[Line, Line]] = {}

    def check(self) -> None:
        for step in sorted(self.stops):
            try:
                self.model_at(step)
            except ValueError as problem:
                raise MetapopError(f"The change event at step {step}: {problem}") from None
        for event in filter(is_local, self._events):
            values = self.values_at(_last_step(event))
            for name, change in parameter_changes(event).items():
                if not isinstance(change, Mapping) and not np.all(values[name]):
                    raise MetapopError(
                        f"The change event at step {event['step']}: {name} is 0 elsewhere, and a "
                        "local change is a multiple of that. Give the model the local value, and "
                        "set it to 0 in the other patches."
                    )

    def warn_of_idle_factors(self) -> None:
        for event in self._events:
            # A factor of 0 makes a value 0, so the value before the event counts too.
            before, after = self.values_at(event["step"] - 1), self.values_at(event["step"])
            either = {name: before[name] or after[name] for name in before}
            warn_of_idle_factors(either, parameter_changes(event))

    def values_at(self, step: int) -> Values:
        """The parameters that take the run from this step to the next, outside local changes."""
        return self._values(self._lines(step), step)

    def model_at(self, step: int) -> Model:
        return self._with(self.values_at(step))

    def stretch(self, start: int, stop: int) -> tuple[int, Model, Values, dict[str, np.ndarray]]:
        """How far towards `stop` one model serves, that model, its values, and trends as factors.

        No event may lie in between. A rate or probability in a trend has its highest value in the
        model, so that one plan serves the whole trend. Any other trend goes step by step.
        """
        lines, factors = self._lines(start), {}
        values = self._values(lines, start)
        moving = {name: line for name, line in lines.items() if line.moves(start)}
        if not set(moving) <= set(self._model.strengths):
            return start + 1, self._with(values), values, {}
        for name, line in moving.items():
            highest = np.maximum(line.first, line.last)
            highest = values[name] = within_limits(self._model, name, values | {name: highest})
            factors[name] = line.during(start, stop) / np.where(highest > 0, highest, 1)
        return stop, self._with(values), values, factors

    def apply_locally(self, event: Event, chosen: np.ndarray) -> None:
        """Carry out a local change in the `chosen` patches, which are (replicate, patch)."""
        chosen, elsewhere = chosen[:, None], self.values_at(_last_step(event))
        for name, change in parameter_changes(event).items():
            line = self.local_factors.get(name, Line(1.0, 1.0))
            target = self._draws.moved(self._model, name, line.at(event["step"]), change)
            if not isinstance(change, Mapping):
                target = target / elsewhere[name]
            self.local_factors[name] = line.towards(target, event, chosen)
        for covariate in self._model.covariates:
            if covariate.column in event.get("set", {}):
                target = covariate.values(pd.Series([event["set"][covariate.column]]))
                weight, added = self.local_values.get(covariate.name, (Line(1, 1), Line(0, 0)))
                self.local_values[covariate.name] = (
                    weight.towards(0.0, event, chosen),
                    added.towards(target, event, chosen),
                )

    def _lines(self, step: int) -> dict[str, Line]:
        lines = {name: Line(values, values) for name, values in self._drawn.items()}
        for event in self._events:
            if event["step"] > step or is_local(event):
                continue
            present, changes = self._values(lines, event["step"]), parameter_changes(event)
            targets = present | {
                name: self._draws.moved(self._model, name, present[name], change)
                for name, change in changes.items()
            }
            for name, change in changes.items():
                # A number that is impossible is left as it is, for `check` to refuse.
                if isinstance(change, Mapping) or name in self._drawn:
                    targets[name] = within_limits(self._model, name, targets)
                lines[name] = Line(present[name], present[name]).towards(targets[name], event)
        return lines

    def _values(self, lines: dict[str, Line], step: int) -> Values:
        values = self._model.parameters | {name: line.at(step) for name, line in lines.items()}
        if self._drawn:  # the estimates were checked, but a draw may have moved further
            values |= {name: within_limits(self._model, name, values) for name in values}
        return values

    def _with(self, values: Values) -> Model:
        """The model with these values. Of several draws it has the highest, and so all their
        transitions."""
        highest = {name: float(np.max(value)) for name, value in values.items()}
        if highest != self._last[0]:
            self._last = highest, self._model.replace(**highest)
        return self._last[1]

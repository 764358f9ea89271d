"""What `change` events do to a model's parameters."""

from collections.abc import Sequence

import numpy as np

from metapop.events.checks import Event, parameter_changes
from metapop.model import Model
from metapop.support.errors import MetapopError

# A parameter's steps and values, between which it moves along a straight line.
Line = tuple[list[int], list[float]]


class Changes:
    """A change at step t governs the move from t to t + 1."""

    def __init__(self, events: Sequence[Event], model: Model) -> None:
        self._model = model
        self._events = [event for event in events if event["kind"] == "change"]
        self.stops = {
            event[key] for event in self._events for key in ("step", "until") if key in event
        }
        self._last: tuple[dict[str, float], Model] = {}, model

    def check(self) -> None:
        for step in sorted(self.stops):
            try:
                self.model_at(step)
            except ValueError as problem:
                raise MetapopError(f"The change event at step {step}: {problem}") from None

    def model_at(self, step: int) -> Model:
        """The model that takes the run from this step to the next."""
        return self._with({name: np.interp(step, *one) for name, one in self._lines(step).items()})

    def stretch(self, start: int, stop: int) -> tuple[int, Model, dict[str, np.ndarray]]:
        """How far towards `stop` one model serves, that model, and its trends as factors.

        No event may lie in between. A rate or probability in a trend has its highest value in the
        model, so that one plan serves the whole trend. Any other trend goes step by step.
        """
        lines = self._lines(start)
        moving = [name for name, (steps, _) in lines.items() if start < steps[-1]]
        if not set(moving) <= set(self._model.strengths):
            return start + 1, self.model_at(start), {}
        values = {name: np.interp(start, *line) for name, line in lines.items()}
        highest, steps = {name: max(lines[name][1]) for name in moving}, np.arange(start, stop)
        factors = {name: np.interp(steps, *lines[name]) / (highest[name] or 1) for name in moving}
        return stop, self._with(values | highest), factors

    def _lines(self, step: int) -> dict[str, Line]:
        lines: dict[str, Line] = {}
        for event in self._events:
            if event["step"] <= step:
                for name, target in parameter_changes(event).items():
                    start: int = event["step"]
                    stop: int = event.get("until", start)
                    before = lines.get(name) or ([0], [self._model.parameters[name]])
                    present = float(np.interp(start, *before))
                    lines[name] = (
                        ([start, stop], [present, target]) if stop > start else ([0], [target])
                    )
        return lines

    def _with(self, values: dict[str, float]) -> Model:
        if values != self._last[0]:
            self._last = values, self._model.replace(**{k: float(v) for k, v in values.items()})
        return self._last[1]

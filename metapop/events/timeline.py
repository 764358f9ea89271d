"""What events do to the model, the habitat and the populations as the steps go by."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from landscapes import Landscape
from metapop.events.checks import Event, parameter_changes
from metapop.events.selection import chosen, matching
from metapop.model import ABSENT, Model
from metapop.support.errors import MetapopError, MetapopWarning


class Timeline:
    """An event at step t acts on the state of step t, before it is recorded.

    `remaining` is the share of each patch's area that is left, or None while all is intact.
    It is replaced, never changed in place.
    """

    def __init__(self, events: Sequence[Event], model: Model, land: Landscape, seed: int) -> None:
        self._model, self._land, self._seed = model, land, seed
        self._changes = [event for event in events if event["kind"] == "change"]
        self._on_patches = [event for event in events if event["kind"] != "change"]
        self.stops = sorted({event["step"] for event in events})
        self.remaining: np.ndarray | None = None
        self._added = self._choose_additions()
        if self._added:
            self.remaining = np.ones(len(land))
            self.remaining[np.concatenate(list(self._added.values()))] = 0
        self._unbuilt = np.zeros(1, bool) if self.remaining is None else self.remaining == 0
        for step in {
            event[key] for event in self._changes for key in {"step", "until"} & set(event)
        }:
            try:
                self.model_at(step)
            except ValueError as problem:
                raise MetapopError(f"The change event at step {step}: {problem}") from None

    def in_trend(self, step: int) -> bool:
        """Whether a parameter may differ between this step and the next."""
        return any(event["step"] <= step < event.get("until", 0) for event in self._changes)

    def model_at(self, step: int) -> Model:
        """The model that takes the run from this step to the next."""
        lines: dict[str, Any] = {}
        for event in self._changes:
            if event["step"] <= step:
                for name, target in parameter_changes(event).items():
                    start, stop = event["step"], event.get("until", event["step"])
                    before = lines.get(name, ([0], [self._model.parameters[name]]))
                    present = np.interp(start, *before)
                    lines[name] = (
                        ([start, stop], [present, target]) if stop > start else ([0], [target])
                    )
        values = {name: float(np.interp(step, *line)) for name, line in lines.items()}
        return self._model.replace(**values) if values else self._model

    def begin(self, state: np.ndarray) -> None:
        """Prepare the state of step 0."""
        if self._added:
            state[self._unbuilt] = ABSENT
        self.apply(0, state)

    def replay(self, last_step: int) -> None:
        """Bring the habitat up to a checkpoint, whose state already shows these events."""
        for step in self.stops:
            if step <= last_step:
                self.apply(step, None)

    def apply(self, step: int, state: np.ndarray | None) -> None:
        """Carry out this step's events, in the order given, changing `state` in place."""
        for index, event in enumerate(self._on_patches):
            if event["step"] != step:
                continue
            left = np.ones(len(self._land)) if self.remaining is None else self.remaining.copy()
            if event["kind"] in ("introduce", "remove"):
                if state is not None:
                    self._move_species(index, state, left)
                continue
            self._change_habitat(index, left)
            self.remaining = left
            if state is not None:
                state[(state == ABSENT) & (left > 0)] = 0
                state[left == 0] = ABSENT

    def _choose_additions(self) -> dict[int, np.ndarray]:
        """By event, the patches that it adds. A count or share takes none that another adds."""
        limited = {
            index: "count" in event or "share" in event
            for index, event in enumerate(self._on_patches)
            if event["kind"] == "add"
        }
        added, taken = {}, np.zeros(len(self._land), bool)
        for index in sorted(limited, key=limited.__getitem__):
            others = taken if limited[index] else None
            added[index] = self._choose(index, np.ones_like(taken), self._land.areas, others)
            taken[added[index]] = True
        return added

    def _change_habitat(self, index: int, left: np.ndarray) -> None:
        event, areas = self._on_patches[index], self._land.areas
        if event["kind"] == "add":
            left[self._added[index]] = 1
            self._unbuilt[self._added[index]] = False
        elif event["kind"] == "restore":
            left[self._choose(index, (left < 1) & ~self._unbuilt, areas)] = 1
        else:
            left[self._choose(index, left > 0, areas * left)] *= event.get("factor", 0)

    def _move_species(self, index: int, state: np.ndarray, left: np.ndarray) -> None:
        event, code = self._on_patches[index], self._model.code
        if event["kind"] == "remove":
            eligible = state == code(event["species"])
            result = code(event.get("leaves", self._model.states[0]))
        else:
            eligible = state == code(event["into"]) if "into" in event else left > 0
            result = code(event["species"])
        state[self._choose(index, eligible, self._land.areas * left)] = result

    def _choose(
        self, index: int, eligible: np.ndarray, areas: np.ndarray, taken: np.ndarray | None = None
    ) -> np.ndarray:
        event = self._on_patches[index]
        candidates = eligible & matching(event, self._land)
        wanted = event.get("count", 0 if event.get("ids") == [] or event["kind"] == "remove" else 1)
        found = np.count_nonzero(candidates if taken is None else candidates & ~taken)
        if found < wanted:
            warnings.warn(
                f"The {event['kind']} event at step {event['step']} found only "
                f"{found:,} patches that it could act on.",
                MetapopWarning,
                stacklevel=2,
            )
        return chosen(event, candidates, areas, [self._seed, 2, index], taken)

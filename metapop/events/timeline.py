"""What events do to the habitat and the populations as the steps go by."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from landscapes import Landscape
from metapop.events.changes import Changes
from metapop.events.checks import Event, is_local
from metapop.events.selection import chosen, matching
from metapop.model import ABSENT, Model
from metapop.model.draws import NO_DRAWS, Draws
from metapop.support.errors import warn
from metapop.support.hashing import Stream, derive, keys_of


class Timeline:
    """An event at step t acts on the state of step t, before it is recorded.

    Arrays are (replicate, patch), with a single row where all replicates are alike.

    Attributes:
        stops: the steps at which something happens, or a trend ends.
        remaining: the share of each patch's area that is left, or None while all is intact. It is
            replaced, never changed in place, and passes 1 where a patch was enlarged.
        largest: a limit on `remaining` in any replicate, or None if no event enlarges a patch.
        given: which patches the landscape had before any event, or None if it had them all.
        links: the landscape with the barriers so far, or None before the first.
    """

    def __init__(
        self,
        events: Sequence[Event],
        model: Model,
        land: Landscape,
        seeds: ArrayLike,
        draws: Draws = NO_DRAWS,
    ) -> None:
        self._model, self._land, self._keys = model, land, keys_of(seeds, Stream.EVENTS)
        self.changes = Changes(events, model, draws)
        self.changes.check()
        self._on_patches = [
            event
            for event in events
            if event["kind"] not in ("change", "barrier") or is_local(event)
        ]
        self._barriers = [event for event in events if event["kind"] == "barrier"]
        self.links: Landscape | None = None
        self.stops = sorted(self.changes.stops | {event["step"] for event in events})
        self._added, self._unbuilt = self._choose_additions()
        self.remaining = np.where(self._unbuilt, 0.0, 1.0) if self._added else None
        new = [mask[0] for index, mask in self._added.items() if self._on_patches[index].get("new")]
        self.given = ~np.any(new, axis=0) if new else None
        growth = [
            np.where(matching(event, land), event["factor"], 1)
            for event in events
            if event["kind"] == "enlarge"
        ]
        self.largest = np.prod(growth, axis=0) if growth else None
        self._cuts: list[tuple[str, np.ndarray]] = []

    def begin(self, states: np.ndarray) -> None:
        """Prepare the states of step 0."""
        if self._added:
            np.copyto(states, ABSENT, where=self._unbuilt)
        self.apply(0, states)

    def replay(self, last_step: int) -> None:
        """Bring the habitat up to a checkpoint, whose state already shows these events."""
        for step in self.stops:
            if step <= last_step:
                self.apply(step, None)

    def apply(self, step: int, states: np.ndarray | None) -> None:
        """Carry out this step's events, in the order given, changing `states` in place."""
        for event in self._barriers:
            if event["step"] == step:
                from landscapes.barriers import divided

                land = self._land if self.links is None else self.links
                self.links = divided(land, event["line"], event["crossing"])
        for index, event in enumerate(self._on_patches):
            if event["step"] != step:
                continue
            left = np.ones((1, len(self._land))) if self.remaining is None else self.remaining
            if event["kind"] in ("introduce", "remove"):
                if states is not None:
                    self._move_species(index, states, left)
                continue
            if event["kind"] == "change":
                # Unless patches are counted out, it also holds for those that come or return later.
                eligible = (left > 0) | ("count" not in event and "share" not in event)
                changed = self._choose(index, eligible, self._land.areas * left)
                self.changes.apply_locally(event, changed)
                continue
            self.remaining = left = self._changed_habitat(index, left)
            if states is not None:
                states[(states == ABSENT) & (left > 0)] = 0
                np.copyto(states, ABSENT, where=left == 0)

    def _choose_additions(self) -> tuple[dict[int, np.ndarray], np.ndarray]:
        """By event the patches it adds, and all of them. A count or share takes none twice."""
        limited = {
            index: "count" in event or "share" in event
            for index, event in enumerate(self._on_patches)
            if event["kind"] == "add"
        }
        added, taken = {}, np.zeros((1, len(self._land) if limited else 1), bool)
        for index in sorted(limited, key=limited.__getitem__):
            others = taken if limited[index] else None
            added[index] = self._choose(index, np.ones_like(taken[:1]), self._land.areas, others)
            taken = taken | added[index]
        return added, taken

    def _changed_habitat(self, index: int, left: np.ndarray) -> np.ndarray:
        event, areas = self._on_patches[index], self._land.areas
        if event["kind"] == "add":
            self._unbuilt = self._unbuilt & ~self._added[index]
            return np.where(self._added[index], 1, left)
        if event["kind"] == "restore":
            restored = self._choose(index, (left < 1) & ~self._unbuilt, areas)
            self._cuts = [(polygon, struck & ~restored) for polygon, struck in self._cuts]
            return np.where(restored, 1, left)
        struck = self._choose(index, left > 0, areas * left)
        factor = (
            self._overlap_factor(event, struck) if event.get("overlap") else event.get("factor", 0)
        )
        return np.where(struck, left * factor, left)

    def _overlap_factor(self, event: Event, struck: np.ndarray) -> np.ndarray:
        """The share of its present area that each patch keeps."""
        from metapop.events.overlap import covered, uncut

        if event["kind"] == "shrink":
            return 1 - (1 - event["factor"]) * covered(self._land, event["polygon"])
        before = uncut(self._land, self._cuts)
        self._cuts.append((event["polygon"], struck))
        return np.minimum(1, uncut(self._land, self._cuts) / np.where(before > 0, before, 1))

    def _move_species(self, index: int, states: np.ndarray, left: np.ndarray) -> None:
        event, code = self._on_patches[index], self._model.code
        if event["kind"] == "remove":
            eligible = states == code(event["species"])
            result = code(event.get("leaves", self._model.states[0]))
        else:
            eligible = states == code(event["into"]) if "into" in event else left > 0
            result = code(event["species"])
        np.copyto(states, result, where=self._choose(index, eligible, self._land.areas * left))

    def _choose(
        self, index: int, eligible: np.ndarray, areas: np.ndarray, taken: np.ndarray | None = None
    ) -> np.ndarray:
        event = self._on_patches[index]
        candidates = eligible & matching(event, self._land)
        wanted = event.get("count", 0 if event.get("ids") == [] or event["kind"] == "remove" else 1)
        found = (candidates if taken is None else candidates & ~taken).sum(axis=1).min()
        if found < wanted:
            warn(
                f"The {event['kind']} event at step {event['step']} found only "
                f"{found:,} patches that it could act on."
            )
        # By its step and its turn in that, so that an alternative's events shift no other choice.
        turn = sum(one["step"] == event["step"] for one in self._on_patches[:index])
        keys = derive(derive(self._keys, event["step"]), turn)
        return chosen(event, candidates, areas, keys, taken)

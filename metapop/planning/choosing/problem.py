"""What is to be chosen: the candidates, their costs, and the events that carry a choice out."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from landscapes import Landscape
from metapop.events.checks import Event
from metapop.model import Model

ACTIONS, AIMS = ("protect", "restore", "release", "improve"), ("patches", "survival")
# Sums of costs are rounded, and a budget that is one of them must still suffice.
_SLACK = 1 + 1e-12


@dataclass(frozen=True, eq=False)
class Problem:
    """A choice is a mask over `land`: the `locked` patches, and some of the `free` ones.

    Attributes:
        land: the map, followed by the patches that the scenario adds, and by any new candidates.
        candidates: the patches whose fate the choice decides.
        new: the event that would add all the new patches, if there are any.
        clearing: events that take the species off the map before a release.
        change: what improving a patch does to it, in the form of a `change` event.
        known: the patches that are sure to hold the species at step 0, without a plan.
        unit: that of the costs, with a space before it, where it is known.
    """

    model: Model
    land: Landscape
    action: str
    aim: str
    species: str
    costs: np.ndarray
    candidates: np.ndarray
    locked: np.ndarray
    free: np.ndarray
    new: Event | None
    clearing: list[Event]
    change: Event
    known: np.ndarray
    unit: str
    cautions: list[str]

    @property
    def decides_habitat(self) -> bool:
        """Whether the candidates that are not chosen are missing from the map."""
        return self.action in ("protect", "restore")

    def cost(self, choice: np.ndarray) -> float:
        return float(self.costs[choice].sum())

    def affords(self, choice: np.ndarray, budget: float) -> bool:
        return self.cost(choice) <= budget * _SLACK

    def filled(self, choice: np.ndarray, order: np.ndarray, budget: float) -> np.ndarray:
        """The choice with each free patch in this order that the budget still allows."""
        choice, left = choice.copy(), budget * _SLACK - self.cost(choice)
        order = order[self.free[order] & ~choice[order]]
        while len(order := order[self.costs[order] <= left]):
            spent = np.cumsum(self.costs[order])
            count = np.searchsorted(spent, left, side="right")
            choice[order[:count]] = True
            order, left = order[count:], left - spent[count - 1]
        return choice

    def events(self, choice: np.ndarray) -> list[Event]:
        """What carries a choice out, after the scenario's own events."""

        def on(patches: np.ndarray, kind: str, **options: Any) -> list[Event]:
            ids = self.land.ids[patches].tolist()
            return [{"kind": kind, "step": 0, **options, "ids": ids}] if ids else []

        if self.action == "protect":
            return on(self.candidates & ~choice, "destroy")
        if self.action == "release":
            return [*map(dict, self.clearing), *on(choice, "introduce", species=self.species)]
        if self.action == "improve":
            return on(choice, "change", **deepcopy(self.change))
        if self.new is None:
            return on(self.candidates, "destroy") + on(choice, "restore")
        bought = choice[self.candidates]
        places = {
            "xy": np.asarray(self.new["xy"], float)[bought].tolist(),
            "areas": self.land.areas[choice].tolist(),
        }
        if self.new.get("attributes") is not None:
            columns = list(self.new["attributes"])
            places["attributes"] = self.land.attributes.loc[choice, columns].to_dict("list")
        return [event | places for event in on(choice, "add")]

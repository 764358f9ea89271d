"""What is to be chosen: the candidates, their costs, and the events that carry a choice out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape, LandscapeError
from metapop.events.checks import checked_events
from metapop.events.selection import FILTERS, as_list, checked_selection, matching
from metapop.model import Model
from metapop.support.errors import MetapopError, check_keys, listing, number

ACTIONS, AIMS = ("protect", "restore", "release"), ("patches", "survival")
_MOST_BUDGETS = 100
# Sums of costs are rounded, and a budget that is one of them must still suffice.
_SLACK = 1 + 1e-12

Event = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Problem:
    """A choice is a mask over `land`: the `locked` patches, and some of the `free` ones.

    Attributes:
        land: the map, followed by any new patches that are candidates.
        candidates: the patches whose fate the choice decides.
        new: the event that would add all the new patches, if there are any.
        clearing: events that take the species off the map before a release.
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
    unit: str = ""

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
        """What carries a choice out, on the map as it was given."""

        def on(patches: np.ndarray, kind: str, **options: str) -> list[Event]:
            ids = self.land.ids[patches].tolist()
            return [{"kind": kind, "step": 0, **options, "ids": ids}] if ids else []

        if self.action == "protect":
            return on(self.candidates & ~choice, "destroy")
        if self.action == "release":
            return [*map(dict, self.clearing), *on(choice, "introduce", species=self.species)]
        if self.new is None:
            return on(self.candidates, "destroy") + on(choice, "restore")
        bought = choice[self.candidates]
        places = {
            "xy": np.asarray(self.new["xy"], float)[bought].tolist(),
            "areas": self.land.areas[choice].tolist(),
        }
        if self.new.get("attributes") is not None:
            columns = pd.DataFrame(self.new["attributes"]).columns
            places["attributes"] = self.land.attributes.loc[choice, columns].to_dict("list")
        return [event | places for event in on(choice, "add")]


def checked_problem(
    model: Model, land: Landscape, options: Mapping[str, Any], *, has_start: bool
) -> Problem:
    """`has_start` says whether the user or a posterior gives the state at step 0."""
    action, aim, given = options["action"], options["aim"], options["candidates"]
    check_keys("action", [action], ACTIONS)
    check_keys("aim", [aim], AIMS)
    species = model.species[-1] if options["species"] is None else options["species"]
    check_keys("species", [species], model.species)
    new, known = None, len(land)
    if isinstance(given, Mapping) and {"xy", "areas"} & set(given):
        if action != "restore":
            raise MetapopError("New patches can only be restored. Name candidates on the map.")
        new = {"kind": "add", "step": 0, **given}
        land = checked_events([new], model, land, 0)[1]
        candidates = np.arange(len(land)) >= known
    elif given is None and action == "restore":
        raise MetapopError(
            "To restore, say which patches are not habitat yet. Give `candidates`: a filter on the "
            "map's patches, or the xy and areas of new ones."
        )
    else:
        candidates = _patches("candidates", given, land, default=True)
    if not candidates.any():
        raise MetapopError("No patch is a candidate. Check `candidates`.")
    locked, barred = (_patches(key, options[key], land) for key in ("locked_in", "locked_out"))
    if (both := locked & barred).any():
        raise MetapopError(
            f"The patches {listing(land.ids[both])} are locked both in and out. Keep one."
        )
    if (stray := locked & ~candidates).any():
        raise MetapopError(
            f"The patches {listing(land.ids[stray])} are locked in, but are not candidates. "
            "Add them to `candidates`, or unlock them."
        )
    if action == "protect":
        candidates = candidates | barred
    clearing = []
    if action == "release" and not has_start:
        sources = (way.source for way in model.spreads if way.target == species != way.source)
        leaves = next(sources, model.states[0])
        clearing = [{"kind": "remove", "step": 0, "species": species, "leaves": leaves}]
    costs = _costs(options["cost"], land, candidates & ~barred)
    free = candidates & ~locked & ~barred
    unit = " m²" if options["cost"] is None and land.in_metres else ""
    return Problem(
        model, land, action, aim, species, costs, candidates, locked, free, new, clearing, unit
    )


def checked_budgets(given: object, problem: Problem) -> list[float]:
    budgets = sorted({number("budget", budget) for budget in as_list(given)})
    if not budgets:
        raise MetapopError("budget is an empty list. Give one number, or several.")
    if len(budgets) > _MOST_BUDGETS:
        raise MetapopError(
            f"There are {len(budgets):,} budgets, and each takes a search of its own. Give at most "
            f"{_MOST_BUDGETS}; about ten make a good curve."
        )
    if not problem.affords(problem.locked, budgets[0]):
        raise MetapopError(
            f"The patches that are locked in cost {problem.cost(problem.locked):,.6g}, which is "
            f"more than the budget of {budgets[0]:,.6g}. Raise it, or lock fewer in."
        )
    if not problem.filled(problem.locked, np.flatnonzero(problem.free), budgets[-1]).any():
        if not problem.free.any():
            raise MetapopError("Every candidate is locked out. Unlock some.")
        raise MetapopError(
            f"A budget of {budgets[-1]:,.6g} buys no patch: the cheapest costs "
            f"{problem.costs[problem.free].min():,.6g}. The budget is in the units of `cost`, "
            "which is by default the area, in square metres on a map."
        )
    return budgets


def _patches(name: str, given: Any, land: Landscape, *, default: bool = False) -> np.ndarray:
    """From the filters of events, a `where` condition, a list of ids or a mask."""
    if given is None:
        return np.full(len(land), default)
    if not isinstance(given, Mapping | str) and np.asarray(given).dtype == bool:
        return _in_map_order(name, given, land).to_numpy(bool)
    if not isinstance(given, Mapping):
        given = {"where": given} if isinstance(given, str) else {"ids": as_list(given)}
    try:
        check_keys("filter", given, FILTERS)
        return matching(checked_selection(given, land), land)
    except (MetapopError, LandscapeError) as problem:
        raise MetapopError(f"{name}: {problem}") from None


def _costs(given: Any, land: Landscape, for_sale: np.ndarray) -> np.ndarray:
    """NaN for the patches that cannot be chosen, which need no cost."""
    if given is None:
        given = land.areas
    elif isinstance(given, str):
        given = land.column(given)
    elif np.ndim(given) == 0 and not isinstance(given, Mapping):
        given = np.full(len(land), number("cost", given, positive=True))
    costs = pd.to_numeric(_in_map_order("cost", given, land), errors="coerce")
    values = costs.to_numpy(float, na_value=np.nan)
    if (bad := for_sale & ~(np.isfinite(values) & (values >= 0))).any():
        raise MetapopError(
            f"The cost is not a number of 0 or more for the patches {listing(land.ids[bad])}. "
            "Fill it in, or lock them out."
        )
    return np.where(for_sale, values, np.nan)


def _in_map_order(name: str, given: Any, land: Landscape) -> pd.Series:
    if np.shape(given) != (len(land),):
        raise MetapopError(f"{name} needs one value for each of the {len(land):,} patches.")
    values = pd.Series(given)
    if not values.index.equals(pd.RangeIndex(len(land))) and (
        values.index.astype(str).tolist() != land.ids.astype(str).tolist()
    ):
        raise MetapopError(
            f"{name} has labels that are not the patches' ids in the map's order. Pass "
            "series.loc[land.ids] to go by the labels, or series.to_numpy() to go by position."
        )
    return values

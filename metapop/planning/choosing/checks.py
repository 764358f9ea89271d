"""From the options of `choose_patches` to a problem and its budgets."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape, LandscapeError
from metapop.events.checks import Event, checked_events, tables
from metapop.events.selection import FILTERS, LIMITS, as_list, checked_selection, matching
from metapop.events.timeline import Timeline
from metapop.model.states import share_edges
from metapop.planning.choosing.problem import ACTIONS, AIMS, Problem
from metapop.planning.choosing.stages import first_shares, is_by_chance, stages_of
from metapop.scenarios.design import BASELINE, Design
from metapop.support.errors import MetapopError, MetapopWarning, check_keys, listing, number

_MOST_BUDGETS = 100


def checked_problem(design: Design, options: Mapping[str, Any]) -> Problem:
    """`options` are those of `choose_patches`, as they were given."""
    model, land, steps = design.model, design.landscape, design.options["steps"]
    scenario, whole = design.options["events"], design.landscapes[BASELINE]
    action, aim, given = options["action"], options["aim"], options["candidates"]
    check_keys("action", [action], ACTIONS)
    check_keys("aim", [aim], AIMS)
    species = model.species[-1] if options["species"] is None else options["species"]
    check_keys("species", [species], model.species)
    new, existing = None, len(whole)
    if isinstance(given, Mapping) and {"xy", "areas"} & set(given):
        if action != "restore":
            raise MetapopError("New patches can only be restored. Name candidates on the map.")
        new = {"kind": "add", "step": 0, **given}
        checked_events([new], model, land, 0)  # so that an error does not count the other events
        whole = checked_events([*scenario, new], model, land, steps)[1]
        land = checked_events([new | {"ids": whole.ids[existing:]}], model, land, 0)[1]
        candidates = np.arange(len(land)) >= len(design.landscape)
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
    first, places = stages_of(design)[0], whole.positions(land.ids)
    if action != "restore" and not (candidates := candidates & (first.present[places] > 0)).any():
        raise MetapopError("The scenario's events leave no candidate at step 0. Name others.")

    def widened(values: np.ndarray, rest: Any = False) -> np.ndarray:
        """From the patches that the user names to all, with those that the scenario adds."""
        result = np.full(len(whole), rest)
        result[places] = values
        return result

    costs = widened(_costs(options["cost"], land, candidates & ~barred), np.nan)
    candidates, locked, barred = map(widened, (candidates, locked & candidates, barred))
    known, initial = np.zeros(len(whole), bool), design.options["initial"]
    if (initial is None and design.futures is not None) or share_edges(model, initial) is None:
        known[:existing] = first_shares(design, first)[model.code(species)] == 1
    cautions = []
    if action == "restore":
        cautions = _spared(design, options["events"], whole, candidates & ~barred)
    if model.parameters.get("outside"):
        cautions.append(
            "While colonists come from outside, the species is never gone for good, so it lasts "
            "under any plan. Judge plans by the patches that it holds, or set outside to 0."
        )
    return Problem(
        *(model, whole, action, aim, species, costs, candidates, locked),
        free=candidates & ~locked & ~barred,
        new=new,
        clearing=_clearing(design, species) if action == "release" else [],
        change=_checked_change(design, action, options["change"], whole.ids[candidates]),
        known=known,
        unit=" m²" if options["cost"] is None and land.in_metres else "",
        cautions=cautions,
    )


def _clearing(design: Design, species: str) -> list[Event]:
    """A species that is to be released starts absent, unless the start is given."""
    if design.futures is not None or design.options["initial"] is not None:
        return []
    for event in design.options["events"]:
        if (event["kind"], event["step"], event.get("species")) == ("introduce", 0, species):
            raise MetapopError(
                f"The events introduce {species!r} at step 0, but without `initial` a species "
                "that is to be released starts absent. Give `initial`."
            )
    model = design.model
    sources = (way.source for way in model.spreads if way.target == species != way.source)
    leaves = next(sources, model.states[0])
    return [{"kind": "remove", "step": 0, "species": species, "leaves": leaves}]


def _checked_change(design: Design, action: str, change: Any, ids: np.ndarray) -> Event:
    if action != "improve":
        if change is not None:
            raise MetapopError(f"`change` is for the action 'improve', not {action!r}. Drop one.")
        return {}
    if not isinstance(change, Mapping) or not change:
        raise MetapopError(
            "To improve, say what changes in a chosen patch. Give `change` as a table, such as "
            "{extinction = {factor = 0.5}} or {set = {grazed = 1}}."
        )
    if stray := [key for key in change if key in ("kind", "step", "until", *FILTERS, *LIMITS)]:
        raise MetapopError(
            f"`change` cannot hold {listing(stray)}: it acts on the chosen patches, from step 0. "
            "Name the patches to choose from in `candidates`."
        )
    event = {"kind": "change", "step": 0, "ids": ids.tolist(), **change}
    try:
        (checked,), land = checked_events([event], design.model, design.landscape, 0)
        Timeline([checked], design.model, land, 0)
    except MetapopError as problem:
        raise MetapopError(f"change: {str(problem).removeprefix('Event 1 (change): ')}") from None
    return {key: checked[key] for key in change if key in checked}


def _spared(design: Design, given: Any, land: Landscape, for_sale: np.ndarray) -> list[str]:
    """A caution if candidates lie in the way of an event that misses them once they are restored.

    The plan comes after the events of step 0, and a polygon's file is read on the map as given.
    """

    def struck(events: list[Event]) -> np.ndarray:
        losses = [event for event in events if event["kind"] in ("destroy", "shrink")]
        losses = [event for event in losses if not is_by_chance(event)]
        checked, _ = checked_events(losses, design.model, land, design.options["steps"])
        timeline = Timeline(checked, design.model, land, 0)
        with warnings.catch_warnings(action="ignore", category=MetapopWarning):
            timeline.replay(design.options["steps"])
        return for_sale & (timeline.remaining is not None and timeline.remaining[0] < 1)

    later = [event for event in design.options["events"] if event["step"] > 0]
    spared = struck(tables("events", given)) & ~struck(later)
    return [
        f"The candidates {listing(land.ids[spared])} lie where the scenario takes habitat, but the "
        "plan restores them in full. Lock them out if they cannot be restored."
    ] * int(spared.any())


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

"""Which conditions and which trend a study's baseline and alternatives meet."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from landscapes import Landscape
from metapop.model import Model
from metapop.model.conditions import Conditions
from metapop.model.futures import Futures
from metapop.model.outlook import Outlook, has_trend
from metapop.runs.conditions import checked_conditions, conditions_from
from metapop.support.errors import MetapopError, check_keys, listing

Table = dict[str, Any]


def checked_years(
    given: Mapping[str, Any],
    model: Model,
    land: Landscape,
    shared: Table,
    futures: Futures | None,
) -> Table:
    """Whichever of `conditions` and `trend` are given, as plain data."""
    checked = {}
    if (trend := given.get("trend")) is not None:
        check_keys("trend", [trend], ["hold", "continue"])
        if not has_trend(model, land):
            raise MetapopError("The model has no trend: `year` is not one of its covariates.")
        checked["trend"] = trend
    if given.get("conditions") is not None:
        found, first = conditions_from(given["conditions"], land), None
        if futures is not None:
            first = futures.year
        elif "conditions" in shared and shared["conditions"]["years"][0] in found.years:
            first = shared["conditions"]["years"][0]
        of_steps = checked_conditions(found, model, land, shared["steps"], first)
        checked["conditions"] = of_steps.to_dict()
    return checked


def outlook_of(shared: Table, changes: Table, futures: Futures | None) -> Outlook | None:
    """An alternative's columns replace the baseline's, and those that neither has are past ones."""
    tables = [Conditions.from_dict(t["conditions"]) for t in (shared, changes) if "conditions" in t]
    past = None if futures is None else futures.conditions
    if futures is not None and futures.year is not None and past is not None:
        years, held, usual = futures.year + np.arange(shared["steps"]), past.years[-1], "hold"
    elif tables:
        years, held, usual = tables[0].years, tables[0].years[0], "continue"
    else:
        return None
    columns = {name: values for table in tables for name, values in table.columns.items()}
    if past is not None:
        past = past.during(past.years, [name for name in past.columns if name not in columns])
    trend = changes.get("trend", shared.get("trend", usual))
    return Outlook(Conditions(years, columns), past, int(held) if trend == "hold" else None)


def outlook_in_words(outlook: Outlook | None, model: Model, land: Landscape) -> list[str]:
    """What a forecast assumes of the years to come."""
    if outlook is None:
        return []
    sentences, past = [], outlook.past
    if past is not None and (drawn := [name for name in past.columns if name in model.columns]):
        sentences.append(
            f"No future values of {listing(drawn)} were given, so each year is like one of the "
            f"{len(past.years):,} from {past.years[0]} to {past.years[-1]}, drawn at random."
        )
    if given := list(outlook.given.columns):
        sentences.append(f"The values of {listing(given)} are those given for each year.")
    if has_trend(model, land):
        sentences.append(
            "The trend goes on to the end."
            if outlook.held_year is None
            else f"The trend stays at its level of {outlook.held_year}."
        )
    return sentences

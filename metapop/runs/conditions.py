"""The conditions of a run's steps, from whatever a user gives."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.model import Model
from metapop.model.conditions import TREND, Conditions
from metapop.support.errors import MetapopError, listing, warn


def is_stored_form(source: object) -> bool:
    return isinstance(source, Mapping) and set(source) == {"years", "columns"}


def conditions_from(source: Any, land: Landscape) -> Conditions:
    """What `read_conditions` reads, a dict of columns, or the form in which results store them."""
    from metapop.surveys.conditions import read_conditions

    try:
        if is_stored_form(source):
            source = Conditions.from_dict(source)
        elif isinstance(source, Mapping):
            source = pd.DataFrame(dict(source))
        if isinstance(source, pd.DataFrame) and list(source) == [TREND]:  # all that a trend needs
            source = Conditions(np.unique(source[TREND].to_numpy(np.int64)), {})
    except (TypeError, ValueError, AttributeError):
        raise MetapopError(
            "As a table, conditions need a list for `year`, and one as long for each covariate."
        ) from None
    found = read_conditions(source, land)
    if found is None or not len(found.years):
        raise MetapopError("The conditions are empty. Give a table or a file, or leave them out.")
    return found


def checked_conditions(
    source: Any, model: Model, land: Landscape, steps: int, first_year: int | None = None
) -> Conditions:
    """The model's columns in each step's year. Without a `first_year`, the table's is step 0."""
    found = conditions_from(source, land)
    wanted = [covariate.column for covariate in model.covariates]
    used = {name: table for name, table in found.columns.items() if name in wanted}
    only_years = {column for column in wanted if column not in land.attributes} == {TREND}
    if not used and not only_years:
        has = f"Its covariates are {listing(dict.fromkeys(wanted))}." if wanted else "It has none."
        raise MetapopError(
            f"No column of the conditions ({listing(found.columns)}) is a covariate of the model, "
            f"so they would change nothing. {has}"
        )
    idle = [name for name in found.columns if name not in used]
    absent = [name for name in dict.fromkeys(wanted) if name not in (*used, TREND)]
    absent = [n for n in absent if n not in land.attributes or get_close_matches(n, idle)]
    if idle and absent:
        warn(
            f"The conditions lack the model's {listing(map(repr, absent))}, and it has no use for "
            f"their {listing(map(repr, idle))}. If that is a misspelling, rename the column."
        )
    first = found.years[0] if first_year is None else first_year
    return Conditions(found.years, used).whole(first + np.arange(max(steps, 1)), land.ids)

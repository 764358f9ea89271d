"""What a table of visits holds, in numbers."""

from typing import Any

import pandas as pd

from metapop.support.errors import listing, warn
from metapop.surveys.meanings import advice_on
from metapop.surveys.states import NO_FIND, lacks_finds, rank
from metapop.surveys.visits import OWN


def warn_as_fitters_would(visits: pd.DataFrame) -> None:
    """Point out now what would stop a fit of the usual models."""
    states = visits["state"].drop_duplicates()
    if len(strange := states[rank(states).isna()]):
        warn(
            f"The surveys hold {listing(map(repr, strange))}, which count as neither occupied nor "
            f"empty, and fit only a model with such states. {advice_on(strange)}"
            + " If they are counts, pass count=True."
            * bool(strange.str.contains("[0-9]").any())
        )
    if lacks_finds(states):
        warn(NO_FIND)


def describe(visits: pd.DataFrame) -> dict[str, Any]:
    """The patches, years and visits, and each year's share of patches that were found occupied.

    A word that is not understood is no find, and leaves its year's share unknown.
    """
    ranks = rank(visits["state"])
    patches = (ranks > 0).groupby([visits["year"], visits["patch"]]).agg(["size", "any"])
    years = patches.groupby("year").agg(
        patches=("size", "size"), visits=("size", "sum"), occupied=("any", "sum")
    )
    understood = ranks.notna().groupby(visits["year"]).all()
    years["share"] = (years["occupied"] / years["patches"]).where(understood)
    return {
        "patches": visits["patch"].nunique(),
        "first_ids": visits["patch"].unique()[:5].tolist(),
        "years": len(years),
        "first_year": years.index[0],
        "last_year": years.index[-1],
        "visits": len(visits),
        "patch_years": len(patches),
        "most_visits": patches["size"].max(),
        "states": visits["state"].value_counts().to_dict(),
        "columns": [name for name in visits if name not in OWN],
        "occupancy": years.reset_index().to_dict("records"),
    }

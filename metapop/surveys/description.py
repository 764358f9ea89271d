"""What a table of visits holds, in numbers."""

from typing import Any

import pandas as pd

from metapop.surveys.states import rank
from metapop.surveys.visits import OWN


def describe(visits: pd.DataFrame) -> dict[str, Any]:
    """The patches, years and visits, and each year's share of patches that were found occupied.

    A state with a model's own name counts as occupied.
    """
    found = ~(rank(visits["state"]) <= 0)
    patches = found.groupby([visits["year"], visits["patch"]]).agg(["size", "any"])
    years = patches.groupby("year").agg(
        patches=("size", "size"), visits=("size", "sum"), occupied=("any", "sum")
    )
    years["share"] = years["occupied"] / years["patches"]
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

"""Years in which nobody looked for the parasitoid."""

from collections.abc import Sequence

import pandas as pd

from landscapes.io.tables.table import Table
from metapop.support.errors import MetapopError, listing
from metapop.surveys.options import warn
from metapop.surveys.states import HOST_PRESENT

_EXPECTED_PARASITOIDS = 5


def mark_unsought(table: Table, visits: pd.DataFrame, unsought: Sequence[int]) -> None:
    """Apply `parasitoid_unknown`, and point out other years that look as if they need it."""
    names = visits["state"].str.lower()
    hosts, chosen = names.isin(["host", "parasitoid"]), visits["year"].isin(unsought)
    if idle := sorted(set(unsought) - set(visits["year"][hosts | (names == HOST_PRESENT)])):
        raise MetapopError(
            f"parasitoid_unknown names {listing(idle)}, when no patch is called 'host' or "
            "'parasitoid'. Check the years, and give states as names or as host and parasitoid."
        )
    visits.loc[hosts & chosen, "state"] = HOST_PRESENT
    if unsought:
        table.notes.append(f"The parasitoid was taken as unknown in {listing(unsought, most=30)}.")
    found = (names == "parasitoid")[hosts & ~chosen]
    years = found.groupby(visits["year"]).agg(["sum", "size"])
    blank = (years["sum"] == 0) & (years["size"] * found.mean() >= _EXPECTED_PARASITOIDS)
    if blank.any() and years.index[blank].min() < years.index[years["sum"] > 0].max():
        warn(
            table,
            f"No parasitoid is recorded in {listing(years.index[blank])}, but it is later. If "
            f"nobody looked for it, pass parasitoid_unknown={years.index[blank].tolist()}.",
        )

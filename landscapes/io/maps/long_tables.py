"""Tables that repeat a patch in a row for each year or visit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from landscapes.errors import listing
from landscapes.io.maps.columns import USUAL
from landscapes.io.notes import MERGED, counted
from landscapes.io.tables.labels import TIMES
from landscapes.io.tables.table import Table
from landscapes.io.units import key, words


def places_of(points: np.ndarray | None, outlines: np.ndarray | None) -> pd.Series | None:
    """A number for each row's place, and NaN where it has none."""
    if outlines is not None:
        codes = pd.factorize(np.array([getattr(shape, "wkb", None) for shape in outlines]))[0]
    elif points is not None:
        codes = pd.factorize(points[:, 0] + 1j * points[:, 1])[0]
    else:
        return None
    return pd.Series(codes).where(codes >= 0)


def times_in(table: Table) -> list[str]:
    """The columns that say when a row was recorded."""
    return [name for name in table.columns if not set(TIMES).isdisjoint(words(name))]


def id_of_places(
    table: Table, places: pd.Series | None, used: tuple[str | None, ...]
) -> str | None:
    """Where places come again at other times, the column that has one label for each place."""
    if places is None or 3 * places.nunique() > 2 * places.count():
        return None

    def pairs(column: str) -> int:
        return int(table.text(column).groupby(places.to_numpy()).nunique().sum())

    if not any(pairs(name) > places.nunique() for name in times_in(table)):
        return None
    found = [
        name
        for name in table.columns
        if name not in used
        and table.text(name)[places.notna().to_numpy()].nunique() == places.nunique() == pairs(name)
        and not table.text(name).str.fullmatch(r"(?:-?[0-9]*[.,][0-9]+)?").any()
    ]
    if usual := [name for name in found if key(name) in USUAL]:
        return usual[0]
    if found:
        table.notes.warn(
            f"{table.name} has several rows for each place, and {found[0]!r} was taken for the "
            f"ids. Confirm it with id={found[0]!r}, or make each row a patch with id=False."
        )
    return found[0] if found else None


def one_row_each(
    table: Table, label: str, places: pd.Series | None, areas: np.ndarray | None
) -> tuple[np.ndarray, Table] | None:
    """The rows that stand for the patches, and the table without what differs within a patch.

    None if the rows of an id differ in their place or area.
    """
    ids = table.text(label).to_numpy()
    patch = pd.factorize(np.where(ids == "", np.arange(len(ids)), ids))[0]
    facts = pd.DataFrame({"place": places, "area": areas}, index=range(len(ids)))
    if places is None or (facts.groupby(patch).nunique() > 1).any(axis=None):
        return None
    rows = facts.count(axis=1).groupby(patch).idxmax().to_numpy()
    filled = table.cells.mask(pd.DataFrame({name: table.text(name) == "" for name in table.cells}))
    varying = filled.columns[(filled.groupby(patch).nunique() > 1).any()]
    cells = filled.groupby(patch).first().set_axis(table.cells.index[rows]).drop(columns=varying)
    # Without years or dates, a repeated row is more likely a slip.
    (table.notes.append if times_in(table) else table.notes.warn)(
        f"{MERGED}: {counted(len(table), table.row_word)} gave {counted(len(rows), 'patch')}."
        + f" Columns that differ between them were left out: {listing(varying)}."
        * (len(varying) > 0)
    )
    return rows, replace(table, cells=cells if table.typed else cells.fillna(""))

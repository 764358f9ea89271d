"""From a table and its layout to a row for each visit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from landscapes.io.notes import counted
from landscapes.io.tables.table import Table
from metapop.support.errors import MetapopError
from metapop.surveys import names
from metapop.surveys.finds import one_row_a_visit
from metapop.surveys.layout import Layout
from metapop.surveys.options import Options
from metapop.surveys.patches import ids_in
from metapop.surveys.states import states_in
from metapop.surveys.years import years_in

OWN = ("patch", "year", "visit", "state")


def every_visit(
    table: Table, patch: str | None, layout: Layout, options: Options, *, others: bool
) -> tuple[pd.DataFrame, bool]:
    """The visits, indexed by the file's rows, and whether the table itself numbers them.

    A visit that is listed, but was not made, has the state "".
    """
    years = None
    if layout.year is not None:
        years = years_in(table, layout.year, named=options.year is not None)
    ids = ids_in(table, patch, years)
    counter = _visit_column(table, layout)
    parts = []
    for year, visit in layout.occasions:
        roles = {r: one[year, visit] for r, one in layout.findings.items() if (year, visit) in one}
        states = states_in(table, roles, options)
        if options.unlisted == "empty" and (years is None or len(layout.occasions) > 1):
            states[_blank(table, list(roles.values()))] = "empty"
        part = {"patch": ids, "year": float(year) if years is None else years, "state": states}
        part["visit"] = visit if counter is None else table.numbers(counter)
        parts.append(pd.DataFrame(part, index=table.cells.index)[list(OWN)])
    visits = pd.concat(parts)
    if others:
        for name, values in _other_columns(table, layout, counter).items():
            visits[f"{name}_in_table" if name in visits else name] = values.array

    placed = (visits["patch"].notna() & visits["year"].notna()).to_numpy()
    if (lost := ~placed & (visits["state"] != "").to_numpy()).any():
        rows = replace(table, cells=visits).rows(lost)
        raise MetapopError(
            f"{table.name} has a finding without a patch or a year in {rows}. "
            "Fill in every row, or remove it."
        )
    visits = visits[placed].astype({"year": np.int64, "visit": np.int64})
    visits["patch"] = visits["patch"].infer_objects()
    if options.finds is not None:
        visits = one_row_a_visit(table, visits)
    numbered = not visits.duplicated(["patch", "year", "visit"]).any()
    if not numbered:
        order = np.argsort(table.cells.index.get_indexer(visits.index), kind="stable")
        visits = visits.iloc[order].copy()
        visits["visit"] = visits.groupby(["patch", "year"], sort=False).cumcount().to_numpy() + 1
    return visits, numbered


def _visit_column(table: Table, layout: Layout) -> str | None:
    if any(visit > 1 for _, visit in layout.occasions):
        return None
    for name in table.matching(names.VISIT_NUMBERS):
        text = table.text(name)
        # A number that runs through the whole table is a record's id.
        counts = text.str.fullmatch("[1-9][0-9]{0,2}").all()
        if name in layout.others and counts and (not text.is_unique or name == "visit"):
            return name
    return None


def _blank(table: Table, columns: list[str]) -> np.ndarray:
    """Where nothing at all is written. NA says that nobody looked."""
    cells = (table.text(name) if table.typed else table.cells[name] for name in columns)
    return np.all([(one == "").to_numpy(dtype=bool) for one in cells], axis=0)


def _other_columns(table: Table, layout: Layout, counter: str | None) -> dict[str, pd.Series]:
    kept = [name for name in layout.others if name != counter]
    if layout.year is not None and layout.year in table.matching(names.DATES):
        kept.append(layout.year)
    rows = np.tile(np.arange(len(table)), len(layout.occasions))
    columns = {name: table.values(name).iloc[rows] for name in kept}
    for stem, occasions in layout.beside.items():
        # Stacked first, so that the whole series becomes numbers or stays text.
        stacked = pd.concat([table.cells[name] for name in occasions.values()], ignore_index=True)
        name = f"{stem}_by_visit" if stem in columns else stem
        columns[name] = replace(table, cells=stacked.to_frame(stem)).values(stem)
    return columns


def with_unlisted(table: Table, visits: pd.DataFrame, numbered: bool) -> pd.DataFrame:
    """Add an empty visit for each patch and occasion that has no row."""
    keys = ["patch", "year", "visit"]
    occasions = occasions_of(visits, numbered)
    every = visits[["patch"]].drop_duplicates().merge(occasions, how="cross")
    added = every[~pd.MultiIndex.from_frame(every).isin(pd.MultiIndex.from_frame(visits[keys]))]
    table.notes.append(
        f"Unlisted patches were taken as empty, which adds {counted(len(added), 'visit')}. So "
        "are the patches of the map that the table never names."
    )
    return pd.concat([visits, added.assign(state="empty")]) if len(added) else visits


def occasions_of(visits: pd.DataFrame, numbered: bool) -> pd.DataFrame:
    """The years and visits in which anything was recorded."""
    made = visits.loc[visits["state"] != "", ["year", "visit"]]
    return (made if numbered else made.assign(visit=1)).drop_duplicates()

"""`finds`: some rows are about the species, and the others show only that somebody looked."""

from dataclasses import replace

import numpy as np
import pandas as pd

from landscapes.io.notes import counted
from landscapes.io.tables.table import TEXT, Table
from landscapes.io.tables.where import named_in
from landscapes.io.units import key
from metapop.support.errors import listing
from metapop.surveys import names
from metapop.surveys.layout import Layout
from metapop.surveys.options import Options, warn
from metapop.surveys.states import rank, written

# Columns that are added to the table: whether a row meets `finds`, and what a bare list found.
IS_FIND, _FOUND = "(is a find)", "(found)"


def with_others_empty(
    table: Table, layout: Layout, is_find: np.ndarray, options: Options
) -> tuple[Table, Layout]:
    """Write 0 for the findings of each row that does not meet `finds`, if it shows a visit."""
    condition = str(options.finds)
    asked = named_in(condition, table.columns)
    # A row that names another species shows a visit even without a count.
    named = np.all([table.text(name) != "" for name in asked], axis=0)
    for name in asked:
        _warn_of_spellings(table, name, is_find)
    cells = table.cells.assign(**{IS_FIND: is_find})
    if not layout.findings:
        made = is_find | named | all(map(names.is_species, asked))
        cells[_FOUND] = pd.array(np.select([is_find, made], ["1", "0"], ""), dtype=TEXT)
    for name in layout.used:
        text, found = table.text(name), written(table, name, options.missing)
        made = (found != "") | (named & (text == "") & (len(layout.occasions) == 1))
        own = text if table.typed else table.cells[name]
        if name in asked:  # as in "status = 'breeding'", which says what that word means
            own = own.mask(rank(found).isna() & (found != ""), "1")
        cells[name] = own.where(is_find, np.where(made, "0", "NA"))
    table.notes.append(
        f"finds={condition!r} holds in {is_find.sum():,} of {counted(len(table), table.row_word)}. "
        "The others are visits that did not find the species, and rows of one patch and one year, "
        "date or numbered visit are one visit."
    )
    findings = layout.findings or {"count": {(0, 1): _FOUND}}
    return replace(table, cells=cells), replace(layout, findings=findings)


def _warn_of_spellings(table: Table, column: str, is_find: np.ndarray) -> None:
    """A row of "Newt" among those of "newt" would turn a find into an absence."""
    text = table.text(column)
    found = [label for label in text[is_find].unique() if key(label)[:1].isalpha()]
    keys = set(map(key, found))
    if alike := sorted(label for label in set(text.unique()) - set(found) if key(label) in keys):
        warn(
            table,
            f"{column!r} is {listing(map(repr, alike))} in {table.rows(text.isin(alike))} of "
            f"{table.name}, which did not count as {listing(map(repr, found))}. If they are the "
            "same, correct the spelling, or list every spelling with IN in finds=....",
        )


def one_row_a_visit(table: Table, visits: pd.DataFrame) -> pd.DataFrame:
    """Of the rows that a visit has for several species or stages, keep the best of the finds."""
    rows = table.cells.index.get_indexer(visits.index)
    keys = visits[["patch", "year", "visit"]].reset_index(drop=True)
    for name in table.matching([*names.DATES, *names.VISIT_NUMBERS, *names.EVENTS, "month", "day"]):
        # An id that never repeats is the record's.
        if not (key(name).endswith("id") and table.text(name).is_unique):
            keys[f"column {name}"] = table.text(name).to_numpy()[rows]
    ranks = rank(visits["state"]).fillna(np.inf).mask(visits["state"] == "", -np.inf)
    order = np.lexsort([-ranks.to_numpy(), ~table.cells[IS_FIND].to_numpy(bool)[rows]])
    return visits.iloc[np.sort(keys.iloc[order].drop_duplicates().index)].copy()

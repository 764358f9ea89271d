"""Signs that the visits were put in the wrong years."""

import warnings
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from landscapes.io.notes import Notes
from landscapes.io.tables.table import Table
from landscapes.io.tables.where import named_in
from landscapes.io.units import words
from metapop.support.errors import MetapopError, listing
from metapop.surveys import names
from metapop.surveys.layout import Layout
from metapop.surveys.options import Options, warn
from metapop.surveys.years import years_in

# So many years without any survey set the years beyond them apart.
_GAP = 10
_DATE_FORMS = ("ISO8601", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d-%b-%Y", "%d-%b-%y")


def check_years(table: Table, layout: Layout, visits: pd.DataFrame, options: Options) -> None:
    """`visits` are those that were made, indexed by the table's rows."""
    _stray_years(table, layout, visits, options)
    if layout.year is not None and options.year is None:
        years = visits["year"][~visits.index.duplicated()]
        rows = replace(table, cells=table.cells.loc[years.index])
        if doubt := _other_seasons(rows, layout, years) or _across_new_year(rows, layout.year):
            warn(table, f"{doubt} Confirm the years as they are with year={layout.year!r}.")


def _stray_years(table: Table, layout: Layout, visits: pd.DataFrame, options: Options) -> None:
    sizes = visits["year"].value_counts().sort_index()
    spell = np.cumsum(np.diff(sizes.index, prepend=sizes.index[0]) >= _GAP)
    main = sizes[spell == sizes.groupby(spell).sum().idxmax()]
    apart, possible = sizes.drop(main.index), range(1700, date.today().year + 2)
    impossible = [year for year in apart.index if year not in possible]
    if main.index[-1] not in possible:  # steps, or the years of a simulation
        impossible = []
    if not (strays := impossible or apart.index[2 * apart < main.median()].tolist()):
        return
    place = replace(table, cells=visits).rows(visits["year"].isin(strays))
    if layout.year is None:
        occasions = next(iter(layout.findings.values())).items()
        place = f"the column {listing(repr(name) for at, name in occasions if at[0] in strays)}"
    message = (
        f"{table.name} has the year {listing(strays)} in {place}, far from the other surveys, of "
        f"{main.index[0]} to {main.index[-1]}. Correct it, or leave it out with "
        f'where="year NOT IN ({", ".join(map(str, strays))})".'
    )
    if impossible:
        raise MetapopError(message)
    if not named_in(options.where or "", ["year"]):
        warn(table, f'{message} If it is right, keep it with where="year IS NOT NULL".')


def _other_seasons(table: Table, layout: Layout, years: pd.Series) -> str | None:
    """A column of seasons that follow each other, and divide the rows otherwise than the years."""
    for name in layout.others:
        if set(names.SEASONS).isdisjoint(words(name)):
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                seasons = years_in(replace(table, notes=Notes()), name, named=True)
        except MetapopError:
            continue  # such as spring and autumn, which are parts of a year
        spans = years.groupby(seasons).agg(["min", "max"])
        in_turn = (spans["min"].to_numpy()[1:] >= spans["max"].to_numpy()[:-1]).all()
        differ = (spans["min"] < spans["max"]).any() or spans["min"].duplicated().any()
        if len(spans) > 1 and in_turn and differ and (spans["max"] - spans["min"]).max() <= 1:
            return (
                f"The years of {table.name} were taken from {layout.year!r}, but {name!r} groups "
                f"the visits otherwise. If each season is one step, pass year={name!r}."
            )
    return None


def _across_new_year(table: Table, column: str) -> str | None:
    """Visits on both sides of a New Year, and none in the middle of any year."""
    texts = table.text(column).drop_duplicates().astype(object)
    if not texts.str.contains("[0-9][-/.][0-9A-Za-z]+[-/.][0-9]").all():
        return None
    for form in _DATE_FORMS:
        months = pd.to_datetime(texts, format=form, errors="coerce", utc=True).dt.month
        if months.notna().all() and {12, 1} <= set(months) and not months.between(6, 7).any():
            return (
                f"The dates in {table.name} run across the New Year, so a season's visits fall in "
                "two years. Add a column 'season' with each season's first year, and name it with "
                "year=...."
            )
    return None

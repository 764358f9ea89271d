"""Surveys as people keep them, turned into rows of patch, year and state."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from landscapes.io.notes import counted
from landscapes.io.tables.headers import ROW_NAMES
from landscapes.io.tables.labels import summary_rows
from landscapes.io.tables.numbers import MISSING
from landscapes.io.tables.table import TEXT, Table, read_table
from metapop.fitting.surveys import columns as survey_columns
from metapop.support.errors import (
    MetapopError,
    MetapopWarning,
    listing,
    spell_checked,
    whole_number,
)

Surveys: TypeAlias = pd.DataFrame | str | os.PathLike[str]
EITHER = " or "
HOST_PRESENT = f"host{EITHER}parasitoid"
PRESENT = ("yes", "y", "true", "present", "occupied")
NOT_PRESENT = ("no", "n", "false", "absent", "empty", "unoccupied")
_NOT_VISITED = (*MISSING, "?", "unknown", "unvisited", "not visited", "not surveyed")
_EXPECTED_PARASITOIDS = 5


@spell_checked
def read_surveys(
    source: Surveys,
    *,
    patch: str | None = None,
    year: str | None = None,
    state: str | None = None,
    count: str | bool | None = None,
    host: str | None = None,
    parasitoid: str | None = None,
    parasitoid_unknown: Iterable[int] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """The visits in a text file, a workbook or a DataFrame, as rows of patch, year and state.

    The table is long, with a row a patch and year, or wide, with a column a year. There, a series
    such as nests_2003, nests_2004 is named without its year. Columns with usual names are found
    by themselves. The result's `attrs["notes"]` tell how the table was read.

    Args:
        patch, year: the columns of patch ids and of years.
        state: the column of states, as names or codes. "host or parasitoid" is partly known.
        count: the column of counts of one species. True says that a wide table holds counts.
        host, parasitoid: the columns of counts of two species.
        parasitoid_unknown: years in which nobody looked for the parasitoid, whatever is written.
        sheet, encoding, decimal: as for a map.
    """
    chosen = {"state": state, "count": count, "host": host, "parasitoid": parasitoid}
    if sum(map(bool, (state, count, host))) > 1 or (parasitoid and not host):
        raise MetapopError("Give one of state, count and host. parasitoid goes with host.")
    if not isinstance(parasitoid_unknown, Iterable):
        parasitoid_unknown = [parasitoid_unknown]
    unsought = [whole_number("A year in parasitoid_unknown", one) for one in parasitoid_unknown]
    table = _table(source, [patch, year, state], sheet=sheet, encoding=encoding, decimal=decimal)
    patch = survey_columns.patch_column(table, patch)
    if not table.typed and (totals := summary_rows(table, patch)).any():
        table.notes.append(f"The totals in {table.rows(totals)} were skipped.")
        table = table.take(~totals)
    blocks = survey_columns.blocks(table, patch, year, chosen)
    used = [f"{column!r} as {role}" for _, roles in blocks for role, column in roles.items()]
    table.notes.append(f"The surveys were read with {patch!r} as patch and {listing(used)}.")

    named = (table.text(patch) != "").to_numpy(dtype=bool)
    ids = np.full(len(table), None)
    ids[named] = table.take(named).ids(patch)
    parts = []
    for years, roles in blocks:
        states = _states(table, roles)
        visited = states != ""
        if (lost := visited & (~named | np.isnan(years))).any():
            raise MetapopError(
                f"{table.name} has a finding without a patch or a year in {table.rows(lost)}. "
                "Fill in every row, or remove it."
            )
        columns = {"patch": ids, "year": years, "state": states}
        parts.append(pd.DataFrame(columns, index=table.cells.index)[visited])
    visits = pd.concat(parts).astype({"year": np.int64}).infer_objects()
    if visits.empty:
        raise MetapopError(f"{table.name} holds no findings. Check the file and its columns.")
    visits = _once_each(table, visits).reset_index(drop=True)
    _mark_unsought(table, visits, unsought)
    visits.attrs["notes"] = list(table.notes)
    return visits


def _table(source: Surveys, named: list[str | None], **options: str | None) -> Table:
    if isinstance(source, pd.DataFrame):
        if any(source.index.names):
            source = source.reset_index(drop=set(source.index.names) <= set(source.columns))
        elif not isinstance(source.index, pd.RangeIndex | pd.MultiIndex):
            source = source.rename_axis(ROW_NAMES).reset_index()
        return Table.from_frame(source, "The survey table")
    if not isinstance(source, str | os.PathLike):
        raise MetapopError(
            "Surveys are a DataFrame of patch, year and state, or the path of a table, "
            f"not a {type(source).__name__}."
        )
    path = Path(source).expanduser()
    if not path.is_file():
        raise MetapopError(f"There is no survey file {path}. Check the path.")
    expected = [*survey_columns.HEADINGS, *filter(None, named)]
    return survey_columns.with_years_as_header(read_table(path, expected=expected, **options))


def _states(table: Table, roles: dict[str, str]) -> np.ndarray:
    """Each row's state as text, and "" if the patch was not visited."""
    if "state" in roles:
        text = _text(table, roles["state"]).str.replace(r"^([0-9]+)[.,]0*$", r"\1", regex=True)
        return text.to_numpy(dtype=object)
    if "count" in roles:
        found = _counts(table, roles["count"])
        return np.select([found > 0, found == 0], ["occupied", "empty"], "")
    host, parasitoid = (
        _counts(table, roles[role]) if role in roles else np.full(len(table), np.nan)
        for role in ("host", "parasitoid")
    )
    if (alone := (host == 0) & (parasitoid > 0)).any():
        _warn(
            table,
            f"{table.name} has parasitoids without hosts in {table.rows(alone)}. They were taken "
            "as the state 'parasitoid', which stands for both species.",
        )
    cases = {
        "parasitoid": parasitoid > 0,
        "empty": host == 0,
        "host": (host > 0) & (parasitoid == 0),
        HOST_PRESENT: host > 0,
        f"empty{EITHER}host": parasitoid == 0,
    }
    return np.select(list(cases.values()), list(cases), "")


def _text(table: Table, column: str) -> pd.Series:
    text = table.text(column)
    return text.mask(text.str.lower().isin(_NOT_VISITED), "")


def _counts(table: Table, column: str) -> np.ndarray:
    """A column of counts, or of yes and no, with NaN where nobody looked."""
    if not pd.api.types.is_numeric_dtype(table.cells[column]):
        text = _text(table, column)
        words = text.str.lower()
        text = text.mask(words.isin(PRESENT), "1").mask(words.isin(NOT_PRESENT), "0")
        # Only being above 0 matters, and that is the same under either decimal mark.
        text = text.mask(text.str.fullmatch("[1-9][0-9]{0,2}[.,][0-9]{3}"), "1")
        table = replace(table, cells=pd.DataFrame({column: text.astype(TEXT)}))
    values = table.numbers(column)
    if (values < 0).any():
        raise MetapopError(
            f"{column!r} is below 0 in {table.rows(values < 0)} of {table.name}. "
            "Where a patch was not visited, leave the cell empty or write NA."
        )
    return values


def _once_each(table: Table, visits: pd.DataFrame) -> pd.DataFrame:
    distinct = visits.drop_duplicates()
    clashing = distinct[distinct.duplicated(["patch", "year"], keep=False)]
    if len(clashing):
        patch, year, _ = clashing.iloc[0]
        first = clashing[(clashing["patch"] == patch) & (clashing["year"] == year)]
        raise MetapopError(
            f"{table.name} gives the patch {patch} different states in {year}: "
            f"{listing(first['state'])}, in rows {listing(first.index)}. "
            f"{counted(len(clashing), 'row')} disagree in this way. Keep one row for each patch "
            "and year, such as the visit that found most."
        )
    if repeats := len(visits) - len(distinct):
        _warn(table, f"{table.name} repeats {counted(repeats, 'visit')}. Each counts once.")
    return distinct


def _mark_unsought(table: Table, visits: pd.DataFrame, unsought: list[int]) -> None:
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
        _warn(
            table,
            f"No parasitoid is recorded in {listing(years.index[blank])}, but it is later. If "
            f"nobody looked for it, pass parasitoid_unknown={years.index[blank].tolist()}.",
        )


def _warn(table: Table, message: str) -> None:
    table.notes.append(message)
    warnings.warn(message, MetapopWarning, stacklevel=5)

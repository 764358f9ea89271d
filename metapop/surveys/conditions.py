"""Reading conditions: tables of covariates by year or by patch and year, long or wide."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.io.tables.headers import ROW_NAMES
from landscapes.io.tables.labels import IDS, summary_rows
from landscapes.io.tables.numbers import is_number
from landscapes.io.tables.table import Table
from metapop.model.conditions import Conditions
from metapop.support.errors import MetapopError, listing
from metapop.surveys import names
from metapop.surveys.matching import located
from metapop.surveys.options import Options
from metapop.surveys.patches import ids_in, on_map, patch_column
from metapop.surveys.sources import Surveys, open_surveys
from metapop.surveys.years import CALENDAR_YEAR, across_2000, years_in

ConditionsSource: TypeAlias = Surveys | Conditions | Sequence[Surveys | Conditions] | None


def read_conditions(source: ConditionsSource, land: Landscape) -> Conditions | None:
    """The conditions in one table or several, for the map's patches. None gives None.

    A long table has a column of years, perhaps one of patches, and one for each covariate. A
    wide one has a row for each patch, and columns such as rain_2019, rain_2020.
    """
    if source is None:
        return None
    parts = []
    for part in source if isinstance(source, list | tuple) else [source]:
        if isinstance(part, Conditions):
            if any(table.shape[1] not in (1, len(land)) for table in part.columns.values()):
                raise MetapopError("These conditions are for another map. Give them as a table.")
            parts.append(part)
        else:
            parts.append(_read(_opened(part), land))
    return joined(parts) if parts else None


def conditions_in_surveys(
    surveys: Surveys, land: Landscape, wanted: Collection[str]
) -> Conditions | None:
    """Those of the `wanted` covariates that are columns of the surveys, if any is.

    A number that differs between the visits of one year is their mean.
    """
    if isinstance(surveys, pd.DataFrame) and "rows" in surveys.attrs:
        surveys = on_map(surveys, land)
    table, _ = open_surveys(surveys, Options())
    if {*table.columns, *_series(table)}.isdisjoint(wanted):
        return None
    found = _read(table, land, wanted)
    return found if found.columns else None


def joined(parts: Sequence[Conditions], *, may_differ: bool = False) -> Conditions:
    """All the columns and years. If tables `may_differ` where they overlap, the first counts."""
    if len(parts) == 1:
        return parts[0]
    years = np.unique(np.concatenate([part.years for part in parts]))
    columns: dict[str, np.ndarray] = {}
    for part in parts:
        for name, table in part.during(years).columns.items():
            earlier = columns.get(name, table)
            clash = pd.notna(earlier) & pd.notna(table) & (earlier != table)
            if clash.any() and not may_differ:
                raise MetapopError(
                    f"Two tables of conditions give different values of {name!r} in "
                    f"{years[clash.any(axis=1)][0]}. Keep one, or rename a column."
                )
            columns[name] = np.where(pd.isna(earlier), table, earlier)
    return Conditions(years, columns)


def _opened(source: object) -> Table:
    if isinstance(source, pd.DataFrame):
        return replace(open_surveys(source, Options())[0], name="the table of conditions")
    if not isinstance(source, str | os.PathLike):
        raise MetapopError(
            "Conditions are a DataFrame with a column of years and one for each covariate, or the "
            f"path of such a table, not a {type(source).__name__}."
        )
    if not Path(source).expanduser().exists():
        raise MetapopError(f"There is no file of conditions {source}. Check the path.")
    return open_surveys(source, Options())[0]


def _read(table: Table, land: Landscape, of_surveys: Collection[str] | None = None) -> Conditions:
    """`of_surveys` names the columns to take, if the table is one of surveys."""
    usual = (table.matching(words) for words in (names.YEARS, names.STEPS, names.DATES))
    year = next((found[0] for found in usual if found), None)
    patch = None
    if table.matching([*IDS, *names.SITES, *names.PLACES]) or (
        ROW_NAMES in table.cells and not year
    ):
        patch = patch_column(table, None)
    if not table.typed and (totals := summary_rows(table, patch or year)).any():
        table = table.take(~totals)
    ids = None if patch is None else ids_in(table, patch, None)
    if year is None:
        table, years, rows = _stacked(table)
        ids = None if ids is None else ids[rows]
    else:
        years = years_in(table, year, named=True)
    columns = {
        name: _values(table, name)
        for name in table.columns
        if name not in (year, patch) and (of_surveys is None or name in of_surveys)
    }
    filled = np.any([np.zeros(len(table)), *map(pd.notna, columns.values())], axis=0)
    unplaced = np.isnan(years) | (ids is not None and pd.isna(ids))
    if (filled & unplaced).any():
        raise MetapopError(
            f"A year or a patch is missing in {table.rows(filled & unplaced)} of {table.name}. "
            "Fill in every row, or remove it."
        )
    if not filled.any():
        raise MetapopError(f"There are no values in {table.name}. Give each covariate a column.")
    places = np.zeros(len(table), int)
    if ids is not None:
        try:
            listed = pd.DataFrame({"patch": ids, "year": years})[filled]
            mapped, found, _ = located(land, listed, 0, {})
            places[:] = -1
            places[mapped.index] = found
        except MetapopError:
            raise MetapopError(
                f"No patch in {table.name} is on the map. Its ids look like {ids[filled][0]!r}, "
                f"and the map's like {listing(land.ids[:3])}. Use the same ids in both."
            ) from None
    kept = filled & (places >= 0)
    distinct, rows = np.unique(years[kept].astype(np.int64), return_inverse=True)
    width = 1 if ids is None else len(land)
    cells = rows * width + places[kept]
    for name, values in columns.items():
        repeats = pd.Series(values[kept]).groupby(cells)
        averaged = of_surveys is not None and values.dtype != object
        if not averaged and (differing := repeats.nunique() > 1).any():
            row, place = divmod(int(differing.idxmax()), width)
            whose = "" if ids is None else f" for the patch {land.ids[place]}"
            raise MetapopError(
                f"{name!r} has several values{whose} in {distinct[row]} in {table.name}. Give "
                "one a year, or one for each patch with its id in a column 'patch'."
            )
        alike = repeats.first()
        if averaged:
            alike = repeats.mean().where(repeats.nunique() > 1, alike)
        grid = np.full(len(distinct) * width, np.nan, values.dtype)
        grid[alike.index] = alike.to_numpy()
        columns[name] = _shared(grid.reshape(-1, width), gaps_too=of_surveys is not None)
    return Conditions(distinct, columns)


def _shared(grid: np.ndarray, *, gaps_too: bool) -> np.ndarray:
    """One value a year, if all patches have the same. Surveys lack it where nobody went."""
    known = pd.notna(grid)
    first = grid[np.arange(len(grid)), known.argmax(axis=1)][:, None]
    spared = ~known & (known.sum(axis=1).max() > 1) if gaps_too else ~known.any(axis=1)[:, None]
    return first if ((grid == first) | spared).all() else grid


def _series(table: Table) -> dict[str, dict[int, str]]:
    """The headings of a wide table, by covariate and year. Those of rain_96 may be numbered."""
    series: dict[str, dict[int, str]] = {}
    for heading in table.columns:
        dated = re.search(CALENDAR_YEAR, heading)
        if found := dated or re.search(r"(?<![0-9])([0-9]{1,2})$", heading):
            before, after = heading[: found.start()], heading[found.end() :]
            name = (before.rstrip(" _.-") + after).strip(" _.-")
            if name in ("", "X") and not table.typed:  # R writes 2019 as X2019
                name = Path(table.name).stem
            if series.setdefault(name, {}).setdefault(int(found[1]), heading) != heading:
                raise MetapopError(f"{table.name} has {name!r} twice for {found[1]}. Keep one.")
    return {
        name: dict(zip(across_2000(np.array(list(found))).tolist(), found.values(), strict=True))
        for name, found in series.items()
        if name and (len(found) > 1 or max(found) > 99)
    }


def _stacked(table: Table) -> tuple[Table, np.ndarray, np.ndarray]:
    """A wide table as a long one, with the year and the former row of each of its rows."""
    if not (series := _series(table)):
        raise MetapopError(
            f"No years were found in {table.name}, whose columns are {listing(table.columns)}. "
            "Give it a column 'year', or headings such as rain_2019, rain_2020."
        )
    parts = {
        year: pd.DataFrame(
            {name: table.cells[found[year]] for name, found in series.items() if year in found}
        )
        for year in sorted(set().union(*series.values()))
    }
    cells = pd.concat(parts.values())
    years, rows = np.repeat(list(parts), len(table)), np.tile(np.arange(len(table)), len(parts))
    return replace(table, cells=cells if table.typed else cells.fillna("")), years * 1.0, rows


def _values(table: Table, column: str) -> np.ndarray:
    """Floats, or text for categories. A stray word among numbers is an error, not a category."""
    cells = table.cells[column]
    if table.typed and cells.dtype.kind == "M":
        return cells.dt.dayofyear.to_numpy(float, na_value=np.nan)
    if not (table.typed and cells.dtype.kind in "biuf"):
        text = table.text(column)
        sample = [is_number(cell) for cell in text[text != ""].iloc[:1000]]
        if isinstance(cells.dtype, pd.CategoricalDtype) or 2 * sum(sample) < len(sample):
            return np.where(text == "", np.nan, text.to_numpy(object))
    numbers = table.numbers(column)
    return np.where(np.isfinite(numbers), numbers, np.nan)

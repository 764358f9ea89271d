"""The years in a column, however they and their dates are written."""

import numpy as np
import pandas as pd

from landscapes import LandscapeError
from landscapes.io.tables.table import Table
from landscapes.io.units import key
from metapop.support.errors import MetapopError, listing
from metapop.surveys import names
from metapop.surveys.options import warn

CENTURY = "(?:1[89]|2[01])"
CALENDAR_YEAR = rf"(?<![0-9])({CENTURY}[0-9]{{2}})(?![0-9])"
# 1.6.19, 6/1/19 or 1-Jun-19. With hyphens and no month's name, the year may as well come first.
SHORT_DATE = (
    r"(?<![0-9])[0-9]{1,2}(?:[./][0-9]{1,2}[./]|[ -][A-Za-z]{3,9}[ -])([0-9]{2})(?![0-9./])"
)
# A spreadsheet's numbers for the days of 1970 to 2064.
DAY_NUMBERS = (25_569, 60_000)


def year_of_day(day: float | np.ndarray) -> np.ndarray:
    dates = np.datetime64("1899-12-30") + np.floor(day).astype("timedelta64[D]")
    return dates.astype("datetime64[Y]").astype(int) + 1970


def with_century(year: int | np.ndarray) -> np.ndarray:
    return year + np.where(year < 60, 2000, 1900)


def across_2000(years: np.ndarray) -> np.ndarray:
    """98, 99, 0, 1 as 1998 to 2001. Other numbers are in order as they stand."""
    distinct = np.unique(years)
    wraps = distinct[0] >= 0 and distinct[-1] < 100 and (np.diff(distinct) > 50).any()
    return with_century(years) if wraps and distinct[-1] >= 60 else years


def years_in(table: Table, column: str, *, named: bool) -> np.ndarray:
    """Whole numbers, or the years of dates; NaN where there is none."""
    text = table.text(column)
    try:
        years = table.numbers(column).copy()
    except LandscapeError:
        years = _of_dates(table, column, text)
    else:
        if (known := np.isfinite(years)).any():
            years[known] = _of_numbers(table, column, years[known], named)
    bad = (text != "").to_numpy(dtype=bool) & ~((years == np.round(years)) & (abs(years) < 1e9))
    if bad.any():
        raise MetapopError(
            f"{column!r} is not a year in {table.rows(bad)} of {table.name}: "
            f"{listing(map(repr, text[bad].str[:40].unique()), most=3)}. "
            "Write a whole number, or a date whose year has four digits."
        )
    return years


def _of_dates(table: Table, column: str, text: pd.Series) -> np.ndarray:
    def found(pattern: str) -> np.ndarray:
        return text.str.extract(pattern)[0].astype("Float64").to_numpy(float, na_value=np.nan)

    years = found(CALENDAR_YEAR)
    if np.isnan(years).all():
        years = found(r"(?i)^(?:year|yr|y|season|s|t)[ _.]?([0-9]{1,3})$")
    if (short := np.isnan(years) & ~np.isnan(last := found(SHORT_DATE))).any():
        years = np.where(short, with_century(last), years)
        warn(
            table,
            f"{text[short].iloc[0]!r} in {column!r} of {table.name} was taken for a date in "
            f"{years[short][0]:.0f}. If the year is not last, write it with four digits, or name "
            "another column with year=....",
        )
    return years


def _of_numbers(table: Table, column: str, values: np.ndarray, named: bool) -> np.ndarray:
    def within(numbers: np.ndarray, least: int = 1800, most: int = 2199) -> bool:
        return bool(((numbers >= least) & (numbers <= most)).all())

    if within(values):
        return values
    dated = key(column) in names.DATES
    counting = not dated and (np.diff(np.unique(values)) == 1).all()
    if counting:
        return values
    if within(values // 10_000) and within(values // 100 % 100, 1, 12):
        years, kind = values // 10_000, "dates of year, month and day"
    elif within(values // 100) and within(values % 100, 1, 12) and key(column) != "step":
        years, kind = values // 100, "years and months"
    elif within(values, 1_010_000, 31_319_999) and within(values % 10_000):
        years, kind = values % 10_000, "dates that end in the year"
    elif within(values, *DAY_NUMBERS) and key(column) != "step":
        years, kind = year_of_day(values), "a spreadsheet's day numbers"
    else:
        years, kind = values if dated else across_2000(values), "years without their century"
    if years[0] != values[0]:
        table.notes.append(f"{column!r} holds {kind}: {values[0]:.0f} is in {years[0]:.0f}.")
    elif not named and (values % 1 == 0).all():
        warn(
            table,
            f"{column!r} of {table.name} was taken for the years, but holds "
            f"{listing(np.unique(values).astype(np.int64))}. Name the column of years with "
            f"year=..., or confirm this one with year={column!r}.",
        )
    return years

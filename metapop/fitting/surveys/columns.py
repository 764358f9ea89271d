"""Which columns of a survey table hold the patches, the years and the findings."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from landscapes import LandscapeError
from landscapes.io.tables.headers import ROW_NAMES
from landscapes.io.tables.labels import IDS
from landscapes.io.tables.table import Table
from landscapes.io.units import key
from metapop.support.errors import MetapopError, listing, unknown

SITES = ("site", "siteid", "sitecode", "sitename", "patchname", "plot", "plotid", "name")
YEARS = ("year", "yr", "surveyyear", "jahr", "vuosi", "annee", "ano")
TIMES = ("step", "time", "season", "date", "surveydate")
FINDINGS = {
    "state": ("state", "status"),
    "count": ("count", "abundance", "nests", "occupied", "occupancy", "presence", "present"),
    "host": ("host", "hosts", "hostcount"),
    "parasitoid": ("parasitoid", "parasitoids", "parasitoidcount"),
}
# Words such as "host" are also what cells hold, so they cannot tell the header from a row.
HEADINGS = (*IDS, *SITES, *YEARS, *TIMES, *FINDINGS["state"])
_CALENDAR_YEAR = r"(?<![0-9])((?:1[89]|2[01])[0-9]{2})(?![0-9])"

# The year of each row, and the column for each kind of finding.
Block = tuple[np.ndarray, dict[str, str]]
Chosen = Mapping[str, str | bool | None]


def with_years_as_header(table: Table) -> Table:
    """A first row of rising calendar years is a header, although it looks like data."""
    if table.headed:
        return table
    first = table.cells.iloc[0].tolist()
    years = [cell for cell in first[1:] if re.fullmatch(_CALENDAR_YEAR, cell)]
    if len(years) < 2 or years != sorted(years) or len(set(first)) < len(first):
        return table
    names = [first[0] or ROW_NAMES, *first[1:]]
    return replace(table, cells=table.cells.iloc[1:].set_axis(names, axis=1), headed=True)


def patch_column(table: Table, given: str | None) -> str:
    found = table.find("patch", given, [name for name in IDS if name != "id"])
    found = found or table.find("patch", None, ["id", *SITES])
    if found is None and ROW_NAMES not in table.cells:
        raise MetapopError(f"No column of patch ids was recognised. {_columns(table)} patch=....")
    return found or ROW_NAMES


def blocks(table: Table, patch: str, year: str | None, chosen: Chosen) -> list[Block]:
    """One block for a long table, and a block a year for a wide one."""
    series = _series_of_years(table, patch)
    column = table.find("year", year, YEARS)
    if column is None and not series:
        column = table.find("year", None, TIMES)
    if column is not None:
        others = [name for name in table.columns if name not in (patch, column)]
        return [(_years(table, column), _findings(table, others, chosen))]
    if not series:
        raise MetapopError(
            f"Neither a column of years nor a column for each year was found. {_columns(table)} "
            "year=..., or head each survey's column with its year."
        )
    # A series is chosen as a column is, by its name without the year.
    stems = replace(table, cells=table.cells.reindex(columns=list(series)))
    roles = _findings(stems, list(series), chosen)
    years = sorted({year for stem in roles.values() for year in series[stem]})
    return [
        (
            np.full(len(table), float(year)),
            {role: series[stem][year] for role, stem in roles.items() if year in series[stem]},
        )
        for year in years
    ]


def _series_of_years(table: Table, patch: str) -> dict[str, dict[int, str]]:
    """Columns such as nests_2003 and nests_2004, by what is left of the name and then by year."""
    for pattern in (_CALENDAR_YEAR + r"(?:[.,]0+$|[/–-][0-9]{2,4}$)?", r"(?<![0-9])([0-9]{1,3})$"):
        series: dict[str, dict[int, str]] = {}
        for name in table.columns if table.headed else ():
            if name != patch and (match := re.search(pattern, name)):
                stem = key(name.replace(match[0], " ", 1)) or "(year)"
                earlier = series.setdefault(stem, {}).setdefault(int(match[1]), name)
                if earlier != name:
                    raise MetapopError(
                        f"{table.name} has two columns for {match[1]}: {earlier!r} and {name!r}. "
                        "Keep one."
                    )
        if series := {stem: years for stem, years in series.items() if len(years) > 1}:
            return series
    return {}


def _findings(table: Table, candidates: list[str], chosen: Chosen) -> dict[str, str]:
    named = {role: name for role, name in chosen.items() if isinstance(name, str)}
    if named:
        return {role: str(table.find(role, name)) for role, name in named.items()}
    for roles in (["state"], ["host", "parasitoid"], ["count"]):
        usual = {role: table.find(role, None, FINDINGS[role]) for role in roles}
        if found := {role: name for role, name in usual.items() if name}:
            break
    if "parasitoid" in found and "host" not in found:
        raise MetapopError(f"{table.name}: {unknown('host column', 'host', candidates)}")
    if not found and len(candidates) == 1:
        found = {"state": candidates[0]}
    if not found:
        raise MetapopError(
            f"{table.name} does not show what was found in each patch: it could be in "
            f"{listing(map(repr, candidates), most=30) or 'no column'}. Name it with state=..., "
            "with count=... for one species, or with host=... and parasitoid=... for two."
        )
    return {"count": found["state"]} if chosen["count"] is True and "state" in found else found


def _years(table: Table, column: str) -> np.ndarray:
    """Whole numbers, or the years of dates; NaN where there is none."""
    text = table.text(column)
    try:
        years = table.numbers(column)
    except LandscapeError:
        years = text.str.extract(_CALENDAR_YEAR)[0].astype("Float64")
        years = years.to_numpy(dtype=float, na_value=np.nan)
    bad = (text != "").to_numpy(dtype=bool) & ~((years == np.round(years)) & (abs(years) < 1e9))
    if bad.any():
        raise MetapopError(
            f"{column!r} is not a year in {table.rows(bad)} of {table.name}: "
            f"{listing(map(repr, text[bad].str[:40].unique()), most=3)}. "
            "Write a whole number, or a date whose year has four digits."
        )
    return years


def _columns(table: Table) -> str:
    if not table.headed:
        return (
            f"{table.name} has no header, so its columns are called '1' to "
            f"'{len(table.columns)}'. Choose with"
        )
    return f"{table.name} has {listing(map(repr, table.columns), most=30)}. Choose with"

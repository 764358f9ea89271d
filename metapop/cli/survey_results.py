"""How a table of surveys was understood, as `metapop inspect` shows it."""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from landscapes import LandscapeError
from metapop.cli.output import speaking_of_flags, with_flags
from metapop.support.errors import MetapopError, listing
from metapop.surveys import names
from metapop.surveys.description import describe, warn_as_fitters_would
from metapop.surveys.headings import parse, series_among
from metapop.surveys.options import Options
from metapop.surveys.reading import read_surveys
from metapop.surveys.sources import open_surveys

_NO_MAP = ("No pair of coordinates", "--where")
_HISTORIES = (".inp", ".pao")


def seem_to_be_among(columns: Iterable[str]) -> bool:
    """Whether there is a column for each year or visit, or one of years beside findings."""
    columns = list(map(str, columns))
    stems = {parse(name).stem for name in columns}
    timed = not stems.isdisjoint([*names.YEARS, *names.DATES, *names.STEPS])
    return (timed and not names.FOUND.isdisjoint(stems)) or any(
        stem in names.FOUND or (series[0].year and not names.is_circumstance(series[0].name))
        for stem, series in series_among(columns).items()
    )


def seem_to_be_in(path: Path, reading: dict[str, Any]) -> bool:
    """Whether a file that is no map, as it stands, is worth reading as surveys."""
    shared = {name: reading[name] for name in ("sheet", "layer", "encoding", "decimal")}
    try:
        with warnings.catch_warnings(action="ignore"):
            table = open_surveys(path, Options(**shared))[0]
    except (LandscapeError, MetapopError):
        return path.suffix.lower() in _HISTORIES
    if (
        len(table) == len(table.columns)
        and table.text(table.columns[0]).str.match(r"0\.0*[1-9]").any()
    ):
        return False  # a square of fractions holds flows
    timed = table.matching([*names.YEARS, *names.DATES, *names.STEPS, *names.HISTORIES])
    return bool(timed or (table.headed and series_among(table.columns))) or seem_to_be_among(
        table.columns
    )


def inspected(path: Path, reading: dict[str, Any]) -> dict[str, Any]:
    """The table's size, its occupancy by year, and the notes on how it was read."""
    given = {name: value for name, value in reading.items() if value is not None}
    with speaking_of_flags(reading) as doubts:
        visits = read_surveys(path, **given, each_visit=True)
        warn_as_fitters_would(visits)
    notes = [with_flags(note, reading) for note in visits.attrs["notes"] if note not in doubts]
    return describe(visits) | {"notes": notes, "warnings": doubts}


def instead_of_a_map(path: Path, reading: dict[str, Any], problem: Exception) -> dict[str, Any]:
    """`inspected`, for a file that may also have been meant as a map."""
    if path.suffix.lower() in _HISTORIES:
        return inspected(path, reading)
    try:
        result = inspected(path, reading)
    except (LandscapeError, MetapopError) as second:
        raise MetapopError(f"As surveys: {second}\nAs a map: {problem}") from None
    if not str(problem).startswith(_NO_MAP):
        result["notes"].append(f"It was read as surveys, since as a map it cannot be: {problem}")
    return result


def lines(result: dict[str, Any]) -> Iterator[str]:
    yield "How the surveys were understood"
    yield from (f"  {note}" for note in result["notes"])
    yield ""
    ids = ", ".join(map(str, result["first_ids"])) + (", ..." if result["patches"] > 5 else "")
    rows = {
        "Patches": f"{result['patches']:,} (ids {ids})",
        "Years": f"{result['years']:,}, from {result['first_year']} to {result['last_year']}",
        "Visits": f"{result['visits']:,} in {result['patch_years']:,} patch-years, "
        f"up to {result['most_visits']:,} in one",
        "Findings": listing((f"{name} ({n:,})" for name, n in result["states"].items()), most=12),
        "Other columns": listing(result["columns"], most=30),
    }
    yield from (f"{name:<19}{text}" for name, text in rows.items() if text)
    yield ""
    yield pd.DataFrame(result["occupancy"]).to_string(
        index=False, na_rep="?", float_format="{:.3f}".format
    )

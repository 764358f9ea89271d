"""From the cells of a survey to states, and from a year's visits to its one state."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from landscapes.io.tables.numbers import MISSING
from landscapes.io.tables.table import TEXT, Table
from landscapes.io.units import words
from metapop.support.errors import MetapopError, listing
from metapop.surveys.meanings import advice_on
from metapop.surveys.options import Options, warn

EITHER = " or "
HOST_PRESENT = f"host{EITHER}parasitoid"
NO_PARASITOID = f"empty{EITHER}host"
PRESENT = ("yes", "y", "true", "present", "occupied", "detected")
NOT_PRESENT = ("no", "n", "false", "absent", "empty", "unoccupied", "not detected")
NOT_VISITED = (*MISSING, "?", "unknown", "unvisited", "not visited", "not surveyed")
# Of a year's visits, the one with the highest rank stands for the year.
_RANKS: dict[str, float] = {"host": 1, "parasitoid": 2}
_RANKS |= dict.fromkeys(NOT_PRESENT, 0) | dict.fromkeys(PRESENT, 0.5)
_TICKS = ({"x"}, {"+"}, {"✓"}, {"✔"}, {"×"})
_LETTERS = {"p": "a", "t": "f"}  # which could also be a model's own states
_SOME = r"[1-9][0-9]{0,2}[.,][0-9]{3}|> ?[0-9]+|(?:~|ca?\.?)? ?[1-9][0-9]*(?:\+| ?[-–] ?[0-9]+)?"
_WHOLE = r"^(-?[0-9]+)[.,]0*$"
_EXPECTED_PARASITOIDS = 5


def rank(labels: pd.Series) -> pd.Series:
    """0 for an empty patch and more for an occupied one; NaN for a name that says neither."""
    codes, distinct = pd.factorize(labels)
    return pd.Series(np.array(list(map(_rank, distinct)), dtype=float)[codes], index=labels.index)


def _rank(label: str) -> float:
    ranks = [
        float(part) if re.fullmatch("[0-9]+", part) else _RANKS.get(part.lower(), np.nan)
        for part in alternatives_in(label)
    ]
    if len(ranks) == 1 or np.isnan(ranks).any():
        return float(np.sum(ranks))
    # A state that is only partly known ranks below one that is known.
    return 0.5 if min(ranks) > 0 else -1


def alternatives_in(label: str) -> list[str]:
    """The states that a label such as "host or parasitoid" or "1/2" leaves open."""
    return [part.strip() for part in re.split(r"(?i)\sor\s|[|/]", label)]


NO_FIND = (
    "No visit found the species, so the surveys say nothing of how it colonises patches or is lost "
    "from them. Check that the right column, rows and years were read."
)


def lacks_finds(states: pd.Series) -> bool:
    """Whether these findings are all absences."""
    return bool(len(states) and (rank(states.drop_duplicates()) <= 0).all())


def written(table: Table, column: str, missing: Iterable[object] | None) -> pd.Series:
    """A column's findings as text, and "" where nobody looked."""
    text = table.text(column).str.replace(_WHOLE, r"\1", regex=True)
    for word in text.unique():  # "Présent" is understood as "present" is
        if not word.isascii() and (plain := " ".join(words(word))) in (*PRESENT, *NOT_PRESENT):
            text = text.mask(text == word, plain)
    codes = [re.sub(_WHOLE, r"\1", str(code).strip().lower()) for code in missing or ()]
    return text.mask(text.str.lower().isin([*NOT_VISITED, *codes]), "")


def distinct_findings(table: Table, columns: Iterable[str], options: Options) -> pd.Series:
    """Everything that is written in these columns, once each."""
    cells = pd.concat([table.text(column) for column in columns]).drop_duplicates()
    found = written(replace(table, cells=cells.to_frame("all")), "all", options.missing)
    return found[found != ""].drop_duplicates()


def with_marks_as_numbers(
    table: Table, columns: list[str], options: Options, *, counts: bool
) -> Table:
    """Ticks, + and -, P and A. Beside a 1 they are left, since there x may mean "not visited"."""
    found = set(distinct_findings(table, columns, options).str.lower()) if columns else set()
    if found - {"0"} in _TICKS:
        (mark,) = found - {"0"}
        numbers = {mark: "1"} | ({"-": "0", "–": "0"} if found == {"+"} else {})
    elif counts and (pairs := [pair for pair in _LETTERS.items() if found == set(pair)]):
        numbers = dict(zip(pairs[0], "10", strict=True))
    else:
        return table
    numbers = {mark: one for mark, one in numbers.items() if mark not in (options.missing or ())}
    cells = table.cells.copy()
    for name in columns:
        cells[name] = cells[name].astype(TEXT).str.lower().replace(numbers)
    meanings = (f"{mark!r} as {one}" for mark, one in list(numbers.items())[:2])
    table.notes.append(f"The marks were read as numbers: {listing(meanings)}.")
    return replace(table, cells=cells)


def states_in(table: Table, roles: dict[str, str], options: Options) -> np.ndarray:
    """Each row's state as text, and "" if the patch was not visited."""
    if not roles:  # a list of finds
        return np.full(len(table), "occupied", dtype=object)
    if "state" in roles:
        return written(table, roles["state"], options.missing).to_numpy(dtype=object, copy=True)
    if "count" in roles:
        found = _counts(table, roles["count"], options)
        return np.select([found > 0, found == 0], ["occupied", "empty"], "").astype(object)
    host, parasitoid = (
        _counts(table, roles[role], options) if role in roles else np.full(len(table), np.nan)
        for role in ("host", "parasitoid")
    )
    if (alone := (host == 0) & (parasitoid > 0)).any():
        warn(
            table,
            f"{table.name} has parasitoids without hosts in {table.rows(alone)}. They were taken "
            "as the state 'parasitoid', which stands for both species.",
        )
    cases = {
        "parasitoid": parasitoid > 0,
        "empty": host == 0,
        "host": (host > 0) & (parasitoid == 0),
        HOST_PRESENT: host > 0,
        NO_PARASITOID: parasitoid == 0,
    }
    return np.select(list(cases.values()), list(cases), "").astype(object)


def _counts(table: Table, column: str, options: Options) -> np.ndarray:
    """A column of counts, or of yes and no, with NaN where nobody looked."""
    if options.missing or not pd.api.types.is_numeric_dtype(table.cells[column]):
        text = written(table, column, options.missing)
        lower = text.str.lower()
        text = text.mask(lower.isin(PRESENT), "1").mask(lower.isin(NOT_PRESENT), "0")
        # Only being above 0 matters, and that is the same under either decimal mark.
        text = text.mask(text.str.fullmatch(f"(?:{_SOME})"), "1")
        table = replace(table, cells=pd.DataFrame({column: text.astype(TEXT)}))
    cure = (
        "Correct it, or say whether it is 'occupied' or 'empty' with meanings=.... If it marks a "
        "visit that was not made, name it in missing=[...]."
    )
    values = table.numbers(column, cure=cure)
    if (values < 0).any():
        codes = [*(options.missing or ()), *map(as_code, np.unique(values[values < 0])[:5])]
        raise MetapopError(
            f"{column!r} is below 0 in {table.rows(values < 0)} of {table.name}. "
            f"If that marks a visit that was not made, pass missing={codes}."
        )
    return values


def as_code(value: float) -> float:
    return int(value) if value % 1 == 0 else float(value)


def by_year(visits: pd.DataFrame, name: str) -> pd.DataFrame:
    """A row a patch and year, with the most that any of its visits found."""
    distinct = visits[["patch", "year", "state"]].drop_duplicates()
    if not distinct.duplicated(["patch", "year"]).any():
        return distinct
    rows, distinct = distinct.index, distinct.reset_index(drop=True)
    years = distinct.groupby(["patch", "year"], sort=False).ngroup()
    ranks = rank(distinct["state"])
    # A model's own name for a state outranks "empty", but nothing ranks it against another state.
    rivals = (~(ranks <= 0)).groupby(years).transform("sum") > 1
    if (clash := rivals & ranks.isna()).any():
        first = (years == years[clash].iloc[0]).to_numpy()
        patch, year, _ = distinct[first].iloc[0]
        raise MetapopError(
            f"{name} gives the patch {patch} different states in {year}: "
            f"{listing(distinct['state'][first])}, in rows {listing(rows[first].unique())}. "
            f"{advice_on(distinct['state'][ranks.isna()].unique())} Of the model's codes, the "
            "highest stands for the year. Or choose one visit with where=...."
        )
    return distinct.loc[ranks.fillna(np.inf).groupby(years).idxmax()]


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

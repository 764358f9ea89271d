"""Surveys laid on a map and a model: the observed steps, and the sources behind each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.io.notes import NUMBERED, counted
from metapop.fitting.surveys.patches import as_numbers
from metapop.fitting.surveys.reading import EITHER, NOT_PRESENT, PRESENT
from metapop.model import Model
from metapop.support.errors import MetapopError, check_keys, listing, whole_number

UNVISITED = {
    "empty": "as empty",
    "previous": "as they were at their previous visit, and as empty before their first",
    "average": "as the average of the patches visited that year",
}


@dataclass(frozen=True, eq=False)
class Observations:
    """What is known of each patch in each surveyed year.

    Attributes:
        possible: (years, patches, states), all true where the patch was not visited.
        shares: the same shape; what the patch counts as, with the unknown filled in.
        time, patch: for each observed step, the index of its first year and of its patch.
        counts: how much was used, and how much was missing.
        notes: a word and a sentence for each thing that was missing or assumed.
    """

    states: Sequence[str]
    years: np.ndarray
    possible: np.ndarray
    shares: np.ndarray
    time: np.ndarray
    patch: np.ndarray
    counts: dict[str, int]
    notes: dict[str, str]

    @cached_property
    def before(self) -> np.ndarray:
        """(steps, states): the shares at the start of each step."""
        return np.asfortranarray(self.shares[self.time, self.patch])

    @cached_property
    def after(self) -> np.ndarray:
        """(steps, states): the states that each step may have ended in."""
        return np.asfortranarray(self.possible[self.time + 1, self.patch])

    def name(self, possible: np.ndarray) -> str:
        return EITHER.join(state for state, can in zip(self.states, possible, strict=True) if can)


def observe(
    model: Model,
    land: Landscape,
    visits: pd.DataFrame,
    years: Sequence[int] | None,
    unvisited: str,
) -> Observations:
    """The steps between `years` in a table from `read_surveys`. Later years are never looked at."""
    check_keys("choice of unvisited", [unvisited], UNVISITED)
    first, last = span_of(years, visits["year"])
    visits = visits[visits["year"] <= last]
    notes: dict[str, str] = {}
    visits, places, strangers = located(land, visits, first, notes)
    surveyed, time = np.unique(visits["year"], return_inverse=True)
    possible = np.ones((len(surveyed), len(land), len(model.states)), bool)
    possible[time, places] = possible_states(model, visits, notes)
    shares = _filled(possible, unvisited)

    inside = surveyed >= first
    surveyed, possible, shares = surveyed[inside], possible[inside], shares[inside]
    seen = possible.sum(axis=2) < len(model.states)
    steps = seen[:-1] & seen[1:] & (np.diff(surveyed) == 1)[:, None]
    if not steps.any():
        raise MetapopError(
            f"No patch of the map was visited in two years running from {first} to {last}. The "
            f"years with visits are: {listing(surveyed, most=30) or 'none'}. If one step of the "
            "model is longer than a year, number the surveys 1, 2, 3, …."
        )
    counts = {
        "observed_steps": int(steps.sum()),
        "visits": int(seen.sum()),
        "unpaired_visits": int(
            (seen & ~np.pad(steps, [(0, 1), (0, 0)]) & ~np.pad(steps, [(1, 0), (0, 0)])).sum()
        ),
        "unvisited": int((~seen).sum()),
        "partly_known": int((seen & (possible.sum(axis=2) > 1)).sum()),
        "missing_years": int(np.ptp(surveyed) + 1 - len(surveyed)),
        "patches_not_on_map": strangers.nunique(),
        "visits_not_on_map": len(strangers),
    }
    notes |= _gaps(counts, surveyed, seen.size, unvisited)
    time, patch = np.nonzero(steps)
    return Observations(model.states, surveyed, possible, shares, time, patch, counts, notes)


def located(
    land: Landscape, visits: pd.DataFrame, first: int, notes: dict[str, str]
) -> tuple[pd.DataFrame, np.ndarray, pd.Series]:
    """The visits to the map's patches, their indices, and the others' ids from the year `first`."""
    places = _places(land, visits["patch"], notes)
    strangers = visits["patch"][(places < 0) & (visits["year"] >= first)]
    if len(strangers):
        notes["not_on_map"] = (
            f"The map lacks {counted(strangers.nunique(), 'surveyed patch')} "
            f"({listing(strangers.unique())}), so {counted(len(strangers), 'visit')} could not be "
            "used, as steps or as sources."
        )
    return visits[places >= 0], places[places >= 0], strangers


def span_of(years: Sequence[int] | None, surveyed: pd.Series) -> tuple[int, int]:
    if years is None:
        return int(surveyed.min()), int(surveyed.max())
    if np.shape(years) != (2,):
        raise MetapopError(f"years must be (first, last), such as (2000, 2013), not {years!r}.")
    first, last = (whole_number("Each of years", year) for year in years)
    if not surveyed.between(first, last).any():
        raise MetapopError(
            f"There is no survey from {first} to {last}. Give years=(first, last) within "
            f"{surveyed.min()} to {surveyed.max()}."
        )
    return first, last


def _places(land: Landscape, ids: pd.Series, notes: dict[str, str]) -> np.ndarray:
    """Each visit's index on the map, or -1."""
    which, distinct = pd.factorize(ids.astype(str))
    known = pd.Index(land.ids.astype(str))
    places = known.get_indexer(distinct)
    if any(note.startswith(NUMBERED) for note in land.notes) and not ids.attrs.get("by_order"):
        notes["numbered_map"] = (
            "The map was read without a column of ids, so the surveys were matched to the numbers "
            "of its rows. If those are not the patches' ids, the result is wrong: name the column "
            "with `id` where the map is read."
        )
    if (places < 0).any():
        ours, theirs = as_numbers(known), as_numbers(distinct)
        unique = np.flatnonzero(~ours.duplicated(keep=False))
        found = ours[unique].get_indexer(theirs)
        mended = (places < 0) & (found >= 0) & ~theirs.duplicated(keep=False)
        places[mended] = unique[found[mended]]
        if mended.any():
            notes["ids_as_numbers"] = (
                f"{counted(mended.sum(), 'id')} matched the map's only as numbers, such as "
                f"{distinct[mended][0]!r} and {known[places[mended][0]]!r}."
            )
    if (places < 0).all():
        raise MetapopError(
            f"No surveyed patch is on the map. The surveys' ids look like {listing(distinct[:3])}, "
            f"and the map's like {listing(known[:3])}. Read both with the same column of ids."
        )
    return places[which]


def possible_states(model: Model, visits: pd.DataFrame, notes: dict[str, str]) -> np.ndarray:
    states = list(model.states)
    spellings = {word: [0] for word in NOT_PRESENT}
    spellings |= {word: list(range(1, len(states))) for word in PRESENT}
    merged = len(states) == 2 and not {"host", "parasitoid"} & set(states)
    if merged:
        spellings |= {"host": [1], "parasitoid": [1]}
    spellings |= {str(code): [code] for code in range(len(states))}
    spellings |= {state.lower(): [code] for code, state in enumerate(states)}
    spellings |= {state: [code] for code, state in enumerate(states)}

    which, labels = pd.factorize(visits["state"])
    counts = [label for label in labels if label.isdecimal() and label not in spellings]
    if counts and len(states) == 2 and "0" in labels:
        spellings |= {label: [1] for label in counts if int(label)}
        notes["counts"] = (
            f"The surveys hold {listing(sorted(counts, key=int))}, and were taken for counts, so "
            f"that all above 0 is {states[1]!r}. Confirm that with count=True in read_surveys, or "
            "name the codes for a visit that was not made in missing=[...]."
        )
    possible = np.zeros((len(labels), len(states)), bool)
    for row, label in zip(possible, labels, strict=True):
        parts = [label] if label in spellings else re.split(r"(?i)\s+or\s+|\s*[|/]\s*", label)
        codes = [spellings.get(part) or spellings.get(part.lower(), []) for part in parts]
        if all(codes):
            row[np.concatenate(codes)] = True
    if (bad := possible.sum(axis=1) == 0).any():
        patch, year = visits[bad[which]].iloc[0][["patch", "year"]]
        choices = ", ".join(f"{code} or {state!r}" for code, state in enumerate(states))
        raise MetapopError(
            f"The surveys hold the state {listing(map(repr, labels[bad]))}, first for the patch "
            f"{patch} in {year}. This model's states are {choices}. Name another column with "
            "state=..., or counts with count=... (count=True if the columns are years), or with "
            "host=... and parasitoid=.... These are options of read_surveys and of `metapop fit`."
        )
    if merged and "parasitoid" in labels.str.lower():
        notes["one_species"] = f"Hosts with and without parasitoids both count as {states[1]!r}."
    return possible[which]


def _filled(possible: np.ndarray, unvisited: str) -> np.ndarray:
    """A partly known patch is split as the fully known ones of its year are."""
    known = (possible & (possible.sum(axis=2, keepdims=True) == 1)).sum(axis=1)
    # One more patch, split as all years are, decides in a year when none is fully known.
    overall = known.sum(axis=0) + 0.5
    shares = possible * (known + overall / overall.sum())[:, None, :]
    shares /= shares.sum(axis=2, keepdims=True)
    empty = np.eye(possible.shape[2])[0]
    for time, states in enumerate(possible):
        unseen = states.all(axis=1)
        if unvisited == "average" and not unseen.all():
            shares[time, unseen] = shares[time, ~unseen].mean(axis=0)
        elif unvisited == "previous" and time:
            shares[time, unseen] = shares[time - 1, unseen]
        else:
            shares[time, unseen] = empty
    return shares


def _gaps(counts: dict[str, int], years: np.ndarray, cells: int, unvisited: str) -> dict[str, str]:
    notes = {}
    if counts["missing_years"]:
        gaps = [f"{years[i]} and {years[i + 1]}" for i in np.flatnonzero(np.diff(years) > 1)]
        notes["missing_years"] = (
            f"The surveys skip {counted(counts['missing_years'], 'year')}, between "
            f"{listing(gaps)}. A change across a gap is not one step, and is not used."
        )
    if counts["unvisited"]:
        notes["unvisited"] = (
            f"Of {cells:,} patch-years, {counts['unvisited']:,} had no visit. Those patches give "
            f"no step, and as sources they count {UNVISITED[unvisited]} (unvisited={unvisited!r})."
        )
    if counts["unpaired_visits"]:
        notes["unpaired_visits"] = (
            f"{counted(counts['unpaired_visits'], 'visit')} gave no step, for lack of another in "
            "the year before or after. Such a patch still counts as a source."
        )
    if counts["partly_known"]:
        notes["partly_known"] = (
            f"In {counted(counts['partly_known'], 'visit')} the state is only partly known. A step "
            "may end in any of its states; as a start or a source, the patch is split between them "
            "as the fully known patches are."
        )
    return notes

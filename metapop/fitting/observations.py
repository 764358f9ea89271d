"""Surveys laid on a map and a model: the observed steps, and the sources behind each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.io.notes import counted
from metapop.model import Model
from metapop.support.errors import MetapopError, check_keys, listing
from metapop.surveys.matching import located, possible_states, span_of
from metapop.surveys.states import EITHER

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

    @cached_property
    def start_years(self) -> np.ndarray:
        """The year that each step starts from."""
        return self.years[self.time]

    def name(self, possible: np.ndarray) -> str:
        return EITHER.join(state for state, can in zip(self.states, possible, strict=True) if can)


def observe(
    model: Model, land: Landscape, visits: pd.DataFrame, years: Sequence[int] | None, unvisited: str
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

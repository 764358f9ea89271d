"""Field surveys as snapshots, one a year, without the patches that were not visited."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.io.notes import counted
from metapop.correlations.record import USUAL_NAMES, Record, checked_names
from metapop.model import ABSENT, Decay, Model
from metapop.support.errors import listing
from metapop.surveys.matching import located, possible_states, span_of
from metapop.surveys.patches import on_map
from metapop.surveys.reading import Surveys, read_surveys
from metapop.surveys.states import NOT_PRESENT, PRESENT

# Up to this share of a year's finds may be partly known, and then count as not visited.
_FEW = 0.1


def from_surveys(
    source: Surveys, land: Landscape, states: Sequence[str] | None, years: Sequence[int] | None
) -> Record:
    visits = on_map(read_surveys(source), land)
    first, last = span_of(years, visits["year"])
    notes: dict[str, str] = {}
    visits, places, _ = located(land, visits[visits["year"].between(first, last)], first, notes)
    names = _names(visits["state"]) if states is None else checked_names(states)
    # Any model with these states reads the surveys' words alike.
    possible = possible_states(Model(names, [Decay(*names[:2], probability=0)]), visits, notes)
    surveyed, time = np.unique(visits["year"], return_inverse=True)

    # Dropping many partly known visits would leave a year's empty patches alone with each other.
    # So they stay, and the states that they confuse are left out for that year.
    partly, codes = possible.sum(axis=1) > 1, possible.argmax(axis=1)
    many = np.bincount(time, partly) > _FEW * np.bincount(time, possible[:, 1:].any(axis=1))
    confused = np.zeros((len(surveyed), len(names)), bool)
    np.logical_or.at(confused, time, possible & (partly & many[time])[:, None])
    dropped = partly & ~many[time]
    frames = np.full((len(surveyed), len(land)), ABSENT, np.uint8)
    frames[time, places] = np.where(dropped, ABSENT, codes)
    if dropped.any():
        notes["dropped"] = (
            f"In {counted(dropped.sum(), 'visit')} the state is only partly known, and the patch "
            "was left out for that year."
        )
    if many.any():
        notes["confused"] = (
            f"The surveys of {listing(surveyed[many])} do not tell apart "
            f"{listing(np.array(names)[confused.any(axis=0)])}, and do not count for those states."
        )
    said = tuple(text.replace(", as steps or as sources", "") for text in notes.values())
    return Record(frames, land, names, surveyed.tolist(), "year", ~confused, said)


def _names(labels: pd.Series) -> tuple[str, ...]:
    """The states that the surveys' words imply, with the empty one first."""
    parts = (re.split(r"\s+or\s+|\s*[|/]\s*", label.lower()) for label in labels.unique())
    words = {word for part in parts for word in part}
    codes = {int(word) for word in words if word.isdecimal()}
    others = sorted(word for word in words - {*PRESENT, *NOT_PRESENT} if not word.isdecimal())
    if not others:
        count = max([1, *codes]) + 1
        # Numbers beyond the usual three codes are more likely counts, which get their own note.
        return USUAL_NAMES.get(count, USUAL_NAMES[2])
    if set(others) <= set(USUAL_NAMES[3]):
        return USUAL_NAMES[3]
    return checked_names(["empty"] * bool(words & set(NOT_PRESENT) or len(others) < 2) + others)

"""Matching a table of surveys to a map's patches, a span of years and a model's states."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.io.notes import NUMBERED, counted
from metapop.model import Model
from metapop.support.errors import MetapopError, listing, whole_number
from metapop.surveys.meanings import advice_on
from metapop.surveys.patches import as_numbers
from metapop.surveys.states import NOT_PRESENT, PRESENT, alternatives_in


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
    if counts and len(states) == 2 and labels.str.lower().isin(["0", *NOT_PRESENT]).any():
        spellings |= {label: [min(int(label), 1)] for label in counts}
        notes["counts"] = (
            f"The surveys hold {listing(sorted(counts, key=int))}, and were taken for counts, so "
            f"that all above 0 is {states[1]!r}. Confirm that with count=True in read_surveys, or "
            "name the codes for a visit that was not made in missing=[...]."
        )
    possible = np.zeros((len(labels), len(states)), bool)
    for row, label in zip(possible, labels, strict=True):
        parts = [label] if label in spellings else alternatives_in(label)
        codes = [spellings.get(part) or spellings.get(part.lower(), []) for part in parts]
        if all(codes):
            row[np.concatenate(codes)] = True
    if (bad := possible.sum(axis=1) == 0).any():
        patch, year = visits[bad[which]].iloc[0][["patch", "year"]]
        choices = ", ".join(f"{code} or {state!r}" for code, state in enumerate(states))
        raise MetapopError(
            f"The surveys hold the state {listing(map(repr, labels[bad]))}, first for the patch "
            f"{patch} in {year}. This model's states are {choices}. {advice_on(labels[bad])} Or "
            "name another column with state=..., or counts with count=... (count=True if the "
            "columns are years), or with host=... and parasitoid=... in read_surveys."
        )
    if merged and "parasitoid" in labels.str.lower():
        notes["one_species"] = f"Hosts with and without parasitoids both count as {states[1]!r}."
    return possible[which]

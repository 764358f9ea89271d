"""Matching the ids in a distance file to the map's patches."""

import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from landscapes.errors import LandscapeError, listing
from landscapes.io.tables.writing import unguarded


@dataclass(frozen=True)
class Records:
    """The patches that a distance file can refer to.

    Attributes:
        ids: those of the patches that are kept.
        every: the ids of all rows of the map's file, as text, with those left out.
        rows: each kept patch's place in `every`.
    """

    ids: np.ndarray
    every: np.ndarray
    rows: np.ndarray

    def has(self, labels: list[str]) -> bool:
        """Whether all these numbers are ids of the map."""
        return set(map(_value, labels)) <= set(map(_value, self.every))

    def positions(self, labels: np.ndarray, file: str) -> np.ndarray:
        """Each label's patch; −1 for one that was left out."""
        codes, names = pd.factorize(labels)
        known = {*self.ids.astype(str), *self.every}
        if not known.issuperset(names):
            by_value: dict[object, list[str]] = {}
            for name in known:
                by_value.setdefault(_value(name), []).append(name)
            names = [_spelling(name, known, by_value) for name in names]
        if strangers := [name for name in names if name not in known]:
            raise LandscapeError(
                f"{file} names the ids {listing(strangers)}, which the map does not have. Its ids "
                f"look like {listing(self.ids[:3])}. Name the map's column of ids with id=...."
            )
        return pd.Index(self.ids.astype(str)).get_indexer(names)[codes]


def _value(label: str) -> Decimal | str:
    """What 100000, 100000.00 and R's 1e+05 have in common. Leading zeros make a label a code."""
    number = re.fullmatch(r"(0|[1-9][0-9]*)(\.0+|(\.[0-9]+)?e\+[0-9][0-9])?", label)
    return Decimal(label) if number else label


def _spelling(label: str, known: set[str], by_value: dict[object, list[str]]) -> str:
    """The map's spelling of an id. R writes the heading 7 as X7."""
    for form in (label, unguarded(label), label.removeprefix("X")):
        if form in known:
            return form
        if len(alike := by_value.get(_value(form), [])) == 1:
            return alike[0]
    return label

"""Matching the ids in a file of distances or weights to the map's patches."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from landscapes.errors import LandscapeError, listing
from landscapes.io.notes import Notes
from landscapes.io.tables.writing import unguarded


@dataclass(frozen=True)
class Records:
    """The patches that such a file can refer to.

    Attributes:
        ids: those of the patches that are kept.
        every: the ids of all rows of the map's file, as text, with those left out.
        rows: each kept patch's place in `every`.
    """

    ids: np.ndarray
    every: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, labels: Iterable[str], *, in_order: bool) -> "Records":
        """The patches that these labels name, where there is no map. `in_order` sorts them."""
        names = list(dict.fromkeys(labels))
        if all(is_whole(name) and float(name) < 2**63 for name in names):
            ids = pd.unique(np.array([int(_value(name)) for name in names], np.int64))
        else:
            ids = np.array([unguarded(name) for name in names], dtype=object)
        ids = np.sort(ids) if in_order else ids
        return cls(ids, ids.astype(str), np.arange(len(ids)))

    def __len__(self) -> int:
        return len(self.ids)

    def has(self, labels: list[str]) -> bool:
        """Whether all these are ids of the map."""
        return set(map(_value, labels)) <= set(map(_value, self.every))

    def positions(self, labels: np.ndarray, file: str, notes: Notes | None = None) -> np.ndarray:
        """Each label's patch; −1 for one that was left out.

        With `notes` to warn in, numbers that cannot be ids may count the rows of the map's file.
        """
        codes, names = pd.factorize(labels)
        known = {*self.ids.astype(str), *self.every}
        if not known.issuperset(names):
            by_value: dict[object, list[str]] = {}
            for name in known:
                by_value.setdefault(_value(name), []).append(name)
            names = [_spelling(name, known, by_value) for name in names]
        if strangers := [name for name in names if name not in known]:
            if notes is not None and (start := self._first_number(names, strangers)) is not None:
                notes.warn(
                    f"The numbers in {file} are not the map's ids, and were taken to count its "
                    f"rows from {start}."
                )
                rows = [int(_value(name)) - start for name in names]
                return pd.Index(self.rows).get_indexer(rows)[codes]
            raise LandscapeError(
                f"{file} names the ids {listing(strangers)}, which the map does not have. Its ids "
                f"look like {listing(self.ids[:3])}. Name the map's column of ids with id=...."
            )
        return pd.Index(self.ids.astype(str)).get_indexer(names)[codes]

    def _first_number(self, names: list[str], strangers: list[str]) -> int | None:
        """0 or 1, if the names run from there to the map's last row and nothing else fits."""
        size = len(self.every)
        if not all(map(is_whole, names)) or len(set(self.rows)) < len(self.rows):
            return None
        start, end = min(map(float, names)), max(map(float, names))
        shifted = [str(row + 1 - int(start)) for row in range(size)] == list(self.every)
        spans_map = start in (0, 1) and end - start + 1 == size
        return int(start) if spans_map and (shifted or len(strangers) == len(names)) else None


def is_whole(label: str) -> bool:
    """Whether a label is a whole number, also as NumPy and MATLAB write one: 1.000e+00."""
    return isinstance(value := _value(label), Decimal) and value == value.to_integral_value()


def _value(label: str) -> Decimal | str:
    """What 100000, 100000.00 and R's 1e+05 have in common. Leading zeros make a label a code."""
    number = re.fullmatch(r"(0|[1-9][0-9]*)(\.0+|(\.[0-9]+)?e\+0?[0-9][0-9])?", label)
    return Decimal(label) if number else label


def _spelling(label: str, known: set[str], by_value: dict[object, list[str]]) -> str:
    """The map's spelling of an id. R writes the heading 7 as X7."""
    for form in (label, unguarded(label), label.removeprefix("X")):
        if form in known:
            return form
        if len(alike := by_value.get(_value(form), [])) == 1:
            return alike[0]
    return label

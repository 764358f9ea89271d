"""Single visits, laid on a map and a model."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from metapop.model import Model
from metapop.support.formats import checksum


class Visits(NamedTuple):
    """A row a visit, sorted by patch and year."""

    table: pd.DataFrame  # labelled with the patches' ids
    years: np.ndarray  # all from the first to the last, visited or not
    time: np.ndarray
    patch: np.ndarray
    seen: np.ndarray  # (visits, states): what it may have found

    @property
    def site(self) -> np.ndarray:
        return self.patch * len(self.years) + self.time

    @property
    def repeat(self) -> bool:
        return bool((np.diff(self.site) == 0).any())

    @property
    def digest(self) -> str:
        """Equal for visits that found the same in the same patches and years, in any order."""
        parts = self.table.index.astype(str), self.years[self.time], self.seen > 0
        return checksum(repr(sorted(zip(*(part.tolist() for part in parts), strict=True))))

    def between(self, first: int, last: int, *, start: int) -> "Visits":
        """Those of some years, with time counted from the year `start`."""
        year = self.years[self.time]
        kept = (first <= year) & (year <= last)
        years = np.arange(start, year[kept].max() + 1)
        return Visits(
            self.table[kept], years, year[kept] - start, self.patch[kept], self.seen[kept]
        )


def parents(model: Model) -> np.ndarray:
    """What each state is taken for when it is missed."""
    result = np.zeros(len(model.states), np.int64)
    if {"host", "parasitoid"} <= set(model.states[1:]):
        result[model.code("parasitoid")] = model.code("host")
    return result

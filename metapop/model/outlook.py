"""The conditions that each step of a run meets: given ones, past years drawn again, and a trend."""

from dataclasses import dataclass, replace

import numpy as np

from landscapes import Landscape
from metapop.model.conditions import TREND, Conditions
from metapop.model.covariates import Covariate
from metapop.model.definition import Model
from metapop.support.hashing import uniform


@dataclass(frozen=True, eq=False)
class Outlook:
    """Each yearly column is in `given` or in `past`, except for the trend.

    Attributes:
        given: has a year for each step.
        past: the years from which each step of each replicate draws one, with all its columns.
        held_year: where the trend stays. If None, it follows the years of `given`.
    """

    given: Conditions
    past: Conditions | None = None
    held_year: int | None = None

    def covers(self, column: str, land: Landscape) -> bool:
        drawn = self.past is not None and column in self.past.columns
        return drawn or column in self.given.columns or is_trend(column, land)

    def varies_in_space(self) -> bool:
        tables = [*self.given.columns.values(), *(self.past.columns.values() if self.past else ())]
        return any(table.shape[1] > 1 for table in tables)

    def values(
        self, covariate: Covariate, ids: np.ndarray, keys: np.ndarray, steps: np.ndarray
    ) -> np.ndarray:
        """x in a shape that broadcasts to (replicate, step, patch). A replicate has one key."""
        if self.past is not None and covariate.column in self.past.columns:
            drawn = (uniform(keys, steps) * len(self.past.years)).astype(int)
            return self.past.values(covariate, self.past.years, ids)[drawn]
        if covariate.column == TREND and self.held_year is not None:
            return self.given.values(covariate, [self.held_year], ids)
        return self.given.values(covariate, self.given.years[steps], ids)

    def on(self, whole: Landscape, patches: int) -> "Outlook":
        """For a landscape to which events have added patches, after the first so many."""
        past = self.past and with_added_patches(self.past, whole, patches)
        return replace(self, given=with_added_patches(self.given, whole, patches), past=past)


def with_added_patches(conditions: Conditions, whole: Landscape, patches: int) -> Conditions:
    """A patch that an event adds has the conditions of the nearest of the first `patches`."""
    if len(whole) == patches:
        return conditions
    from scipy.spatial import KDTree

    assert whole.xy is not None
    nearest = KDTree(whole.xy[:patches]).query(whole.xy[patches:])[1]
    return conditions.take(np.concatenate([np.arange(patches), nearest]))


def is_trend(column: str, land: Landscape) -> bool:
    return column == TREND and TREND not in land.attributes


def has_trend(model: Model, land: Landscape) -> bool:
    return any(is_trend(covariate.column, land) for covariate in model.covariates)

"""Conditions: covariates that change from year to year, everywhere alike or patch by patch."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from metapop.model.covariates import Covariate
from metapop.support.errors import MetapopError

# As a covariate this is the calendar year, and so a trend, unless the map has such a column.
TREND = "year"


@dataclass(frozen=True, eq=False)
class Conditions:
    """Those of the year t act on the step from t to t + 1.

    Attributes:
        years: in order. They need not follow one another.
        columns: by name, numbers or categories as (years, 1) or (years, patches), in the order
            of a landscape's patches. A gap is NaN, and an error only where it is needed.
    """

    years: np.ndarray
    columns: Mapping[str, np.ndarray]

    def column(self, name: str, years: np.ndarray, ids: np.ndarray) -> pd.Series:
        """A column in these years, year by year, labelled with the patch and the year."""
        if name not in self.columns:  # the trend
            return pd.Series(np.asarray(years, float), [f"all in {year}" for year in years])
        rows, table = pd.Index(self.years).get_indexer(list(years)), self.columns[name]
        gaps = pd.isna(table[rows]) | (rows < 0)[:, None]
        by_patch = table.shape[1] > 1
        if gaps.any():
            row, patch = np.argwhere(gaps)[0]
            place = f" for the patch {ids[patch]}" if by_patch else ""
            more = f", and {gaps.sum() - 1:,} more values are missing" if gaps.sum() > 1 else ""
            raise MetapopError(
                f"The conditions have no {name!r}{place} in {years[row]}{more}. Fill in every "
                "year that a step starts from, or use fewer years."
            )
        places = ids if by_patch else ["all"]
        labels = [f"{place} in {year}" for year in years for place in places]
        return pd.Series(table[rows].ravel(), labels)

    def values(self, covariate: Covariate, years: np.ndarray, ids: np.ndarray) -> np.ndarray:
        """A covariate's x as (years, 1) or (years, patches). Years may repeat."""
        distinct, which = np.unique(years, return_inverse=True)
        found = covariate.values(self.column(covariate.column, distinct, ids))
        return found.reshape(len(distinct), -1)[which]

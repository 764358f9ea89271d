"""Conditions: covariates that change from year to year, everywhere alike or patch by patch."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from metapop.model.covariates import Covariate
from metapop.support.errors import MetapopError, listing

# As a covariate this is the calendar year, and so a trend, unless the map has such a column.
TREND = "year"
_FEWEST_CATEGORIES = 4


@dataclass(frozen=True, eq=False)
class Conditions:
    """Those of the year t act on the step from t to t + 1. Two are equal if their values are.

    Attributes:
        years: in order. They need not follow one another.
        columns: by name, floats or categories (objects) as (years, 1) or (years, patches), in the
            order of a landscape's patches. A gap is an error only where it is needed.
    """

    years: np.ndarray
    columns: Mapping[str, np.ndarray]

    def column(self, name: str, years: np.ndarray, ids: np.ndarray) -> pd.Series:
        """A column in these years, year by year, with labels for messages."""
        everywhere = [f"all in {year}" for year in years]
        if name == TREND and name not in self.columns:
            return pd.Series(np.asarray(years, float), everywhere)
        table = self.during(years, [name]).columns[name]
        by_patch = table.shape[1] > 1
        if (gaps := pd.isna(table)).any():
            row, patch = np.argwhere(gaps)[0]
            place = f" for the patch {ids[patch]}" if by_patch else ""
            more = f", nor {gaps.sum() - 1:,} more of its values" if gaps.sum() > 1 else ""
            span = f" They run from {self.years[0]} to {self.years[-1]}."
            raise MetapopError(
                f"The conditions have no {name!r}{place} in {years[row]}{more}."
                f"{'' if years[row] in self.years else span} Fill in every year that a step "
                "starts from, or use fewer years."
            )
        labels = np.tile(ids, len(years)) if by_patch else everywhere
        return pd.Series(table.ravel(), labels, "category" if table.dtype == object else float)

    def values(self, covariate: Covariate, years: ArrayLike, ids: np.ndarray) -> np.ndarray:
        """A covariate's x as (years, 1) or (years, patches). Years may repeat."""
        key = covariate.column, covariate.centre, covariate.scale, covariate.level
        rows, wanted = self._rows.setdefault(key, {}), np.ravel(years).tolist()
        if new := sorted(set(wanted) - rows.keys()):
            found = covariate.values(self.column(covariate.column, np.array(new), ids))
            rows.update(zip(new, found.reshape(len(new), -1), strict=True))
        return np.array([rows[year] for year in wanted]) if wanted else np.zeros((0, 1))

    def during(self, years: ArrayLike, names: Iterable[str] | None = None) -> "Conditions":
        """These years, with gaps for those that are not known, and perhaps only some columns."""
        years = np.asarray(years, np.int64)
        rows, columns = pd.Index(self.years).get_indexer(years), {}
        for name in self.columns if names is None else names:
            if name not in self.columns:
                raise MetapopError(
                    f"The conditions have no column {name!r}, only {listing(self.columns)}. Add it."
                )
            columns[name] = np.where(rows[:, None] < 0, np.nan, self.columns[name][rows])
        return Conditions(years, columns)

    def whole(self, years: ArrayLike, ids: np.ndarray) -> "Conditions":
        """These years, each once and in order. A gap in them is an error."""
        distinct = np.unique(np.asarray(years, np.int64))
        for name in self.columns:
            self.column(name, distinct, ids)
        return self.during(distinct)

    def take(self, patches: ArrayLike) -> "Conditions":
        """For the patches at these positions, in this order. The position -1 gets gaps."""
        places = np.asarray(patches)
        columns = {
            name: np.where(places < 0, np.nan, table[:, places]) if table.shape[1] > 1 else table
            for name, table in self.columns.items()
        }
        return Conditions(self.years, columns)

    def to_dict(self) -> dict[str, Any]:
        """As data for JSON, with None for a gap."""
        columns = {
            name: np.where(pd.isna(table), np.array(None), table).tolist()
            for name, table in self.columns.items()
        }
        return {"years": np.asarray(self.years).tolist(), "columns": columns}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Conditions":
        columns = {}
        for name, rows in data["columns"].items():
            text = any(isinstance(cell, str) for row in rows for cell in row)
            columns[name] = np.array(rows, object if text else float)
        return cls(np.array(data["years"], np.int64), columns)

    def to_variables(self, prefix: str = "conditions") -> dict[str, tuple]:
        """As variables of an xarray Dataset. They are numbered, since NetCDF bars some names."""
        year = f"{prefix}_year"
        variables: dict[str, tuple] = {year: ((year,), np.asarray(self.years, np.int64), {})}
        for number, (name, table) in enumerate(self.columns.items()):
            attributes = {"column": name}
            if table.dtype == object:
                codes, levels = pd.factorize(table.ravel())
                table = codes.reshape(table.shape)
                attributes["levels"] = json.dumps(levels.tolist())
            across = f"{prefix}_patch" if table.shape[1] > 1 else f"{prefix}_everywhere"
            variables[f"{prefix}_{number}"] = ((year, across), table, attributes)
        return variables

    @classmethod
    def from_variables(cls, dataset: Any, prefix: str = "conditions") -> "Conditions | None":
        """What `to_variables` put in a Dataset, if anything."""
        if f"{prefix}_year" not in dataset:
            return None
        columns: dict[str, np.ndarray] = {}
        while (name := f"{prefix}_{len(columns)}") in dataset:
            table, attributes = dataset[name].values, dataset[name].attrs
            if "levels" in attributes:
                table = np.array([*json.loads(attributes["levels"]), None], object)[table]
            columns[str(attributes["column"])] = table
        return cls(dataset[f"{prefix}_year"].values, columns)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.to_dict(), sort_keys=True).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Conditions) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def _rows(self) -> dict[tuple, dict[int, np.ndarray]]:
        """Each covariate's x in the years that have been asked for."""
        return {}


def tells_years_apart(column: pd.Series, years: np.ndarray) -> bool:
    """Whether a tenth or more of a covariate's variance lies between the years, beyond chance.

    A category for every year does not count, since it claims only that years differ.
    """
    count, categories = len(np.unique(years)), not pd.api.types.is_numeric_dtype(column)
    table = pd.get_dummies(column, dtype=float) if categories else column.to_frame()
    between = table.groupby(years).transform("mean").var().sum() / (table.var().sum() or 1)
    if categories and between > 0.999 and table.shape[1] == count >= _FEWEST_CATEGORIES:
        return False
    return bool(between > 0.1 + min(0.4, count / len(column)))


def yearly_covariates(
    covariates: Iterable[Covariate], conditions: Conditions | None
) -> dict[tuple[str, str], list[str]]:
    """By parameter and column, the coefficients of the covariates that tell years apart."""
    found: dict[tuple[str, str], list[str]] = {}
    if conditions is None:
        return found
    for term in covariates:
        table = conditions.columns.get(term.column)
        if term.column == TREND or (
            table is not None
            and tells_years_apart(pd.Series(table.ravel()), conditions.years.repeat(table.shape[1]))
        ):
            found.setdefault((term.parameter, term.column), []).append(term.name)
    return found

"""Columns of the map that raise or lower a rate from patch to patch."""

import dataclasses
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from metapop.model.missing_codes import check_missing_codes
from metapop.support.errors import MetapopError, check_keys, listing, number, warn

MOST_LEVELS = 30


@dataclass(frozen=True)
class Covariate:
    """A factor exp(coefficient × x) on `parameter`, with x = (column − centre) / scale.

    With a `level`, x is 1 where the column has that value, and 0 elsewhere.
    """

    parameter: str
    column: str
    coefficient: float = 0.0
    centre: float = 0.0
    scale: float = 1.0
    level: str | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.parameter, str) and isinstance(self.column, str)):
            raise MetapopError("A covariate's `parameter` and `column` are names. Give each one.")
        checked: dict[str, Any] = {
            key: number(f"The {key} of {self.name}", getattr(self, key), least=-math.inf)
            for key in ("coefficient", "centre")
        }
        checked["scale"] = number(f"The scale of {self.name}", self.scale, positive=True)
        checked["level"] = None if self.level is None else label_of(self.level)
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    @property
    def name(self) -> str:
        """That of the coefficient, among a model's parameters."""
        words = self.column if self.level is None else f"{self.column}_{label_of(self.level)}"
        return f"{self.parameter}_by_" + re.sub(r"\W+", "_", words).strip("_")

    def values(self, column: pd.Series) -> np.ndarray:
        """x for each row of a column, whose index names the patches."""
        _require_whole(self.column, column, numbers=self.level is None)
        if self.level is not None:
            return (_labels(column) == self.level).astype(float)
        numbers = _numbers(column)
        check_missing_codes(self.column, numbers, column.index, fitted=False)
        return (numbers - self.centre) / self.scale

    def describe(self, column: pd.Series) -> dict[str, Any]:
        """For JSON: a column's `low`, `median` and `high`, or the rows of each of its `levels`."""
        if self.level is not None:
            counts = pd.Series(_labels(column)).value_counts()
            return {"levels": dict(zip(map(str, counts.index), counts.tolist(), strict=True))}
        ends = np.quantile(_numbers(column), [0, 0.5, 1]).tolist()
        return dict(zip(("low", "median", "high"), ends, strict=True))

    def to_dict(self) -> dict[str, Any]:
        unused = ("level",) if self.level is None else ("centre", "scale")
        return {key: value for key, value in vars(self).items() if key not in unused}


Covariates = Iterable[Covariate | Mapping[str, Any]]


def checked_covariates(given: Covariates | None) -> tuple[Covariate, ...]:
    """A model's covariates, from tables of their options."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable | None):
        raise MetapopError(
            "A model's covariates are a list such as "
            "[{'parameter': 'rate', 'column': 'forest', 'coefficient': 0.5}]."
        )
    covariates = tuple(map(_covariate, given or ()))
    names = [one.name for one in covariates]
    if twice := {name for name in names if names.count(name) > 1}:
        raise MetapopError(
            f"Two covariates are both called {listing(sorted(twice))}. "
            "Keep one, or rename a column or a category."
        )
    return covariates


def standardised(parameter: str, name: str, column: pd.Series) -> list[Covariate]:
    """A column of numbers with mean 0 and deviation 1, or each category against the commonest."""
    numbers = _numbers(column)
    categories = isinstance(column.dtype, pd.CategoricalDtype) or np.isfinite(numbers).mean() < 0.5
    _require_whole(name, column, numbers=not categories)
    levels, counts = np.unique(_labels(column) if categories else numbers, return_counts=True)
    if len(levels) == 1:
        raise MetapopError(f"The covariate {name!r} is the same everywhere. Leave it out.")
    if not categories:
        check_missing_codes(name, numbers, column.index, fitted=True)
        return [Covariate(parameter, name, centre=numbers.mean(), scale=numbers.std(ddof=1))]
    if len(levels) > MOST_LEVELS:
        raise MetapopError(
            f"The covariate {name!r} has {len(levels):,} categories, such as "
            f"{listing(levels[:3])}. Merge them into at most {MOST_LEVELS}, or give numbers."
        )
    return [Covariate(parameter, name, level=one) for one in np.delete(levels, counts.argmax())]


def warn_of_new_categories(
    covariates: Iterable[Covariate], name: str, known: ArrayLike, *met: ArrayLike
) -> None:
    """A category that is not `known` has no coefficient, so a misspelt one would pass unseen."""

    def categories(values: ArrayLike) -> set[str]:
        return set(_labels(pd.Series(np.ravel(values)).dropna()).tolist())

    if levels := {term.level for term in covariates if term.column == name and term.level}:
        usual = levels | categories(known)
        if new := set().union(*map(categories, met)) - usual:
            warn(
                f"The model knows no category {listing(map(repr, sorted(new)))} of {name!r}, and "
                f"takes it as one without an effect. It knows {listing(map(repr, sorted(usual)))}. "
                "Correct it if it is misspelt."
            )


def _covariate(given: object) -> Covariate:
    if isinstance(given, Covariate):
        return given
    if isinstance(given, Mapping):
        check_keys("option of a covariate", given, [f.name for f in dataclasses.fields(Covariate)])
        if {"parameter", "column"} <= set(given):
            return Covariate(**given)
    raise MetapopError(f"A covariate needs a `parameter` and a `column`, and is {given!r}.")


def _require_whole(name: str, column: pd.Series, *, numbers: bool) -> None:
    bad = ~np.isfinite(_numbers(column)) if numbers else column.isna() | (_labels(column) == "")
    if bad.any():
        raise MetapopError(
            f"The covariate {name!r} is {'not a number' if numbers else 'missing'} for the patches "
            f"{listing(column.index[bad].unique())}. Fill it in, or leave those rows out."
        )


def _numbers(column: pd.Series) -> np.ndarray:
    if pd.api.types.is_datetime64_any_dtype(column):
        column = column.dt.dayofyear
    elif not pd.api.types.is_numeric_dtype(column):
        column = pd.to_numeric(column.astype(object), errors="coerce")
    return column.to_numpy(dtype=float, na_value=np.nan)


def label_of(value: object) -> str:
    """A category as text. A file may give the class 3 back as 3.0."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _labels(column: pd.Series) -> np.ndarray:
    which, distinct = pd.factorize(column, use_na_sentinel=False)
    return np.array([label_of(value) for value in distinct])[which]

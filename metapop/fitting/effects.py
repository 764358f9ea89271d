"""A chance against one covariate, in the user's units: `effect` of fits and posteriors."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from landscapes import Landscape
from metapop.fitting.likelihood import bound_for_many
from metapop.model import BoundModel, Model, Spread, law
from metapop.model.bound import map_column
from metapop.model.conditions import Conditions
from metapop.model.covariates import Covariate
from metapop.support.errors import MetapopError, check_keys, listing

DRAWS = 400
_POINTS = 25


class Basis(NamedTuple):
    """What effects are worked out from.

    Attributes:
        draws: a column for each parameter, of the model or not, and up to `DRAWS` rows.
        shares: (patches, states): the share of the years that each patch spent in each state.
        columns: by parameter and column, what `Covariate.describe` says.
        beside: the covariates of detection and of the first year, which act on a logit.
        exact: whether the first draw is the estimate. If not, the median is.
    """

    draws: pd.DataFrame
    shares: np.ndarray
    conditions: Conditions | None
    columns: Mapping[str, Mapping[str, dict]]
    beside: tuple[Covariate, ...] = ()
    exact: bool = False


class Effects:
    """The method `effect`, for a class that gives its `_basis`."""

    landscape: Landscape

    def effect(self, part: str, column: str, *, values: ArrayLike | None = None) -> pd.DataFrame:
        """A yearly chance against a covariate: `value`, `estimate`, and 95% from `low` to `high`.

        The chance is that of the median patch in a mean year, among neighbours that are as often
        occupied as in the surveys. For detection, it is that of a visit whose other covariates are
        at their mean, or in their commonest category.

        Args:
            part: the rate or probability that the covariate acts on, or "detection".
                "colonisation" stands for "rate".
            column: the covariate.
            values: where to work it out, in the column's own units. By default they span it.
        """
        basis, bound = self._basis, self._bound
        part = "rate" if part == "colonisation" and part not in bound.model.strengths else part
        if (terms := covariates_of(self).get((part, column))) is None:
            known = listing([f"{name!r} on {acted!r}" for acted, name in covariates_of(self)])
            raise MetapopError(
                f"No covariate {column!r} acts on {part!r}. The covariates are: {known or 'none'}."
            )
        points = _points(terms, basis.columns.get(part, {}).get(column), values)
        design = np.array([term.values(points) for term in terms])
        sums = basis.draws[[term.name for term in terms]].to_numpy() @ design
        if terms[0] in basis.beside:
            curves = expit(logit(basis.draws[[part]].to_numpy()) + sums)
        else:
            pressures = self._usual_pressures(part, terms)[:, None] * np.exp(sums.clip(-50, 50))
            curves = law.chance(bound.model.acted_on(part)[0], pressures, 1.0)
        middle, low, high = np.quantile(curves, [0.5, 0.025, 0.975], axis=0)
        estimate = curves[0] if basis.exact else middle
        ends = {"low": np.minimum(low, estimate), "high": np.maximum(high, estimate)}
        return pd.DataFrame({"value": points, "estimate": estimate, **ends})

    @property
    def _basis(self) -> Basis:
        raise NotImplementedError

    @cached_property
    def _bound(self) -> BoundModel:
        model: Model = self.model  # type: ignore[attr-defined]
        return BoundModel(model, self.landscape, conditions=self._basis.conditions)

    @cached_property
    def _connectivities(self) -> dict[tuple[str, int], np.ndarray]:
        """By spread and draw. They take most of the time, and serve every covariate."""
        return {}

    def _usual_pressures(self, part: str, terms: list[Covariate]) -> np.ndarray:
        """For each draw, the median patch's rate times its connectivity, without these `terms`."""
        basis, model, found = self._basis, self._bound.model, []
        bound = bound_for_many(model, self.landscape, basis.conditions)
        names = [name for name in basis.draws if name in model.parameters]
        without = {term.name: 0.0 for term in terms}
        for index, row in enumerate(basis.draws[names].to_numpy().tolist()):
            drawn = replace(
                bound, model=model.replace(**dict(zip(names, row, strict=True)) | without)
            )
            if not (transitions := drawn.model.acted_on(part)):  # its rate is 0
                found.append(0.0)
                continue
            pressure = drawn.strength(transition := transitions[0])
            if isinstance(transition, Spread):
                if (key := (transition.name, index)) not in self._connectivities:
                    sources = basis.shares[:, model.code(transition.driver)]
                    self._connectivities[key] = drawn.connectivity(transition)(sources)
                pressure = pressure * self._connectivities[key]
            found.append(float(np.median(pressure)))
        return np.array(found)


def described(bound: BoundModel) -> dict[str, dict[str, dict]]:
    """By parameter and column, the values that each of the model's covariates has."""
    land, conditions = bound.land, bound.conditions
    columns: dict[str, dict[str, dict]] = {}
    for term in bound.model.covariates:
        if conditions is not None and bound.is_yearly(term.column):
            column = conditions.column(term.column, conditions.years, land.ids)
        else:
            column = map_column(land, term.column)
        columns.setdefault(term.parameter, {})[term.column] = term.describe(column)
    return columns


def _points(terms: list[Covariate], about: dict | None, values: ArrayLike | None) -> pd.Series:
    """The given values, or the categories, or points from the least value to the greatest."""
    term = terms[0]
    if about is None:  # version 0.2.0 kept only the mean and the deviation, or the other levels
        about = {"low": term.centre - 2 * term.scale, "high": term.centre + 2 * term.scale}
    if values is not None:
        points = pd.Series(np.ravel(values))
        if "levels" in about:
            check_keys(
                f"category of {term.column}", term.describe(points)["levels"], about["levels"]
            )
        return points
    if term.level is None:
        return pd.Series(np.linspace(about["low"], about["high"], _POINTS))
    levels = about.get("levels", ["(the commonest)", *(other.level for other in terms)])
    # Shorter first, so that 2 comes before 10.
    return pd.Series(sorted(levels, key=lambda level: (len(level) * level.isdecimal(), level)))


def covariates_of(result: Effects) -> Mapping[tuple[str, str], list[Covariate]]:
    """By the part that it acts on and its column, each covariate's terms: one a category."""
    found: dict[tuple[str, str], list[Covariate]] = {}
    model = result._bound.model
    active = [term for term in model.covariates if model.acted_on(term.parameter)]
    for term in (*active, *result._basis.beside):
        found.setdefault((term.parameter, term.column), []).append(term)
    return found

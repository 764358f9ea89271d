"""Which parameters are fitted, and the coordinates and limits in which they are searched."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes import Landscape
from landscapes.distances import Centres
from landscapes.resistance.least_cost import LeastCost
from metapop.model import Model
from metapop.model.bound import BoundModel, map_column
from metapop.model.conditions import TREND, Conditions
from metapop.model.covariates import standardised
from metapop.model.parameters import OF_KERNEL
from metapop.support.errors import MetapopError, check_keys, listing, warn
from metapop.surveys.conditions import (
    ConditionsSource,
    conditions_in_surveys,
    joined,
    read_conditions,
)
from metapop.surveys.sources import Surveys

Fixed = Mapping[str, float] | Iterable[str]
Columns = Mapping[str, Iterable[str]] | None
# For each kind: the lowest and highest value searched, and the longest stride of its coordinate.
_KINDS = {
    "rate": (1e-30, 1e30, 2.0),
    "width": (np.nan, np.nan, 0.7),
    "shape": (0.1, 100.0, 0.7),
    "exponent": (0.0, 10.0, 0.4),
    "long_range": (1e-12, 1.0, 2.0),
    "probability": (1e-12, 1.0, 2.0),
    "coefficient": (-20.0, 20.0, 1.0),
}
_MAY_VANISH = ("rate", "long_range", "probability")
_SWITCHED_ON = 0.01


def column_lists(covariates: Columns, known: Iterable[str]) -> dict[str, list[str]]:
    """The option `covariates`, checked."""
    if not isinstance(covariates, Mapping | None):
        raise MetapopError("covariates names columns for each part, as in {'rate': ['forest']}.")
    check_keys("part for covariates", covariates or {}, known)
    return {part: as_names(columns) for part, columns in (covariates or {}).items()}


def as_names(given: object) -> list[str]:
    """One name or several, each once."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return list(dict.fromkeys(given)) if several else [] if given is None else [given]  # type: ignore


def yearly_columns(
    names: Iterable[str],
    land: Landscape,
    given: ConditionsSource,
    surveys: Surveys | None,
    past: Conditions | None = None,
) -> Conditions | None:
    """The yearly ones among the covariates `names`, in all known years. None if there are none.

    A name is looked for in the conditions and on the map, and may not be in both. Failing those,
    it is the trend or a column of the surveys. `past` fills the gaps that these leave.
    """
    read, names, parts = read_conditions(given, land), as_names(names), []
    offered = [] if read is None else list(read.columns)
    if read is not None and (used := [name for name in names if name in offered]):
        parts.append(read.during(read.years, used))
    elsewhere = [name for name in names if name not in (*offered, TREND, *land.attributes)]
    found = (
        conditions_in_surveys(surveys, land, elsewhere)
        if elsewhere and surveys is not None
        else None
    )
    others = [part for part in (found, past) if part is not None]
    if offered:
        more = [name for part in others for name in part.columns]
        check_keys("covariate", names, [*offered, *more, TREND, *land.attributes])
    if offered and not parts:
        warn(
            f"No covariate is a column of the conditions ({listing(offered)}), so they have no "
            f"effect. Name those to use, as in covariates={{'extinction': [{offered[0]!r}]}}."
        )
    if parts or others:
        return joined([*parts, *others], may_differ=True)
    trend = TREND in names and TREND not in land.attributes
    return Conditions(np.zeros(0, np.int64), {}) if trend else None


def conditions_for(
    names: Iterable[str],
    land: Landscape,
    given: ConditionsSource,
    surveys: Surveys | None,
    years: ArrayLike,
) -> Conditions | None:
    """`yearly_columns` in the `years` that steps start from, where a gap is an error."""
    known = yearly_columns(names, land, given, surveys)
    return None if known is None else known.whole(years, land.ids)


def with_covariates(
    model: Model,
    land: Landscape,
    columns: Mapping[str, list[str]],
    conditions: Conditions | None = None,
) -> Model:
    """The model with these columns, standardised, unless it has them already.

    A yearly one is standardised over all the years of `conditions`.
    """
    bound = BoundModel(model, land, conditions=conditions)

    def column(name: str) -> pd.Series:
        if conditions is not None and bound.is_yearly(name):
            return conditions.column(name, conditions.years, land.ids)
        return map_column(land, name)

    present = {(covariate.parameter, covariate.column) for covariate in model.covariates}
    added = [
        covariate
        for parameter, names in columns.items()
        for name in names
        if (parameter, name) not in present
        for covariate in standardised(parameter, name, column(name))
    ]
    return model.replace(covariates=[*model.covariates, *added]) if added else model


def covariate_names(model: Model, columns: Mapping[str, list[str]]) -> list[str]:
    """The columns that the model reads, and those that are to be added to it."""
    added = [name for names in columns.values() for name in names]
    return as_names([*(covariate.column for covariate in model.covariates), *added])


def choose(
    model: Model, land: Landscape, fixed: Fixed, free: Iterable[str]
) -> tuple[Model, list[str]]:
    """The model with any values in `fixed`, and the names of the parameters to fit."""
    held, added = as_names(fixed), as_names(free)
    check_keys("parameter", [*held, *added], model.parameters)
    if both := [name for name in added if name in held]:
        raise MetapopError(f"{listing(both)} is both fixed and free. Choose one.")
    if isinstance(fixed, Mapping):
        model = model.replace(**fixed)
    values, table = model.parameters, model.table
    scaled = {covariate.name: covariate.parameter for covariate in model.covariates}
    discs = {spread.name for spread in model.spreads if spread.kernel.kind == "disc"}
    jumping = [n for n, row in table.items() if row.kind == "width" and discs & {*row.transitions}]
    if refused := [name for name in added if name in jumping]:
        raise MetapopError(
            f"{listing(refused)} is the width of a disc, with which the likelihood only jumps, so "
            "it cannot be estimated. Hold it at a few values in turn, or use another kernel."
        )
    held += jumping
    areas_differ = np.ptp(BoundModel(model, land).areas) > 0

    def by_default(name: str) -> bool:
        if name in scaled:
            return values[scaled[name]] > 0 or scaled[name] in added
        if table[name].role == "immigration_exponent" or name == "outside":
            return False
        if table[name].kind == "exponent":
            # Emigration in proportion to area is part of the law, except in Hanski's model.
            plain = values[name] == 1 and model.kind != "incidence_function"
            idle = any(table[other].exponent == name and not values[other] for other in values)
            return bool(values[name] and areas_differ and not plain and not idle)
        return values[name] > 0 and not (land.weighted and table[name].role in OF_KERNEL)

    return model, [n for n in values if n in added or (n not in held and by_default(n))]


class Space:
    """Coordinates for the fitted parameters: an exponent itself, and the logarithm of any other.

    A covariate's coordinate is its effect over one standard deviation of its column.
    At its lowest coordinate a rate, a probability or a long-range share is exactly 0.
    """

    def __init__(
        self, model: Model, land: Landscape, names: list[str], conditions: Conditions | None = None
    ) -> None:
        self.names, self._model, self._values = names, model, model.parameters
        self._table, bound = model.table, BoundModel(model, land, conditions=conditions)
        self.kinds = np.array([self._table[name].kind for name in names], dtype=object)
        self.logarithmic = np.array([self._table[name].logarithmic for name in names], bool)
        spans = {term.name: bound.covariate_values(term).std() for term in model.covariates}
        self.units = np.array([spans.get(name) or 1.0 for name in names])
        self.of_kernel = np.isin(self.kinds, OF_KERNEL)
        self.may_vanish = np.isin(self.kinds, _MAY_VANISH)
        lowest, highest, self.strides = np.reshape([_KINDS[k] for k in self.kinds], (-1, 3)).T
        self.spacing, extent = lengths(land) if "width" in self.kinds else (1.0, 1.0)
        for index, (name, kind) in enumerate(zip(names, self.kinds, strict=True)):
            exponent = self._table[name].exponent
            if kind == "width":
                lowest[index], highest[index] = self.spacing / 100, extent
            elif exponent and (exponent in names or self._values[exponent]):
                highest[index] = 1e30
        self.lowest, self.highest = (
            self.coordinates(end / self.units) for end in (lowest, highest)
        )
        self.is_share = self.may_vanish & (highest == 1)
        start = np.array([self._values[name] for name in names])
        start[self.logarithmic & (start == 0)] = _SWITCHED_ON
        self.start = self.clipped(self.coordinates(start))

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, out=values * self.units, where=self.logarithmic)

    def clipped(self, point: np.ndarray) -> np.ndarray:
        return np.clip(point, self.lowest, self.highest)

    def values(self, point: np.ndarray) -> np.ndarray:
        values = np.where(self.logarithmic, np.exp(point), point / self.units)
        return np.where(self.may_vanish & (point <= self.lowest), 0.0, values)

    def ends(self, point: np.ndarray) -> np.ndarray:
        """The values at the end of intervals: 0 or infinity where the search ran out of room."""
        unbounded = self.logarithmic & ~self.is_share & (point >= self.highest)
        values = np.where(self.logarithmic & (point <= self.lowest), 0.0, self.values(point))
        return np.where(unbounded, np.inf, values)

    def model(self, point: np.ndarray) -> Model:
        values = dict(zip(self.names, self.values(point).tolist(), strict=True))
        every = self._values | values
        for name, value in every.items():
            # Without an exponent a probability may not pass 1, where the law clips it anyway.
            if (exponent := self._table[name].exponent) and value > 1 and not every[exponent]:
                values[name] = 1.0
        return self._model.replace(**values)


def lengths(land: Landscape) -> tuple[float, float]:
    """The usual distance between neighbours, and the size of the map."""
    if land.weighted:
        raise MetapopError(
            "This graph has ready weights, so it has no width to fit. Hold it fixed."
        )
    nearest = land.nearest_distances()
    nearest = nearest[np.isfinite(nearest) & (nearest > 0)]
    extent = 0.0 if land.xy is None else float(np.hypot.reduce(np.ptp(land.xy, axis=0)))
    spacing = float(np.median(nearest)) if len(nearest) else extent / len(land) or 1.0
    if land.xy is not None and land.period is None and isinstance(land.distances, LeastCost):
        straight = float(np.median(Centres(land.xy).nearest())) or spacing
        extent *= max(1, spacing / straight)  # over dear ground the map is that much larger
    return spacing, max(extent or 1000 * spacing, 10 * spacing)

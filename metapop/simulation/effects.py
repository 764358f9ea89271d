"""Why rates differ between patches and years: covariates, patch effects and local changes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metapop.events.changes import Changes
from metapop.model import BoundModel
from metapop.model.bound import factor_of
from metapop.model.covariates import Covariate
from metapop.model.draws import Draws, Values
from metapop.model.outlook import Outlook
from metapop.model.rates import Rates
from metapop.support.hashing import Stream, keys_of, uniform

# A parameter, and a term β x in the logarithm of its factor.
Term = tuple[str, Any]


class Effects:
    """The factors of `BoundModel`, for replicates with draws, years and changes of their own."""

    def __init__(
        self,
        bound: BoundModel,
        changes: Changes,
        draws: Draws,
        seeds: ArrayLike,
        outlook: Outlook | None = None,
    ) -> None:
        self._bound, self._changes, self._outlook = bound, changes, outlook
        self._keys, covariates = keys_of(seeds, Stream.YEARS), bound.model.covariates
        self._yearly = [c for c in covariates if outlook and outlook.covers(c.column, bound.land)]
        self._of_map = [covariate for covariate in covariates if covariate not in self._yearly]
        self._patch_effects = [
            (name, _with_new_patches(logs, len(bound.land), seeds)[:, None])
            for name, logs in draws.patch_effects.items()
        ]
        self._lasting: dict[str, np.ndarray] | None = None

    def forget(self) -> None:
        """Say that an event or a trend may have changed the lasting factors."""
        self._lasting = None

    def vary_in_space_and_time(self, step: int) -> bool:
        changes = self._changes
        lines = [*changes.local_factors.values(), *(w for w, _ in changes.local_values.values())]
        return (
            any(line.moves(step) for line in lines)
            or any(covariate.name in changes.local_values for covariate in self._yearly)
            or (self._outlook is not None and self._outlook.varies_in_space())
        )

    def scale(self, rates: Rates, values: Values, start: int, stop: int) -> None:
        """Multiply the rates of these steps by their factors."""
        if self._lasting is None or self.vary_in_space_and_time(start):
            terms = [self._term(covariate, values, start, stop) for covariate in self._of_map]
            self._lasting = _factors([*terms, *self._patch_effects])
        yearly = _factors(self._term(covariate, values, start, stop) for covariate in self._yearly)
        for name, factor in (*self._lasting.items(), *yearly.items()):
            rates.scale(name, factor)
        for name, line in self._changes.local_factors.items():
            rates.scale(name, line.during(start, stop))

    def usual_factors(self, coefficients: Values) -> dict[str, float]:
        """By rate or probability, a value that the map's covariates pass at few patches."""
        factors = _factors(
            (
                covariate.parameter,
                coefficients[covariate.name] * self._bound.covariate_values(covariate),
            )
            for covariate in self._of_map
        )
        return {name: float(np.quantile(factor, 0.9)) for name, factor in factors.items()}

    def _term(self, covariate: Covariate, values: Values, start: int, stop: int) -> Term:
        if self._outlook is not None and covariate in self._yearly:
            ids, steps = self._bound.land.ids, np.arange(start, stop)
            x = self._outlook.values(covariate, ids, self._keys, steps)
        else:
            x = self._bound.covariate_values(covariate)
        if lines := self._changes.local_values.get(covariate.name):
            weight, added = (line.during(start, stop) for line in lines)
            x = weight * x + added
        # The engine's factors have single precision, and there may be one for each patch update.
        return covariate.parameter, np.multiply(values[covariate.name], x, dtype=np.float32)


def _factors(terms: Iterable[Term]) -> dict[str, np.ndarray]:
    by_parameter: dict[str, list[np.ndarray]] = {}
    for name, term in terms:
        by_parameter.setdefault(name, []).append(term)
    return {name: factor_of(parts) for name, parts in by_parameter.items()}


def _with_new_patches(logs: np.ndarray, patches: int, seeds: ArrayLike) -> np.ndarray:
    """Nothing is known of an added patch, so each replicate lends it a fitted patch's effects."""
    fitted = logs.shape[1]
    if fitted == patches:
        return logs
    lenders = uniform(keys_of(seeds, Stream.LENDERS), np.arange(patches - fitted)) * fitted
    logs = np.broadcast_to(logs, (len(lenders), fitted))
    return np.hstack([logs, np.take_along_axis(logs, lenders.astype(int), axis=1)])

"""Why rates differ from patch to patch: covariates, patch effects and local changes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metapop.events.changes import Changes
from metapop.model import BoundModel
from metapop.model.bound import factor_of
from metapop.model.draws import Draws, Values
from metapop.model.rates import Rates
from metapop.support.hashing import Stream, keys_of, uniform


class Effects:
    """The factors of `BoundModel`, for replicates with draws and local changes of their own."""

    def __init__(self, bound: BoundModel, changes: Changes, draws: Draws, seeds: ArrayLike) -> None:
        self._bound, self._changes = bound, changes
        self._patch_effects = {
            name: _with_new_patches(logs, len(bound.land), seeds)[:, None]
            for name, logs in draws.patch_effects.items()
        }
        self._lasting: dict[str, np.ndarray] | None = None

    def forget(self) -> None:
        """Say that an event or a trend may have changed the factors."""
        self._lasting = None

    def vary_in_space_and_time(self, step: int) -> bool:
        changes = self._changes
        lines = [*changes.local_factors.values(), *(w for w, _ in changes.local_values.values())]
        return any(line.moves(step) for line in lines)

    def scale(self, rates: Rates, values: Values, start: int, stop: int) -> None:
        """Multiply the rates of these steps by their factors."""
        if self._lasting is None or self.vary_in_space_and_time(start):
            terms: dict[str, list[np.ndarray]] = {}
            for name, term in self._terms(values, start, stop):
                terms.setdefault(name, []).append(term)
            self._lasting = {name: factor_of(parts) for name, parts in terms.items()}
        for name, factor in self._lasting.items():
            rates.scale(name, factor)
        for name, line in self._changes.local_factors.items():
            rates.scale(name, line.during(start, stop))

    def _terms(self, values: Values, start: int, stop: int) -> Iterator[tuple[str, Any]]:
        """Each β x and patch effect, with the parameter that it acts on."""
        for covariate in self._bound.model.covariates:
            x = self._bound.covariate_values(covariate)
            if lines := self._changes.local_values.get(covariate.name):
                weight, added = (line.during(start, stop) for line in lines)
                x = weight * x + added
            yield covariate.parameter, values[covariate.name] * x
        yield from self._patch_effects.items()


def _with_new_patches(logs: np.ndarray, patches: int, seeds: ArrayLike) -> np.ndarray:
    """Nothing is known of an added patch, so each replicate lends it a fitted patch's effects."""
    fitted = logs.shape[1]
    if fitted == patches:
        return logs
    lenders = uniform(keys_of(seeds, Stream.LENDERS), np.arange(patches - fitted)) * fitted
    logs = np.broadcast_to(logs, (len(lenders), fitted))
    return np.hstack([logs, np.take_along_axis(logs, lenders.astype(int), axis=1)])

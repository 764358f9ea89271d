"""The probability of each observed step, by the model bound to the landscape."""

import dataclasses
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from landscapes import Landscape
from landscapes.distances import SLACK, Distances
from landscapes.kernels import Kernel
from landscapes.regular import Tiling
from metapop.fitting.observations import Observations
from metapop.model import BoundModel, Model, Spread, Transition, law
from metapop.model.bound import powers
from metapop.model.conditions import Conditions
from metapop.model.connectivity import Connectivity, reach_of

# What a step counts as if the model gives it less. Leaving such steps out would reward a model
# for making them impossible.
FLOOR = 1e-9
_SPARE_REACH = 1.2


class Likelihood:
    """The observed steps under any values of one model's parameters.

    Attributes:
        conditions: those of the years that the steps start from.
    """

    def __init__(
        self,
        model: Model,
        land: Landscape,
        observed: Observations,
        conditions: Conditions | None = None,
    ) -> None:
        self.land, self.observed = land, observed
        self._years, self._rows = np.unique(observed.start_years, return_inverse=True)
        self.conditions = conditions and conditions.whole(self._years, land.ids)
        self._bound = bound_for_many(model, land, self.conditions)
        self.areas = self._bound.areas[observed.patch]
        self._connectivity = lru_cache(maxsize=4 * len(model.transitions))(self._summed)

    def connectivity(self, spread: Spread, cut_as: Kernel | None = None) -> np.ndarray:
        """I at the start of each step, with the kernel cut where `cut_as` is, if that is given.

        That of a relative spread is its share, since the divisor changes with the kernel too.
        """
        kernel, *rest = reach_of(spread)
        dimensions = self.land.dimensions
        if cut_as is not None and cut_as.reach != kernel.reach:
            kernel = _CutAt(
                kernel.in_dimensions(dimensions), cut_as.in_dimensions(dimensions).reach
            )
        return self._connectivity(spread.driver, spread.relative, kernel, *rest)

    def strength(self, model: Model, transition: Transition) -> np.ndarray:
        """A transition's rate or probability at each step, to go with `connectivity`."""
        if isinstance(transition, Spread) and transition.relative:
            transition = dataclasses.replace(transition, relative=False)
        bound, patch = self._bound.under(model), self.observed.patch
        if self.conditions is None:
            return bound.strength(transition)[patch]
        name = model.strength_of(transition)
        lasting = transition.strength * bound.lasting_factor(name) * bound.area_factor(transition)
        return (lasting * bound.yearly_factor(name, self._years))[self._rows, patch]

    def chance(
        self, model: Model, transition: Transition, cut_as: Kernel | None = None, factor: Any = 1.0
    ) -> np.ndarray:
        """The probability of a transition at each step, if it gets its turn."""
        near = self.connectivity(transition, cut_as) if isinstance(transition, Spread) else None
        return law.chance(transition, factor * self.strength(model, transition), near)

    def predicted(self, model: Model, *, cut_as: Model | None = None) -> np.ndarray:
        """(steps, states): the probability of each state at the end of each step.

        `cut_as` keeps that model's pairs of patches in reach, so that a derivative with respect
        to a width does not see the jump when a pair crosses the cut.
        """
        kernels = {spread.name: spread.kernel for spread in cut_as.spreads} if cut_as else {}
        chances = [self.chance(model, way, kernels.get(way.name)) for way in model.transitions]
        return law.next_shares(
            model.states, model.transitions, chances, self.observed.before, model.update
        )

    def probabilities(self, model: Model, *, cut_as: Model | None = None) -> np.ndarray:
        """The probability of what was seen at the end of each step."""
        return (self.predicted(model, cut_as=cut_as) * self.observed.after).sum(axis=1)

    def _summed(
        self, driver: str, relative: bool, kernel: Kernel, exponent: float, far: float
    ) -> np.ndarray:
        observed = self.observed
        spread = Spread(
            driver, driver, rate=1, kernel=kernel, area_exponent=exponent, long_range=far
        )
        sources = observed.shares[:-1, :, observed.states.index(driver)]
        # On a copy, since a bound model keeps every connectivity that it is asked for.
        bound = dataclasses.replace(self._bound)
        sums = bound.connectivity(spread)(sources)
        if relative:
            sums = sums * powers(bound.neighbourhood(spread), -1)
        return sums[observed.time, observed.patch]


def bound_for_many(model: Model, land: Landscape, conditions: Conditions | None) -> BoundModel:
    """A bound model that keeps the distances, for trying one kernel after another."""
    measured = _remembering(land)
    return BoundModel(
        model,
        land,
        conditions=conditions,
        local_sums=lambda kernel, _, sizes: Connectivity.of(kernel, measured, sizes),
    )


def losses(probabilities: np.ndarray) -> np.ndarray:
    """−ln p for each step."""
    return -np.log(np.maximum(probabilities, FLOOR))


@dataclasses.dataclass(frozen=True)
class _CutAt(Kernel):
    kernel: Kernel
    reach: float

    def __call__(self, distances: ArrayLike) -> np.ndarray:
        return self.kernel(distances)


class _Remembered:
    """Distances that are measured again only when the reach outgrows all before it."""

    def __init__(self, distances: Distances) -> None:
        self._distances = distances
        self.nearest, self.subset = distances.nearest, distances.subset
        self._measured: dict[float, sparse.csr_array] = {}
        self._cut = lru_cache(maxsize=3)(self._trimmed)

    def within(self, radius: float) -> sparse.csr_array:
        kept = self._cut(radius)
        return sparse.csr_array((kept.data.copy(), kept.indices, kept.indptr), shape=kept.shape)

    def _trimmed(self, radius: float) -> sparse.csr_array:
        # A narrow kernel gets a list of its own, and need not sift that of a wide one.
        enough = [limit for limit in self._measured if radius <= limit <= 2 * radius]
        limit = min(enough, default=radius * _SPARE_REACH)
        if not enough:
            self._measured = dict(list(self._measured.items())[-2:])
            self._measured[limit] = self._distances.within(limit)
        wide = self._measured[limit]
        if wide.data.max(initial=0) <= radius:
            return wide
        kept = np.flatnonzero(wide.data <= radius * SLACK)
        starts = np.searchsorted(kept, wide.indptr).astype(wide.indptr.dtype)
        return sparse.csr_array((wide.data[kept], wide.indices[kept], starts), shape=wide.shape)


def _remembering(land: Landscape) -> Landscape:
    if isinstance(land, Tiling) or land.weighted:
        return land
    distances = _Remembered(land.distances)
    return Landscape(ids=land.ids, xy=land.xy, areas=land.areas, distances=distances)  # type: ignore[arg-type]

"""A model bound to a landscape: the one place that says what a model means there.

Every analysis reads it. The engine and the sampler draw from the same law by faster means, and
tests hold them to it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes import Landscape, LandscapeError
from landscapes.kernels import Kernel
from metapop.model import law
from metapop.model.conditions import TREND, Conditions
from metapop.model.connectivity import Connectivity, reach_of
from metapop.model.covariates import Covariate
from metapop.model.definition import Model, require_model_and_landscape
from metapop.model.states import state_codes
from metapop.model.transitions import Decay, Pair, Spread, Transition
from metapop.support.errors import MetapopError, listing

# A limit on Σ β x, which keeps a factor times a connectivity of 0 at 0.
_MOST_EFFECT = 50


@dataclass(frozen=True, eq=False)
class BoundModel:
    """Each part is worked out on first use. The patches are the last axis of every array.

    Attributes:
        remaining: the share of each patch's area that events have left, perhaps with a row for
            each replicate. None while all is intact.
        given: marks the patches of the landscape as it was given, if events add others.
        links: the same patches with other weights between them, such as across a barrier.
            Long-range dispersal ignores it.
        conditions: the covariates that change from year to year, if the model has any.
        patch_effects: by rate or probability, the logarithm of a lasting factor at each patch.
        local_sums: in the place of `Connectivity.of`, for a caller that has a faster way.
    """

    model: Model
    land: Landscape
    remaining: np.ndarray | None = None
    given: np.ndarray | None = None
    links: Landscape | None = None
    conditions: Conditions | None = None
    patch_effects: Mapping[str, np.ndarray] = field(default_factory=dict)
    local_sums: Callable[[Kernel, Landscape, np.ndarray], Connectivity] = Connectivity.of
    # What was read from the map's columns, which `under` passes on.
    _columns: dict[Any, np.ndarray] = field(default_factory=dict)

    def under(self, model: Model) -> "BoundModel":
        """Another model on the same landscape."""
        return self if model is self.model else replace(self, model=model)

    @property
    def intact_areas(self) -> np.ndarray:
        """The areas before any event, times the model's quality column if it has one."""
        if (quality := self.model.quality) not in self._columns:
            self._columns[quality] = _effective_areas(self.land, quality)
        return self._columns[quality]

    @cached_property
    def areas(self) -> np.ndarray:
        """What events have left of `intact_areas`."""
        return self.intact_areas if self.remaining is None else self.intact_areas * self.remaining

    @property
    def given_areas(self) -> np.ndarray:
        """`intact_areas`, with 0 for the patches that events add."""
        return self.intact_areas if self.given is None else self.intact_areas * self.given

    @property
    def may_have_gained(self) -> bool:
        """Whether events may have raised a connectivity above that of the landscape as given."""
        return self.links is not None or bool((self.areas > self.given_areas).any())

    def is_yearly(self, column: str) -> bool:
        """Whether a covariate's column belongs to the conditions, and not to the map."""
        if self.conditions is None:
            return False
        on_map = column in self.land.attributes
        if on_map and column in self.conditions.columns:
            raise MetapopError(
                f"{column!r} is a column of both the map and the conditions, so it is not clear "
                "which is the covariate. Rename one of them."
            )
        return not on_map and (column == TREND or column in self.conditions.columns)

    def covariate_values(self, covariate: Covariate, years: ArrayLike | None = None) -> np.ndarray:
        """x at each patch. A yearly covariate gets a row for each of `years`, or for all known."""
        if self.conditions is not None and self.is_yearly(covariate.column):
            years = self.conditions.years if years is None else years
            return self.conditions.values(covariate, years, self.land.ids)
        key = covariate.column, covariate.centre, covariate.scale, covariate.level
        if key not in self._columns:
            self._columns[key] = covariate.values(map_column(self.land, covariate.column))
        return self._columns[key]

    def lasting_factor(self, parameter: str) -> np.ndarray:
        """What the map's covariates and the patch effects multiply a rate or probability by."""
        terms = [
            covariate.coefficient * self.covariate_values(covariate)
            for covariate in self.model.covariates
            if covariate.parameter == parameter and not self.is_yearly(covariate.column)
        ]
        terms += [self.patch_effects[parameter]] if parameter in self.patch_effects else []
        return factor_of(terms) if terms else np.broadcast_to(1.0, len(self.land))

    def yearly_factor(
        self, parameter: str, years: np.ndarray, trend_years: np.ndarray | None = None
    ) -> np.ndarray:
        """What the conditions of these years multiply it by, as (years, 1) or (years, patches).

        The trend stands at `trend_years`, where those differ from the conditions' years.
        """
        terms = [np.zeros((len(years), 1))]
        for covariate in self.model.covariates:
            if covariate.parameter == parameter and self.is_yearly(covariate.column):
                when = (
                    trend_years if covariate.column == TREND and trend_years is not None else years
                )
                terms.append(covariate.coefficient * self.covariate_values(covariate, when))
        return factor_of(terms)

    def covariate_factor(self, parameter: str) -> np.ndarray:
        """Both factors in the mean year of the conditions, with any trend at its last level."""
        if self.conditions is None:
            return self.lasting_factor(parameter)
        years = self.conditions.years
        yearly = self.yearly_factor(parameter, years, np.full(len(years), years[-1]))
        return self.lasting_factor(parameter) * yearly.mean(axis=0)

    def area_factor(self, transition: Transition) -> np.ndarray | float:
        """What the areas do to the patch that changes: A^−x to a decay, and A^ζ to a spread.

        A relative spread is also divided by its `neighbourhood` here, and not in `connectivity`,
        which so stays symmetric. A patch that has no neighbours gets 0.
        """
        if isinstance(transition, Decay):
            exponent = -transition.area_exponent
        else:
            exponent = transition.immigration_exponent
        factor = powers(self.areas, exponent) if exponent else 1.0
        if not isinstance(transition, Decay) and transition.relative:
            return factor * powers(self.neighbourhood(transition), -1)
        return factor

    def patch_factor(self, transition: Transition) -> np.ndarray:
        """All by which a transition differs from patch to patch, in a mean year."""
        covariates = self.covariate_factor(self.model.strength_of(transition))
        return covariates * self.area_factor(transition)

    def strength(self, transition: Transition) -> np.ndarray:
        """The rate or probability at each patch, before the response or the limit of 1."""
        return transition.strength * self.patch_factor(transition)

    @cached_property
    def strengths(self) -> list[np.ndarray]:
        """The `strength` of each transition."""
        return [self.strength(transition) for transition in self.model.transitions]

    def connectivity(self, spread: Spread | Pair) -> Connectivity:
        """I = (1 − ε) Σ_j A_j^b k(d_ij) s_j + ε S Σ_j A_j^b s_j / Σ_j A_j^b."""
        if (reach := reach_of(spread)) not in self._connectivities:
            links = self.land if self.links is None else self.links
            local = self.local_sums(spread.kernel, links, powers(self.areas, spread.area_exponent))
            if share := spread.long_range:
                everywhere = share * self.long_range_scale(spread)
                local = replace(local, local=1 - share, everywhere=everywhere)
            self._connectivities[reach] = local
        return self._connectivities[reach]

    def neighbourhood(self, spread: Spread | Pair) -> np.ndarray:
        """I when every patch is a source: on the landscape as given, or now if that is more.

        So a share of it never passes 1, and losing habitat never strengthens what is left.
        """
        if (reach := reach_of(spread)) not in self._neighbourhoods:
            sizes, share = self._given_sizes(spread), spread.long_range
            full = self.local_sums(spread.kernel, self.land, sizes)(np.ones(len(sizes)))
            if share:
                full = (1 - share) * full + share * self.mean_connectivity(spread)
            if self.may_have_gained:
                full = np.maximum(full, self.connectivity(spread)(np.ones(len(sizes))))
            self._neighbourhoods[reach] = full
        return self._neighbourhoods[reach]

    def mean_connectivity(self, spread: Spread | Pair) -> float:
        """S: the mean of I on the landscape as it was given, when every patch is a source."""
        sizes = self._given_sizes(spread)
        if not sizes.any():
            return 0.0
        full = self.local_sums(spread.kernel, self.land, sizes)(np.ones(len(sizes)))
        return float((full if self.given is None else full[self.given > 0]).mean())

    def full_pressure(self, spread: Spread | Pair) -> float:
        """About the mean patch's pressure for a rate of 1, when every patch is a source."""
        if spread.relative:
            return float(np.mean(self.neighbourhood(spread) * self.area_factor(spread)))
        return self.mean_connectivity(spread) * float(np.mean(self.area_factor(spread)))

    def long_range_scale(self, spread: Spread | Pair) -> float:
        """S / Σ A^b, on the landscape as it was given.

        Over the patches that are left, it would land the colonists of a lost patch on the others.
        """
        return self.mean_connectivity(spread) / (self._given_sizes(spread).sum() or 1)

    def chances(
        self, codes: np.ndarray, strengths: list[np.ndarray] | None = None
    ) -> list[np.ndarray]:
        """Each transition's chance, given the patches' states, and perhaps other `strengths`."""
        sums: dict[Any, np.ndarray] = {}
        chances = []
        for transition, strength in zip(
            self.model.transitions, strengths or self.strengths, strict=True
        ):
            near = None
            if isinstance(transition, Spread):
                if (key := (transition.driver, reach_of(transition))) not in sums:
                    sources = codes == self.model.code(transition.driver)
                    sums[key] = self.connectivity(transition)(sources)
                near = sums[key]
            chances.append(law.chance(transition, strength, near))
        return chances

    def step(
        self, codes: np.ndarray, uniform: np.ndarray, strengths: list[np.ndarray] | None = None
    ) -> np.ndarray:
        """The next states, in plain NumPy, from a `uniform` number for each of `codes`."""
        model, chances = self.model, self.chances(codes, strengths)
        return law.next_codes(
            model.states, model.transitions, chances, codes, uniform, model.update
        )

    def run(
        self,
        first: np.ndarray,
        steps: int,
        random: np.random.Generator,
        factors: Mapping[str, np.ndarray] | None = None,
    ) -> np.ndarray:
        """`first` and the states after each step. `factors` has, by parameter, a row a step."""
        frames = [first]
        names = [self.model.strength_of(transition) for transition in self.model.transitions]
        for step in range(steps):
            strengths = [
                strength * factors[name][step] if factors and name in factors else strength
                for name, strength in zip(names, self.strengths, strict=True)
            ]
            frames.append(self.step(frames[-1], random.random(first.shape), strengths))
        return np.array(frames)

    @cached_property
    def _connectivities(self) -> dict[Any, Connectivity]:
        return {}

    @cached_property
    def _neighbourhoods(self) -> dict[Any, np.ndarray]:
        return {}

    def _given_sizes(self, spread: Spread | Pair) -> np.ndarray:
        return powers(self.given_areas, spread.area_exponent)


def transition_probabilities(model: Model, landscape: Landscape, state: ArrayLike) -> np.ndarray:
    """The probability of each state at the next step, as (patches, states).

    Given `state`, the patches change independently. A patch with the code 255 is not habitat:
    it feeds no other, and its row is 0. Long-range colonists that head for it are lost.
    """
    require_model_and_landscape("transition_probabilities", model, landscape, "state")
    model.require_steps("transition_probabilities")
    codes = state_codes(model, landscape, state, "state", absent=True)
    shares = (codes[:, None] == np.arange(len(model.states))).astype(float)
    chances = BoundModel(model, landscape).chances(codes)
    after = law.next_shares(model.states, model.transitions, chances, shares, model.update)
    return np.ascontiguousarray(after)


def map_column(land: Landscape, name: str) -> pd.Series:
    """One of the map's columns, by the patches' ids."""
    try:
        land.column(name)
    except LandscapeError as unknown:
        raise LandscapeError(
            f"{unknown} A covariate that changes from year to year needs `conditions`, or the "
            "fit or posterior that holds them in the place of its model."
        ) from None
    return land.attributes[name].set_axis(land.ids)


def powers(areas: np.ndarray, exponent: float) -> np.ndarray:
    """A^exponent, and 0 where there is no habitat."""
    return np.power(areas, exponent, out=np.zeros(areas.shape), where=areas > 0)


def factor_of(terms: list[np.ndarray]) -> np.ndarray:
    """exp(Σ β x), from the terms β x."""
    return np.exp(np.clip(sum(terms), -_MOST_EFFECT, _MOST_EFFECT))


def _effective_areas(land: Landscape, column: str | None) -> np.ndarray:
    if column is None:
        return land.areas
    quality = pd.to_numeric(pd.Series(land.column(column)), errors="coerce")
    values = quality.to_numpy(dtype=float, na_value=np.nan)
    bad = ~(np.isfinite(values) & (values > 0))
    if bad.any():
        raise MetapopError(
            f"The quality column {column!r} is not a number above 0 for the patches "
            f"{listing(land.ids[bad])}. Correct it, or leave those patches out of the map."
        )
    return land.areas * values

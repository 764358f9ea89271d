"""One survey, in a column of the map, fitted by Hanski's incidence function method."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize

from landscapes import Landscape
from metapop.model import BoundModel, Model
from metapop.persistence.mean_field import MeanField
from metapop.planning.calibration.balance import Incidence
from metapop.planning.calibration.targets import Dials, Targets, decay_of
from metapop.support.errors import MetapopError, MetapopWarning
from metapop.support.wording import subject
from metapop.surveys.matching import possible_states
from metapop.surveys.reading import read_surveys

# The limits of the area exponent. It stays above 0, since at 0 an extinction above 1 is refused.
EXPONENTS = (1e-3, 3.0)
# The fall in the log-likelihood at the ends of a 95% interval.
_HALF_CHI_SQUARE = 1.9207
_FLOOR = 1e-9
_USUAL_EXPONENT, _EXPONENT_DEVIATION = 0.4, 0.25


class Survey:
    """A column as states.

    Attributes:
        known: the patches whose state it gives.
        codes: their states, and 0 for the others.
        shares: by species, among the known.
    """

    def __init__(self, model: Model, land: Landscape, column: str) -> None:
        self.column, self.notes = column, dict[str, str]()
        possible = _possible(model, land, column, self.notes)
        self.known = possible.sum(axis=1) == 1
        self.codes = np.where(self.known, possible.argmax(axis=1), 0).astype(np.uint8)
        found = (
            np.array([self.codes == model.code(species) for species in model.species]) & self.known
        )
        for species, count in zip(model.species, found.sum(axis=1), strict=True):
            if count < 2 or found.sum() == self.known.sum():
                raise MetapopError(
                    f"The column {column!r} has {subject(species)} in {count:,} of "
                    f"{self.known.sum():,} surveyed patches. One survey can be fitted only with "
                    "several occupied patches and some empty ones, written as 0."
                )
        self._found = found[:, self.known]
        means = self._found.mean(axis=1)
        self.shares = dict(zip(model.species, means.tolist(), strict=True))
        sources = np.where(self.known, found, means[:, None])
        bound, patches = BoundModel(model, land), np.flatnonzero(self.known)
        field = MeanField.of(bound)
        self._incidence = Incidence.of(field, bound, sources, patches)
        self._everywhere = Incidence.of(field, bound, sources, np.arange(len(land)))

    def filled(self, model: Model, seed: int) -> np.ndarray:
        """`codes` of one species, with each unvisited patch drawn from its incidence."""
        drawn = np.random.default_rng(seed).random(len(self.codes))
        return np.where(self.known, self.codes, drawn < self._everywhere.resting(model)[0])

    def present_loss(self, model: Model) -> dict[str, float]:
        """What the model, as it is, loses of the first species' populations that were found."""
        first = model.species[:1]
        return {first[0]: float(self._incidence.losses(model, first, self._found)[0])}

    def exponent(
        self, model: Model, name: str, targets: Targets, *, interval: bool, shrunk: bool = False
    ) -> tuple[float, float, float]:
        """The likeliest area exponent of extinction, and the ends of its profile interval.

        A `shrunk` one has a prior. A few occupied patches often give an extreme exponent, under
        which the largest never lose their populations, and a forecast is then far too sure.
        """

        @cache
        def profile(exponent: float) -> float:
            penalty = shrunk * ((exponent - _USUAL_EXPONENT) / _EXPONENT_DEVIATION) ** 2 / 2
            return self._least_loss(with_exponent(model, name, exponent), targets) + penalty

        coarse = min([EXPONENTS[0], 0.5, 1.2, 2.2], key=profile)
        bounds = np.clip([coarse - 1, coarse + 1], *EXPONENTS)
        best = optimize.minimize_scalar(profile, bounds=bounds, options={"xatol": 0.003})

        def end(limit: float) -> float:
            def excess(exponent: float) -> float:
                return profile(exponent) - best.fun - _HALF_CHI_SQUARE

            return (
                optimize.brentq(excess, best.x, limit, xtol=0.003) if excess(limit) > 0 else limit
            )

        low, high = map(end, EXPONENTS) if interval else (np.nan, np.nan)
        return float(best.x), low, high

    def _least_loss(self, model: Model, targets: Targets) -> float:
        """−ln of the likelihood at the best rates, with extinction set by the losses."""
        incidence, dials = self._incidence, Dials.of(model, self._incidence.bound.land, targets)
        split = len(targets.shares)
        rates, decays = np.split(dials.start, [split])
        limits = np.column_stack([dials.least, dials.most])

        def gaps(decays: np.ndarray) -> np.ndarray:
            model = dials.set(np.append(rates, decays))
            losses = incidence.losses(model, list(targets.losses), self._found)
            return np.log(losses + _FLOOR) - targets.vector[split:]

        def loss(rates: np.ndarray) -> float:
            held = incidence.resting(dials.set(np.append(rates, decays)))
            chances = np.where(
                self._found.any(axis=0), (held * self._found).sum(axis=0), 1 - held.sum(axis=0)
            )
            return -float(np.log(chances.clip(0) + _FLOOR).sum())

        # With a rescue or a parasitoid, the losses depend on the rates too.
        coupled = any(spread.source in targets.losses for spread in model.spreads)
        for _ in range(5 if coupled else 1):
            decays = optimize.least_squares(gaps, decays, bounds=limits[split:].T, xtol=1e-6).x
            found = optimize.minimize(loss, rates, bounds=limits[:split], tol=1e-7)
            rates = found.x
        return float(found.fun)


def exponent_name(model: Model, land: Landscape) -> str | None:
    """The parameter by which the first species' extinction falls with area, if it does so here."""
    decay = decay_of(model, model.species[0])
    if not (decay and decay.area_exponent and decay.probability):
        return None
    areas = BoundModel(model, land).areas
    return (
        model.table[model.strength_of(decay)].exponent if areas.max() > 1.01 * areas.min() else None
    )


def with_exponent(model: Model, name: str, exponent: float) -> Model:
    return model.replace(**{name: float(exponent)})


def _possible(model: Model, land: Landscape, column: str, notes: dict[str, str]) -> np.ndarray:
    """(patches, states). The column is read as any survey is: counts, yes and no, or blanks."""
    table = pd.DataFrame(
        {"patch": np.arange(len(land)), "year": 2000, "state": land.column(column)}
    )
    possible = np.ones((len(land), len(model.states)), bool)
    try:
        # Their warnings name options that only `read_surveys` has.
        with warnings.catch_warnings(action="ignore", category=MetapopWarning):
            visits = read_surveys(table)
        possible[visits["patch"]] = possible_states(model, visits, notes)
    except MetapopError:
        choices = ", ".join(f"{code} or {state!r}" for code, state in enumerate(model.states))
        shown = ", ".join(map(str, table["state"].unique()[:6]))
        raise MetapopError(
            f"The column {column!r} holds {shown}, and is no survey. Give each patch a state, "
            f"{choices}, and leave those blank that were not visited."
        ) from None
    if "counts" in notes:
        most = pd.to_numeric(visits["state"], errors="coerce").max()
        notes["counts"] = (
            f"{column!r} holds numbers up to {most:,.0f}, and all above 0 were taken as occupied. "
            "Leave a patch blank if it was not visited."
        )
    return possible

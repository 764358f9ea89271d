"""What a calibration aims at, and the parameter that it turns for each aim."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from landscapes import Landscape
from landscapes.io.notes import percent
from metapop.model import BoundModel, Decay, Model, Spread
from metapop.support.errors import MetapopError, check_keys, listing, number
from metapop.support.wording import subject

BySpecies = float | Mapping[str, float]
# The limits of rate × I, where all other patches are sources.
_PRESSURES = (1e-6, 1e4)
_TINY = 1e-9


@dataclass(frozen=True)
class Targets:
    """By species, the share of the patches that it holds, and of its populations lost in a step.

    The solvers see them as one vector without limits, and the parameters as their logarithms.
    """

    shares: dict[str, float]
    losses: dict[str, float]

    @property
    def vector(self) -> np.ndarray:
        return as_vector(np.array([*self.shares.values()]), np.array([*self.losses.values()]))

    def at(self, vector: np.ndarray) -> "Targets":
        odds, losses = np.split(np.exp(vector), [len(self.shares)])
        shares = dict(zip(self.shares, (odds / (1 + odds.sum())).tolist(), strict=True))
        return Targets(shares, dict(zip(self.losses, losses.tolist(), strict=True)))

    def __str__(self) -> str:
        def words(species: str) -> str:
            lost = self.losses.get(species)
            held = f"{subject(species)} in {percent(self.shares[species], 3)} of the patches"
            return held if lost is None else f"{held}, losing {percent(lost, 3)} of them a year"

        return "; ".join(map(words, self.shares))


def as_vector(shares: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """Each share over that of the remaining patches, and the losses, as logarithms."""
    return np.log(np.append(shares / max(1 - shares.sum(), _TINY), losses).clip(_TINY))


def checked_shares(model: Model, land: Landscape, occupancy: BySpecies) -> dict[str, float]:
    species = model.species
    if not isinstance(occupancy, Mapping) and len(species) == 1:
        occupancy = {species[0]: occupancy}
    if isinstance(occupancy, Mapping):
        check_keys("species in occupancy", occupancy, species)
    if not isinstance(occupancy, Mapping) or len(occupancy) < len(species):
        example = {name: round(0.6 / len(species) / k, 2) for k, name in enumerate(species, 1)}
        raise MetapopError(f"Give an occupancy for each species, as in occupancy={example}.")
    shares = {name: share("occupancy", occupancy[name]) for name in species}
    if sum(shares.values()) >= 1:
        raise MetapopError(
            "With that occupancy no patch is ever empty, which says nothing of the rates. Give "
            "shares that add up to less than 1. A patch with parasitoids does not count as 'host'."
        )
    for name, held in shares.items():
        if held * len(land) <= 1:
            raise MetapopError(
                f"An occupancy of {percent(held, 3)} gives {subject(name)} no more than one of "
                f"this map's {len(land):,} patches, and it cannot last there. Give a higher one."
            )
    return shares


def share(name: str, value: object) -> float:
    if 1 < number(name, value, positive=True) <= 100:
        raise MetapopError(f"{name} is a share, from 0 to 1. Write {value}% as {value / 100:g}.")  # type: ignore[operator]
    return number(name, value, most=1)


def checked_losses(model: Model, loss: BySpecies | None) -> tuple[Model, dict[str, float]]:
    """The losses, and the model with a host's own deaths switched on if they are asked for."""
    if loss is None:
        return model, {}
    if not isinstance(loss, Mapping):
        loss = dict.fromkeys(mortal(model) or model.species, loss)
    check_keys("species in loss", loss, model.species)
    losses = {species: share("loss", loss[species]) for species in model.species if species in loss}
    for species in losses:
        if decay_of(model, species) is None and f"{species}_death" in model.strengths:
            model = model.replace(**{f"{species}_death": losses[species]})
        if decay_of(model, species) is None:
            raise MetapopError(
                f"This model has no Decay from {species!r}, so its loss cannot be set. Add one, or "
                "leave it out of loss."
            )
    return model, losses


def decay_of(model: Model, species: str) -> Decay | None:
    return next(iter(_decays(model, species)), None)


def _decays(model: Model, species: str) -> list[Decay]:
    return [way for way in model.transitions if isinstance(way, Decay) and way.source == species]


def mortal(model: Model) -> list[str]:
    return [species for species in model.species if decay_of(model, species)]


def fates(model: Model, species: str) -> list[str]:
    """The states in which a population counts as lost. A host that is parasitised is not."""
    return [decay.target for decay in _decays(model, species)]


def spread_of(model: Model, species: str) -> Spread:
    for spread in model.spreads:
        if spread.driver == species and spread.source != spread.target:
            return spread
    raise MetapopError(f"{species!r} never takes a new patch in this model. Give it a Spread.")


@dataclass(frozen=True, eq=False)
class Dials:
    """The parameters that are set: a rate for each share, then a probability for each loss."""

    model: Model
    names: list[str]
    least: np.ndarray
    most: np.ndarray
    start: np.ndarray

    @classmethod
    def of(cls, model: Model, land: Landscape, targets: Targets) -> "Dials":
        rows, bound = {}, BoundModel(model, land)
        for species in targets.shares:
            spread = spread_of(model, species)
            if not (full := bound.full_pressure(spread)) > 0:
                raise MetapopError(
                    f"No two patches of this map are within reach of each other for "
                    f"{subject(species)}, whose kernel has a width of {spread.kernel.width:,g}. "
                    "Give its dispersal in the map's unit, which is metres."
                )
            rows[model.strength_of(spread)] = np.array([*_PRESSURES, 0.5]) / full
        for species, loss in targets.losses.items():
            decay = decay_of(model, species)
            assert decay is not None
            sizes = bound.areas**decay.area_exponent
            limits = [_TINY * sizes.min(), sizes.max(), 0.99 * loss * np.median(sizes)]
            rows[model.strength_of(decay)] = np.array(limits)
        least, most, start = np.log(np.array(list(rows.values()))).T
        return cls(model, list(rows), least, most, start.clip(least, most))

    def set(self, point: np.ndarray) -> Model:
        values = np.exp(point.clip(self.least, self.most)).tolist()
        return self.model.replace(**dict(zip(self.names, values, strict=True)))

    def __str__(self) -> str:
        return listing(self.names)

"""A rare species' growth: where it can settle, how fast it is lost, and the rate that it needs."""

from dataclasses import dataclass

import numpy as np

from landscapes import Landscape
from metapop.model import Decay, Model, Spread, Transition
from metapop.model.law import effective_areas, powers
from metapop.persistence.capacity import Coupling
from metapop.persistence.mean_field import MeanField, factors, strength


def arrivals(model: Model, species: str) -> list[Spread]:
    """The spreads by which a species takes new patches; none if the theory does not cover it."""
    ways = _entries(model, species)
    spreads = [one for one in ways if isinstance(one, Spread) and one.driver == species]
    reaches = {(one.kernel, one.area_exponent, one.long_range, one.response) for one in spreads}
    if spreads != ways or len(reaches) != 1 or model.states[0] in model.species:
        return []
    empty, resident = model.states[0], spreads[0].source
    if resident != empty:
        entries = _entries(model, resident)
        exits = [one for one in decays(model, resident) if one.target != empty]
        if exits or any(one.source != empty for one in entries) or not arrivals(model, resident):
            return []
    return spreads


def _entries(model: Model, state: str) -> list[Transition]:
    """The ways into a state, but for the decay of a species that lives on it and so comes later."""
    guests = {one.target for one in model.spreads if one.source == state}
    return [
        one
        for one in model.transitions
        if one.target == state != one.source
        and not (isinstance(one, Decay) and one.source in guests)
    ]


def decays(model: Model, species: str) -> list[Decay]:
    return [one for one in model.transitions if isinstance(one, Decay) and one.source == species]


def rate_name(model: Model, spread: Spread) -> str:
    """The parameter that holds a spread's rate."""
    name = f"{spread.name}_rate"
    return name if name in model.parameters else "rate"


@dataclass(frozen=True, eq=False)
class Invasion:
    """While a species is rare its occupancy follows p′ = (1 − loss) p + (rate × room + other) K p.

    Attributes:
        room: the chance that a patch is open to the species' first spread (for a parasitoid, that
            it holds hosts), times the covariates' factor on that spread.
        other: the same, times their rates, for its other spreads.
        quality: room × A^x, with x the exponent by which its extinction falls with area, and
            divided by the covariates' factor on that extinction.
    """

    spread: Spread
    coupling: Coupling
    room: np.ndarray
    other: np.ndarray
    loss: np.ndarray
    quality: np.ndarray

    @classmethod
    def of(
        cls, model: Model, species: str, land: Landscape, remaining: np.ndarray | None = None
    ) -> "Invasion":
        """`remaining` is 0 for the patches that are destroyed, and 1 for the others."""
        first, *others = arrivals(model, species)
        empty, areas = model.states[0], effective_areas(model, land)
        habitat = np.ones(len(land)) if remaining is None else remaining
        shares, chances = {empty: habitat}, {}
        if first.source != empty:
            hosts, field = habitat, MeanField.of(model, land, [first.source])
            if any(decay.probability for decay in decays(model, first.source)):
                hosts = habitat * field.equilibrium(habitat).occupancy[0]
            shares = {empty: habitat - hosts, first.source: hosts}
            near = field.connectivity(hosts[None])
            chances = {one.name: field.chance(i, near) for i, one in enumerate(field.transitions)}
        # While the species is rare, the chance that each transition is tried, and that it is lost.
        untried, tried, loss = dict.fromkeys(model.states, np.ones(len(land))), {}, 0 * habitat
        for one in model.transitions:
            tried[one.name] = untried[one.source]
            is_decay = isinstance(one, Decay)
            chance = strength(one, model, land) if is_decay else chances.get(one.name, 0)
            untried[one.source] = tried[one.name] * (1 - chance)
            if one.source == species != one.target:
                loss = loss + tried[one.name] * chance
        room = shares[first.source] * tried[first.name] * factors(first, model, land)
        other = np.zeros(len(areas))
        for spread in others:
            open_to_it = shares.get(spread.source, 0) * tried[spread.name]
            other += strength(spread, model, land) * open_to_it
        quality = room
        for decay in decays(model, species)[:1]:
            quality = room * powers(areas, decay.area_exponent) / factors(decay, model, land)
        return cls(first, Coupling.of(first, land, areas), room, other, loss, quality)

    @property
    def lasting(self) -> bool:
        """Whether some patch, once it has the species, never loses it."""
        return bool((self.loss[(self.room > 0) | (self.other > 0)] == 0).any())

    def part(self, members: np.ndarray, coupling: Coupling) -> "Invasion":
        arrays = (self.room, self.other, self.loss, self.quality)
        return Invasion(self.spread, coupling, *(values[members] for values in arrays))

    def capacity(self) -> tuple[float, np.ndarray]:
        return self.coupling.leading(self.quality)

    def threshold(self, capacity: float) -> float:
        """The rate at which the species neither grows nor declines."""
        if self.lasting:
            return 0.0
        if self.spread.response == "sigmoid":
            return np.inf
        stay = np.divide(1, self.loss, out=np.zeros(len(self.loss)), where=self.loss > 0)
        alone = np.inf
        if capacity > 0:
            ratios = (self.room * stay)[self.room > 0] / self.quality[self.room > 0]
            proportional = np.ptp(ratios) <= 1e-12 * ratios[0]
            growth = capacity * ratios[0] if proportional else self._growth(self.room * stay)
            alone = 1 / growth
        if not self.other.any():
            return float(alone)
        if self._growth(self.other * stay) >= 1:
            return 0.0
        if alone == np.inf:
            return alone
        from scipy.optimize import brentq

        def excess(share: float) -> float:
            return self._growth((share * alone * self.room + self.other) * stay) - 1

        return float(alone * brentq(excess, 0, 1 + 1e-6, xtol=1e-10))

    def _growth(self, gains: np.ndarray) -> float:
        return self.coupling.leading(gains)[0]

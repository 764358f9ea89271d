"""A rare species' growth: where it can settle, how fast it is lost, and the rate that it needs."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from landscapes import Landscape
from metapop.model import Decay, Model, Spread, Transition
from metapop.model.law import connectivity, decay_chance, powers, respond
from metapop.persistence.capacity import Coupling
from metapop.support.errors import MetapopWarning

_MOST_ITERATIONS, _SETTLED = 2000, 1e-8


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
        room: the chance that a patch is open to the species' first spread; for a parasitoid, that
            it holds hosts.
        other: the same, times their rates, for its other spreads.
        quality: room × A^x, with x the exponent by which its extinction falls with area.
    """

    spread: Spread
    coupling: Coupling
    room: np.ndarray
    other: np.ndarray
    loss: np.ndarray
    quality: np.ndarray

    @classmethod
    def of(cls, model: Model, species: str, land: Landscape, areas: np.ndarray) -> "Invasion":
        first, *others = arrivals(model, species)
        empty, habitat = model.states[0], (areas > 0).astype(float)
        shares = {empty: habitat}
        if first.source != empty:
            resident = _equilibrium(model, first.source, land, areas)
            shares = {empty: habitat - resident, first.source: resident}
        tried, leaving = _flows(model, land, areas, shares)
        room = shares[first.source] * tried[first.name]
        other = np.zeros(len(areas))
        for spread in others:
            other += spread.rate * shares.get(spread.source, 0) * tried[spread.name]
        exponent = next((decay.area_exponent for decay in decays(model, species)), 0.0)
        coupling = Coupling.of(first, land, areas)
        return cls(first, coupling, room, other, leaving[species], room * powers(areas, exponent))

    def part(self, members: np.ndarray, coupling: Coupling) -> "Invasion":
        arrays = (self.room, self.other, self.loss, self.quality)
        return Invasion(self.spread, coupling, *(values[members] for values in arrays))

    def capacity(self) -> tuple[float, np.ndarray]:
        return self.coupling.leading(self.quality)

    def threshold(self, capacity: float) -> float:
        """The rate at which the species neither grows nor declines."""
        open_to_it = (self.room > 0) | (self.other > 0)
        if (self.loss[open_to_it] == 0).any():
            return 0.0
        if self.spread.response == "sigmoid":
            return np.inf
        stay = np.divide(1, self.loss, out=np.zeros(len(self.loss)), where=open_to_it)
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


def _flows(
    model: Model, land: Landscape, areas: np.ndarray, shares: Mapping[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Among these occupancies, the chance that a transition is tried, and that a state is left."""
    unmoved = dict.fromkeys(model.states, np.ones(len(areas)))
    leaving = dict.fromkeys(model.states, np.zeros(len(areas)))
    tried = {}
    for one in model.transitions:
        tried[one.name] = unmoved[one.source]
        if isinstance(one, Decay):
            chance = decay_chance(one, areas)
        elif one.driver in shares:
            near = connectivity(one, land, areas, shares[one.driver])
            chance = respond(one.response, one.rate * near)
        else:
            continue
        unmoved[one.source] = tried[one.name] * (1 - chance)
        if one.target != one.source:
            leaving[one.source] = leaving[one.source] + tried[one.name] * chance
    return tried, leaving


def _equilibrium(model: Model, species: str, land: Landscape, areas: np.ndarray) -> np.ndarray:
    """Each patch's occupancy by a species that is alone, taking the patches as independent."""
    occupancy = habitat = (areas > 0).astype(float)
    if not any(decay.probability for decay in decays(model, species)):
        return occupancy
    for _ in range(_MOST_ITERATIONS):
        _, leaving = _flows(model, land, areas, {species: occupancy})
        gain, loss = leaving[model.states[0]], leaving[species]
        before = occupancy
        occupancy = habitat * np.divide(gain, gain + loss, out=habitat.copy(), where=loss > 0)
        # Relative to the peak, so that a species on its way out is followed down to nothing.
        if occupancy.max() < _SETTLED:
            return np.zeros(len(areas))
        change = np.abs(occupancy - before).max() / occupancy.max()
        if change < _SETTLED:
            break
    if change > 100 * _SETTLED:
        warnings.warn(
            f"The {species} is so near its own threshold that its equilibrium was not reached. "
            "The figures for the species that live on it are too hopeful.",
            MetapopWarning,
            stacklevel=2,
        )
    return occupancy

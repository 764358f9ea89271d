"""A rare species' growth: where it can settle, how fast it is lost, and the rate that it needs."""

from dataclasses import dataclass

import numpy as np

from metapop.model import RESPONSES, BoundModel, Decay, Model, Spread, Transition, law
from metapop.model.connectivity import Connectivity, reach_of
from metapop.persistence.capacity import leading
from metapop.persistence.mean_field import MeanField


def arrivals(model: Model, species: str) -> list[Spread]:
    """The spreads by which a species takes new patches; none if the theory does not cover it."""
    ways = _entries(model, species)
    spreads = [way for way in ways if isinstance(way, Spread) and way.driver == species]
    reaches = {(reach_of(spread), spread.response) for spread in spreads}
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
    """The ways into a state that depend on how common it is.

    They leave out arrivals from beyond the map, and the decay of a species that lives on it.
    """
    guests = {one.target for one in model.spreads if one.source == state}
    return [
        one
        for one in model.transitions
        if one.target == state != one.source
        and not (isinstance(one, Decay) and one.source in (*guests, model.states[0]))
    ]


def decays(model: Model, species: str) -> list[Decay]:
    return [one for one in model.transitions if isinstance(one, Decay) and one.source == species]


@dataclass(frozen=True, eq=False)
class Invasion:
    """While a species is rare its occupancy follows p′ = (1 − loss) p + (rate × room + other) K p,
    where K is the connectivity times the response's initial slope.

    Attributes:
        room: the chance that a patch is open to the species' first spread (for a parasitoid, that
            it holds hosts), times the covariates' factor on that spread.
        other: the same, times their rates, for its other spreads.
        quality: room × A^x, with x the exponent by which its extinction falls with area, and
            divided by the covariates' factor on that extinction.
    """

    spread: Spread
    connectivity: Connectivity
    room: np.ndarray
    other: np.ndarray
    loss: np.ndarray
    quality: np.ndarray

    @classmethod
    def of(cls, bound: BoundModel, species: str, remaining: np.ndarray | None = None) -> "Invasion":
        """`remaining` is 0 for the patches that are destroyed, and 1 for the others."""
        model = bound.model
        (first, *others), empty = arrivals(model, species), model.states[0]
        habitat = np.ones(len(bound.land)) if remaining is None else remaining
        shares, of_hosts = {empty: habitat}, {}
        if first.source != empty:
            hosts, field = habitat, MeanField.of(bound, [first.source])
            if any(decay.probability for decay in decays(model, first.source)):
                hosts = habitat * field.equilibrium(habitat).occupancy[0]
            shares = {empty: habitat - hosts, first.source: hosts}
            names = [transition.name for transition in field.transitions]
            of_hosts = dict(zip(names, field.chances(field.connectivity(hosts[None])), strict=True))
        # While the species is rare its own spreads have no chance, but may get their turn.
        chances = [
            law.chance(way, strength) if isinstance(way, Decay) else of_hosts.get(way.name, 0)
            for way, strength in zip(model.transitions, bound.strengths, strict=True)
        ]
        open_to, loss = {}, 0 * habitat
        for way, tried, made in law.turns(model.transitions, chances, model.update):
            open_to[way.name] = shares.get(way.source, 0) * tried
            if way.source == species != way.target:
                loss = loss + made
        room = open_to[first.name] * bound.patch_factor(first)
        other = sum((open_to[way.name] * bound.strength(way) for way in others), 0 * habitat)
        quality = room
        for decay in decays(model, species)[:1]:
            quality = room / bound.patch_factor(decay)
        return cls(first, bound.connectivity(first), room, other, loss, quality)

    @property
    def lasting(self) -> bool:
        """Whether some patch, once it has the species, never loses it."""
        return bool((self.loss[(self.room > 0) | (self.other > 0)] == 0).any())

    def part(self, members: np.ndarray, connectivity: Connectivity) -> "Invasion":
        arrays = (self.room, self.other, self.loss, self.quality)
        return Invasion(self.spread, connectivity, *(values[members] for values in arrays))

    def capacity(self) -> tuple[float, np.ndarray]:
        return leading(self.connectivity, self.quality)

    def threshold(self, capacity: float) -> float:
        """The rate at which the species neither grows nor declines."""
        if self.lasting:
            return 0.0
        if not (slope := RESPONSES[self.spread.response].initial_slope):
            return np.inf
        # The steps that a population lasts, times what the response makes of a small pressure.
        stay = np.divide(slope, self.loss, out=np.zeros(len(self.loss)), where=self.loss > 0)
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
        return leading(self.connectivity, gains)[0]

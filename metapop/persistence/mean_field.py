"""The patch-wise mean field: its equilibrium, and by the adjoint what each patch adds to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import linalg

from metapop.model import RESPONSES, BoundModel, Spread, Transition, law
from metapop.model.connectivity import Connectivity, reach_of
from metapop.support.errors import MetapopError, warn

_NEWTON_STEPS, _MOST_STEPS, _KRYLOV_VECTORS = 80, 2000, 60
_SETTLED, _NOTHING, _WASHED = 1e-10, 1e-8, 1e-4
# A patch that nothing ever changes holds the first species: it gets it at this negligible rate.
_TRICKLE = 1e-30
# A chance plus i × this × its slope carries the derivative through any further arithmetic, with
# no difference to take and so no rounding error.
_NUDGE = 1e-60


@dataclass(frozen=True, eq=False)
class MeanField:
    """A model on a landscape, with each patch feeling only the mean occupancy of the others.

    Build it once, and ask for as many equilibria as a search needs. Occupancies are arrays of
    (species, patches), and connectivities of (channels, patches).

    Attributes:
        species: those that are present.
        transitions: those that can happen among them.
        strengths: for each transition, its `BoundModel.strength`.
        channels: a driver's row among the species, and its connectivity. Like spreads share one.
        channel_of: by a spread's name.
    """

    states: Sequence[str]
    species: Sequence[str]
    transitions: Sequence[Transition]
    strengths: np.ndarray
    channels: Sequence[tuple[int, Connectivity]]
    channel_of: dict[str, int]
    update: str

    @classmethod
    def of(cls, bound: BoundModel, species: Sequence[str] | None = None) -> "MeanField":
        """`species` are all the model's, unless some are named; the others are then absent."""
        present = list(species or bound.model.species)
        transitions = [
            transition
            for transition in bound.model.transitions
            if not isinstance(transition, Spread) or transition.driver in present
        ]
        channels: list[tuple[int, Connectivity]] = []
        channel_of, known = {}, dict[object, int]()
        for spread in transitions:
            if isinstance(spread, Spread):
                if (key := (spread.driver, reach_of(spread))) not in known:
                    known[key] = len(channels)
                    channels.append((present.index(spread.driver), bound.connectivity(spread)))
                channel_of[spread.name] = known[key]
        strengths = np.array([bound.strength(transition) for transition in transitions])
        states, update = bound.model.states, bound.model.update
        return cls(states, present, transitions, strengths, channels, channel_of, update)

    def __len__(self) -> int:
        return self.strengths.shape[1]

    def part(self, members: np.ndarray) -> "MeanField":
        """These patches alone. Long-range dispersal keeps the scale of the whole landscape."""
        if np.array_equal(members, np.arange(len(self))):
            return self
        channels = [(row, connectivity.part(members)) for row, connectivity in self.channels]
        return replace(self, strengths=self.strengths[:, members], channels=channels)

    def equilibrium(
        self, remaining: np.ndarray | None = None, *, start: np.ndarray | None = None
    ) -> "Equilibrium":
        """Where the occupancies come to rest, or the point that they cycle round.

        Args:
            remaining: the share of each patch that is there: 1, 0 for one that is lost, or in
                between for the chance that it is. The work grows only with those above 0.
            start: the `occupancy` of a like equilibrium, to save steps.
        """
        remaining = np.ones(len(self)) if remaining is None else np.asarray(remaining, float)
        kept = np.flatnonzero(remaining)
        part = self.part(kept)
        held = np.full((len(self.species), len(kept)), 1 / len(self.species))
        if start is not None and not self._bistable:
            held = np.maximum(start[:, kept], 0.01)
        if len(kept):
            held = part._settle(held, remaining[kept])
        return Equilibrium(self, remaining, kept, part, held)

    def chances(self, near: np.ndarray) -> list[np.ndarray]:
        """Those of the `transitions` at each patch, given the connectivities."""
        channels = [self.channel_of.get(transition.name) for transition in self.transitions]
        return [
            law.chance(transition, strength, None if channel is None else near[channel])
            for transition, strength, channel in zip(
                self.transitions, self.strengths, channels, strict=True
            )
        ]

    def connectivity(self, sources: np.ndarray) -> np.ndarray:
        """A patch is no source for itself: it cannot be occupied while it waits for colonists."""
        return np.array([channel(sources[row], itself=False) for row, channel in self.channels])

    def worth(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `connectivity`: a source's worth, from that of each connectivity."""
        total = np.zeros((len(self.species), len(self)))
        for (row, channel), channel_values in zip(self.channels, values, strict=True):
            total[row] += channel.transposed(channel_values, itself=False)
        return total

    def resting(self, near: np.ndarray) -> np.ndarray:
        """Each patch's long-run occupancies under a constant connectivity: C / (C + E), for one."""
        held = self._resting(self.chances(near))
        # Along one-way links the trickle would grow from patch to patch, until it filled them.
        return np.where(held < _TRICKLE / _NOTHING, 0, held)

    def slopes(self, near: np.ndarray) -> np.ndarray:
        """The derivatives of `resting`, as (channels, species, patches)."""
        chances, slopes = self.chances(near), []
        for channel, felt in enumerate(near):
            nudged = list(chances)
            for index, spread in enumerate(self.transitions):
                if isinstance(spread, Spread) and self.channel_of[spread.name] == channel:
                    rate = self.strengths[index]
                    slope = rate * RESPONSES[spread.response].slope(rate * felt)
                    nudged[index] = chances[index] + 1j * _NUDGE * slope
            slopes.append(self._resting(nudged).imag / _NUDGE)
        return np.array(slopes)

    def _resting(self, chances: list[np.ndarray]) -> np.ndarray:
        order = list(dict.fromkeys([*self.species, *self.states]))
        flows = law.step_matrix(order, self.transitions, chances, self.update)
        flows[1:, 0] += _TRICKLE
        return _stationary(flows)[: len(self.species)]

    @cached_property
    def _bistable(self) -> bool:
        return has_allee_effect(self.transitions)

    def _settle(self, held: np.ndarray, remaining: np.ndarray) -> np.ndarray:
        # A current must first wash out what it can, or Newton's method takes that for settled.
        washing, tries = not all(channel.symmetric for _, channel in self.channels), 0
        for _ in range(_MOST_STEPS):
            near = self.connectivity(remaining * held)
            gap = self.resting(near) - held
            if np.abs(gap).max() < _SETTLED:
                break
            washing = washing and np.abs(gap).max() > _WASHED
            # Newton's method could leap over the upper of two stable states.
            if tries < _NEWTON_STEPS and not (self._bistable or washing):
                tries += 1
                held = self._newton(held, remaining, near, gap)
            else:
                held = held + gap / len(self.species)
        if np.abs(gap).max() > 100 * _NOTHING:
            warn(
                "The equilibrium was not reached, as happens right at a tipping point. The figures "
                "that rest on it are rough, so simulate this model."
            )
        held = held + gap
        held[held.max(axis=1) < 100 * _NOTHING] = 0
        return held

    def _newton(
        self, held: np.ndarray, remaining: np.ndarray, near: np.ndarray, gap: np.ndarray
    ) -> np.ndarray:
        # Where a species grows, a full step would lead to the empty state, which is a root too.
        growth = np.clip(2 * (gap / (held + _NOTHING)).max(), 0, 1)
        slopes = self.slopes(near)

        def product(move: np.ndarray) -> np.ndarray:
            arriving = self.connectivity(remaining * move)
            return (slopes * arriving[:, None]).sum(axis=0) - growth * move

        move, _ = _solve(product, gap, tolerance=0.01, rounds=1)
        return np.clip(held + move, held / 30, 1)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """What `MeanField.equilibrium` returns. `total` needs no work on the patches that are lost."""

    field: MeanField
    remaining: np.ndarray
    _kept: np.ndarray
    _part: MeanField
    _held: np.ndarray

    def total(self, species: str) -> float:
        """The number of patches that a species occupies."""
        return float(self._held[self.field.species.index(species)] @ self.remaining[self._kept])

    @cached_property
    def occupancy(self) -> np.ndarray:
        """As (species, patches). A lost patch has what it would hold, were it there."""
        if self._part is self.field:
            return self._held
        sources = self._widened(self._held) * self.remaining
        return self.field.resting(self.field.connectivity(sources))

    def occupancy_loss(self, species: str) -> np.ndarray:
        """The derivative of `total` by each patch's remaining share.

        To first order, that is what goes with a patch, or comes with one that is restored.
        """
        part, remaining, row = self._part, self.remaining[self._kept], self.field.species.index
        if self.total(species) == 0:
            return np.zeros(len(self.field))
        slopes = remaining * part.slopes(part.connectivity(remaining * self._held))
        gone = self._held.sum(axis=1) == 0  # such a species stays so, and acts on no other
        slopes[:, self._held == 0] = slopes[gone[[driver for driver, _ in part.channels]]] = 0
        counted = np.zeros(self._held.shape)
        counted[row(species)] = 1
        worth, solved = _solve(
            lambda worth: part.worth((slopes * worth).sum(axis=1)), counted, tolerance=1e-6
        )
        if not solved:
            raise MetapopError(
                "The patches' occupancy_loss could not be found, as happens right at a threshold. "
                "Change the rate a little."
            )
        if part is not self.field:
            worth = self.field.worth(self._widened((slopes * worth).sum(axis=1)))
            worth[row(species)] += 1
        return (worth * self.occupancy).sum(axis=0)

    def _widened(self, values: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(values), len(self.field)))
        whole[:, self._kept] = values
        return whole


def has_allee_effect(transitions: Sequence[Transition]) -> bool:
    """Whether a species that cannot invade may still last once it is common.

    A rescue that merely repeats the colonisation, as in the incidence function model, is too weak.
    """
    spreads = [spread for spread in transitions if isinstance(spread, Spread)]
    settling = [(way.rate, way.kernel) for way in spreads if way.source != way.target]
    return any(
        RESPONSES[spread.response].accelerates or (spread.rate, spread.kernel) not in settling
        for spread in spreads
    )


def _stationary(flows: np.ndarray) -> np.ndarray:
    """The stationary law of each patch's chain, given as (from, to, patches), which is used up.

    The elimination of Grassmann, Taksar and Heyman never subtracts, so rare states stay exact.
    """
    for last in range(len(flows) - 1, 0, -1):
        flows[:last, last] /= flows[last, :last].sum(axis=0)
        flows[:last, :last] += flows[:last, last, None] * flows[last, :last]
    weights = np.ones(flows.shape[1:], flows.dtype)
    for state in range(1, len(flows)):
        weights[state] = (weights[:state] * flows[:state, state]).sum(axis=0)
    return weights / weights.sum(axis=0)


def _solve(
    product: Callable[[np.ndarray], np.ndarray],
    given: np.ndarray,
    *,
    tolerance: float,
    rounds: int = 50,
) -> tuple[np.ndarray, bool]:
    """x = given + product(x), and whether it was found."""
    operator = linalg.LinearOperator(
        (given.size,) * 2, lambda x: x - product(x.reshape(given.shape)).ravel(), dtype=float
    )
    found, failed = linalg.gmres(
        operator, given.ravel(), rtol=tolerance, restart=_KRYLOV_VECTORS, maxiter=rounds
    )
    return found.reshape(given.shape), not failed

"""A choice's value in the patch-wise mean field, and by the adjoint what each patch would add.

It follows the occupancies over time. An equilibrium would not tell releases apart, nor the choices
in all of which the species fades.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metapop.model import Spread, law
from metapop.model.connectivity import Connectivity
from metapop.persistence.mean_field import MeanField
from metapop.planning.choosing.problem import Problem
from metapop.planning.choosing.stages import Stage, first_shares, stages_of
from metapop.scenarios.design import Design

# A run is followed in about `_STRIDES` strides. The chances of a step are squared to give those of
# a stride, at most `_MOST_DOUBLINGS` times. Several species take at most `_HALF_STEPS` half steps.
_STRIDES, _MOST_STRIDES, _MOST_DOUBLINGS, _HALF_STEPS = 20, 40, 3, 60
# In multiplications: what a stride costs besides its matrices, and what each patch adds to that.
_A_STRIDE, _A_PATCH = 150_000, 60


class Outlook(NamedTuple):
    """The mean field is too hopeful, so the search also tries harsher and shorter runs."""

    vigour: float = 1.0  # a factor on the rates at which the species spreads
    horizon: float = 1.0  # the share of the steps


class _Leg(NamedTuple):
    """What the way forward through one stage leaves for the way back."""

    jump: np.ndarray | None
    strides: range
    drivers: list[int]  # for each channel, the state that sends its colonists
    blocks: list[tuple[Connectivity, Connectivity, Connectivity]]
    sources: np.ndarray  # (channels, strides, kept patches)
    moves: list[np.ndarray]
    slopes: np.ndarray
    pulls: np.ndarray  # as `sources`: what a unit of each connectivity adds to the value


class Surrogate:
    """Connectivity is held for a stride of up to 8 steps, which leaves any equilibrium as it is.

    Several species take half steps instead: the mean field's cycles are not those of a run, and
    would swamp the derivatives. `work` counts the multiplications so far.

    Attributes:
        start: each state's probability at step 0 but for the choice, as (states, patches).
    """

    def __init__(self, problem: Problem, design: Design) -> None:
        self.problem, self.work = problem, 0.0
        model, steps = problem.model, design.options["steps"]
        # Candidates to protect or restore all exist here. A choice then leaves some of them out.
        carried = problem.events(problem.candidates & problem.decides_habitat)
        self._stages = stages_of(design, carried)
        self._fields = list(map(_field, self._stages))
        if problem.action == "improve":
            improved = stages_of(design, problem.events(problem.candidates))
            self._improved = list(map(_field, improved))
        self.start = first_shares(design, self._stages[0])
        self._species = model.code(problem.species)
        self._nudges = [
            [1e-7 * (full.mean() or 1) for full in field.connectivity(np.ones(self.start.shape))]
            for field in self._fields
        ]
        self._halved = len(model.species) > 1
        self._doublings = int(np.clip(np.log2(steps / _STRIDES), 0, _MOST_DOUBLINGS))
        self._strides = min(round(steps / 2**self._doublings), _MOST_STRIDES)
        if self._halved:
            self._doublings, self._strides = 0, min(2 * steps, _HALF_STEPS)
        self._left_out = design.options["burn_in"] / steps if problem.aim == "patches" else 1

    def connectivity(self, sources: np.ndarray) -> np.ndarray:
        """To these sources, by the species' own kernel, on the map that the events leave."""
        field, present = self._fields[-1], self._stages[-1].present
        channel = field.channels[self._drivers(field).index(self._species)][1]
        return present * channel(present * sources, itself=False)

    def __call__(self, choice: np.ndarray, outlook: Outlook) -> tuple[float, np.ndarray]:
        """The patches occupied, and what each patch adds to them by being chosen, or would add."""
        problem, start = self.problem, self.start
        kept = np.flatnonzero(choice | ~(problem.candidates & problem.decides_habitat))
        fields = plain = self._weakened(self._fields, outlook)
        if problem.action == "improve":
            improved = self._weakened(self._improved, outlook)
            fields = [
                replace(field, strengths=np.where(choice, better.strengths, field.strengths))
                for field, better in zip(plain, improved, strict=True)
            ]
        elif problem.action == "release":
            stocked = np.eye(len(start))[:, [self._species]]
            gained = stocked * self._stages[0].present - start
            start = start + choice * gained
        strides = max(1, round(self._strides * outlook.horizon))
        weights = (np.arange(strides + 1) >= round(self._left_out * strides)).astype(float)
        weights /= weights.sum()

        value, legs = self._forward(fields, kept, start[:, kept], weights)
        by_state = self._backward(legs, kept, weights)
        if problem.action == "release":
            return value, (by_state * gained).sum(axis=0)
        if problem.action == "improve":
            return value, self._alone(legs, improved, weights) - self._alone(legs, plain, weights)
        worth = (
            self._alone(legs, fields, weights) if len(kept) < len(choice) else np.empty(len(kept))
        )
        worth[kept] = (by_state * start[:, kept]).sum(axis=0)
        return value, worth

    def _forward(
        self, fields: list[MeanField], kept: np.ndarray, share: np.ndarray, weights: np.ndarray
    ) -> tuple[float, list[_Leg]]:
        """Follow each state's `share` of the kept patches. `weights` has one for each stride."""
        last, value, legs = len(weights) - 1, 0.0, []
        firsts = [round(stage.begins * last) for stage in self._stages]
        for index, strides in enumerate(map(range, firsts, [*firsts[1:], last])):
            field, jump = fields[index], self._stages[index].jump if index else None
            drivers, blocks = self._drivers(field), [way.blocks(kept) for _, way in field.channels]
            products = sum(_work(among, inward) for among, inward, _ in blocks)
            self.work += len(strides) * (_A_STRIDE + _A_PATCH * len(field) + products)
            field = replace(field, strengths=field.strengths[:, kept])
            if jump is not None:
                share = np.einsum("sn,stn->tn", share, jump[..., kept])
                share += self._stages[index].returning[:, kept]
            shares = np.empty((len(share), len(strides), len(kept)))
            near, moves = np.empty((len(drivers), *shares.shape[1:])), []
            for turn in range(len(strides)):
                shares[:, turn] = share
                for channel, (among, _, _) in enumerate(blocks):
                    near[channel, turn] = among(share[drivers[channel]], itself=False)
                moves.append(self._moves(field, near[:, turn]))
                share = np.einsum("sn,stn->tn", share, moves[-1])
            value += weights[strides] @ shares[self._species].sum(axis=1)
            slopes, pulls = self._slopes(field, near, shares, self._nudges[index]), 0 * near
            legs.append(_Leg(jump, strides, drivers, blocks, shares[drivers], moves, slopes, pulls))
        return float(value + weights[-1] * share[self._species].sum()), legs

    def _backward(self, legs: list[_Leg], kept: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """What a kept patch adds to the value if it begins in each state. It fills the `pulls`."""
        worth = np.zeros((len(self.start), len(kept)))
        worth[self._species] = weights[-1]
        for leg in reversed(legs):
            for turn in reversed(range(len(leg.strides))):
                pulls = leg.pulls[:, turn] = (leg.slopes[:, :, turn] * worth).sum(axis=1)
                worth = np.einsum("stn,tn->sn", leg.moves[turn], worth)
                worth[self._species] += weights[leg.strides[turn]]
                for driver, (among, _, _), pull in zip(leg.drivers, leg.blocks, pulls, strict=True):
                    worth[driver] += among.transposed(pull, itself=False)
            if leg.jump is not None:
                worth = np.einsum("stn,tn->sn", leg.jump[..., kept], worth)
        return worth

    def _alone(self, legs: list[_Leg], fields: list[MeanField], weights: np.ndarray) -> np.ndarray:
        """What any one patch adds to the value under these `fields`, if the others do as before."""
        worth, returned = np.zeros(self.start.shape), np.zeros(self.start.shape)
        worth[self._species] = weights[-1]
        for leg, field, stage in zip(legs[::-1], fields[::-1], self._stages[::-1], strict=True):
            _, inward, outward = zip(*leg.blocks, strict=True)
            felt = np.array(list(map(Connectivity.__call__, outward, leg.sources)))
            sent = list(map(Connectivity.transposed, inward, leg.pulls))
            for turn in reversed(range(len(leg.strides))):
                worth = np.einsum("stn,tn->sn", self._moves(field, felt[:, turn]), worth)
                worth[self._species] += weights[leg.strides[turn]]
                for driver, as_source in zip(leg.drivers, sent, strict=True):
                    worth[driver] += as_source[turn]
            # Habitat that an event brings back keeps its improvement, but needs no protection.
            if self.problem.action == "improve":
                returned += worth * stage.returning
            if leg.jump is not None:
                worth = np.einsum("stn,tn->sn", leg.jump, worth)
        return (worth * self.start + returned).sum(axis=0)

    def _drivers(self, field: MeanField) -> list[int]:
        return [self.problem.model.code(field.species[row]) for row, _ in field.channels]

    def _weakened(self, fields: list[MeanField], outlook: Outlook) -> list[MeanField]:
        """With the outlook's factor on the rates at which the species spreads."""
        species, weakened = self.problem.species, []
        for field in fields:
            spreads = [
                isinstance(way, Spread) and way.target == species for way in field.transitions
            ]
            factors = np.where(spreads, outlook.vigour, 1)[:, None]
            weakened.append(replace(field, strengths=field.strengths * factors))
        return weakened

    def _moves(self, field: MeanField, near: np.ndarray) -> np.ndarray:
        """The chances of a stride, as (from, to, ...), given connectivities as (channels, ...)."""
        moves = law.step_matrix(field.states, field.transitions, field.chances(near), field.update)
        for _ in range(self._doublings):
            moves = np.einsum("st...,tu...->su...", moves, moves)
        if self._halved:
            for state in range(len(moves)):
                moves[state, state] += 1
            moves /= 2
        return moves

    def _slopes(
        self, field: MeanField, near: np.ndarray, shares: np.ndarray, nudges: list[float]
    ) -> np.ndarray:
        """Of the next shares by each connectivity, as (channels, states, strides, patches)."""
        moves, slopes = self._moves(field, near), []
        for index, nudge in enumerate(nudges):
            nudged = near.copy()
            nudged[index] += nudge
            change = self._moves(field, nudged) - moves
            slopes.append(np.einsum("s...,st...->t...", shares, change) / nudge)
        return np.array(slopes)


def _field(stage: Stage) -> MeanField:
    """A stage's mean field. Blocks need a matrix, which a lattice's connectivity does not keep."""
    bound, field = stage.bound, MeanField.of(stage.bound)
    links = bound.land if bound.links is None else bound.links
    kernels = {field.channel_of[spread.name]: spread.kernel for spread in bound.model.spreads}
    channels = [
        (row, replace(channel, weights=links.weights(kernels[index])))
        for index, (row, channel) in enumerate(field.channels)
    ]
    return replace(field, strengths=stage.strengths, channels=channels)


def _work(among: Connectivity, inward: Connectivity) -> float:
    """The multiplications of a stride. A dense matrix's are four times as fast."""
    entries = among.weights.size + inward.weights.size * (among.weights is not inward.weights) / 2
    return entries / 2 if isinstance(among.weights, np.ndarray) else 2 * entries

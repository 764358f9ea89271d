"""A choice's value in the patch-wise mean field, and by the adjoint what each patch would add.

It follows the occupancies over time. An equilibrium would not tell releases apart, nor the choices
in all of which the species fades.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metapop.model import BoundModel, Spread, law
from metapop.model.connectivity import Connectivity
from metapop.persistence.mean_field import MeanField
from metapop.planning.choosing.problem import Problem

_STRIDES, _MOST_STRIDES, _MOST_DOUBLINGS, _HALF_STEPS = 20, 40, 3, 60
# In multiplications: what a stride costs besides its matrices, and what each patch adds to that.
_A_STRIDE, _A_PATCH = 150_000, 60


class Outlook(NamedTuple):
    """The mean field flatters, so the search also asks what is best in a harsher or shorter run."""

    vigour: float = 1.0  # a factor on the rates at which the species spreads
    horizon: float = 1.0  # the share of the steps


class Surrogate:
    """Connectivity is held for a stride of up to 8 steps, which leaves any equilibrium as it is.

    Several species take half steps instead: the mean field's cycles are not those of a run, and
    would swamp the derivatives. `work` counts the multiplications so far.
    """

    def __init__(self, problem: Problem, start: np.ndarray, steps: int, burn_in: int) -> None:
        """`start` holds each state's probability at step 0, as (states, patches)."""
        self.problem, self.work, self._start = problem, 0.0, start
        model, land = problem.model, problem.land
        self._field = field = MeanField.of(BoundModel(model, land))
        kernels = {field.channel_of[spread.name]: spread.kernel for spread in model.spreads}
        self._drivers = [model.code(field.species[row]) for row, _ in field.channels]
        # Blocks need a matrix, which a lattice's connectivity does not keep.
        self._channels = [
            replace(channel, weights=land.weights(kernels[index]))
            for index, (_, channel) in enumerate(field.channels)
        ]
        self._nudges = [
            1e-7 * (full.mean() or 1) for full in field.connectivity(np.ones(start.shape))
        ]
        self._halved = len(model.species) > 1
        self._doublings = int(np.clip(np.log2(steps / _STRIDES), 0, _MOST_DOUBLINGS))
        self._strides = min(round(steps / 2**self._doublings), _MOST_STRIDES)
        if self._halved:
            self._doublings, self._strides = 0, min(2 * steps, _HALF_STEPS)
        self._left_out = burn_in / steps if problem.aim == "patches" else 1

    def connectivity(self, sources: np.ndarray) -> np.ndarray:
        """To these sources, by the species' own kernel."""
        driver = self._drivers.index(self.problem.model.code(self.problem.species))
        return self._channels[driver](sources, itself=False)

    def __call__(self, choice: np.ndarray, outlook: Outlook) -> tuple[float, np.ndarray]:
        """The patches occupied, and the derivative of that by each patch's being chosen."""
        problem, start = self.problem, self._start
        if problem.action != "release":
            value, worth = self._follow(choice | ~problem.candidates, start, outlook)
            return value, (worth * start).sum(axis=0)
        stocked = np.eye(len(start))[:, [problem.model.code(problem.species)]]
        there = np.ones(len(choice), bool)
        value, worth = self._follow(there, np.where(choice, stocked, start), outlook)
        return value, (worth * (stocked - start)).sum(axis=0)

    def _follow(
        self, there: np.ndarray, start: np.ndarray, outlook: Outlook
    ) -> tuple[float, np.ndarray]:
        """The value, and what a patch would add to it if it began in each state."""
        kept, species = np.flatnonzero(there), self.problem.model.code(self.problem.species)
        strides, drivers = max(1, round(self._strides * outlook.horizon)), self._drivers
        weights = (np.arange(strides + 1) >= round(self._left_out * strides)).astype(float)
        weights /= weights.sum()
        blocks = [channel.blocks(kept) for channel in self._channels]
        among, inward, outward = zip(*blocks, strict=True)
        products = sum(map(_work, among, inward))
        self.work += strides * (_A_STRIDE + _A_PATCH * len(there) + products)

        # Forward in time: each state's share of the kept patches.
        field = replace(self._field, strengths=self._field.strengths * self._vigour(outlook))
        kept_field = replace(field, strengths=field.strengths[:, kept])
        shares, near, moves = [start[:, kept]], [], []
        for _ in range(strides):
            sources = zip(among, shares[-1][drivers], strict=True)
            near.append(np.array([channel(held, itself=False) for channel, held in sources]))
            moves.append(self._moves(kept_field, near[-1]))
            shares.append(np.einsum("sn,stn->tn", shares[-1], moves[-1]))
        history = np.stack(shares, axis=1)
        value = float(weights @ history[species].sum(axis=1))

        # Backward: what each state of a patch, and a unit of each connectivity, adds to the value.
        slopes = self._slopes(kept_field, np.stack(near, axis=1), history[:, :-1])
        pulls, worth = np.empty((len(among), strides, len(kept))), np.zeros(shares[0].shape)
        worth[species] = weights[-1]
        for stride in reversed(range(strides)):
            pulls[:, stride] = (slopes[:, :, stride] * worth).sum(axis=1)
            worth = np.einsum("stn,tn->sn", moves[stride], worth)
            worth[species] += weights[stride]
            for driver, channel, pull in zip(drivers, among, pulls[:, stride], strict=True):
                worth[driver] += channel.transposed(pull, itself=False)
        if there.all():
            return value, worth

        # A patch that is not there feels the others, and would act on them, in the same way.
        felt = np.array(list(map(Connectivity.__call__, outward, history[drivers, :-1])))
        sent = list(map(Connectivity.transposed, inward, pulls))
        whole = np.zeros(start.shape)
        whole[species] = weights[-1]
        for stride in reversed(range(strides)):
            whole = np.einsum("stn,tn->sn", self._moves(field, felt[:, stride]), whole)
            whole[species] += weights[stride]
            for driver, as_source in zip(drivers, sent, strict=True):
                whole[driver] += as_source[stride]
        whole[:, kept] = worth
        return value, whole

    def _vigour(self, outlook: Outlook) -> np.ndarray:
        """The outlook's factor on each transition, as a column."""
        species, transitions = self.problem.species, self._field.transitions
        spreading = [[isinstance(way, Spread) and way.target == species] for way in transitions]
        return np.where(spreading, outlook.vigour, 1)

    def _moves(self, field: MeanField, near: np.ndarray) -> np.ndarray:
        """The chances of a stride, as (from, to, ...), given connectivities as (channels, ...)."""
        moves = law.step_matrix(field.states, field.transitions, field.chances(near))
        for _ in range(self._doublings):
            moves = np.einsum("st...,tu...->su...", moves, moves)
        if self._halved:
            for state in range(len(moves)):
                moves[state, state] += 1
            moves /= 2
        return moves

    def _slopes(self, field: MeanField, near: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Of the next shares by each connectivity, as (channels, states, strides, patches)."""
        moves, slopes = self._moves(field, near), []
        for index, nudge in enumerate(self._nudges):
            nudged = near.copy()
            nudged[index] += nudge
            change = self._moves(field, nudged) - moves
            slopes.append(np.einsum("s...,st...->t...", shares, change) / nudge)
        return np.array(slopes)


def _work(among: Connectivity, inward: Connectivity) -> float:
    """The multiplications of a stride. A dense matrix's are four times as fast."""
    entries = among.weights.size + inward.weights.size * (among.weights is not inward.weights) / 2
    return entries / 2 if isinstance(among.weights, np.ndarray) else 2 * entries

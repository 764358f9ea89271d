"""A choice's value in the patch-wise mean field, and by the adjoint what each patch would add.

It follows the occupancies over time. An equilibrium would not tell releases apart, nor the choices
in all of which the species fades.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metapop.model import Spread
from metapop.model.law import respond
from metapop.persistence.capacity import Coupling
from metapop.persistence.mean_field import MeanField
from metapop.planning.choosing.problem import Problem

_STRIDES, _MOST_STRIDES, _MOST_DOUBLINGS, _HALF_STEPS = 20, 40, 3, 60
_DENSE_ENTRIES = 4_000_000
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
        self._field = field = MeanField.of(model, land)
        kernels = {field.channel_of[one.name]: one.kernel for one in model.spreads}
        self._channels = [
            _Channel.of(model.code(field.species[row]), coupling, land.weights(kernels[index]))
            for index, (row, coupling) in enumerate(field.channels)
        ]
        self._halved = len(model.species) > 1
        self._doublings = int(np.clip(np.log2(steps / _STRIDES), 0, _MOST_DOUBLINGS))
        self._strides = min(round(steps / 2**self._doublings), _MOST_STRIDES)
        if self._halved:
            self._doublings, self._strides = 0, min(2 * steps, _HALF_STEPS)
        self._left_out = burn_in / steps if problem.aim == "patches" else 1

    def connectivity(self, sources: np.ndarray) -> np.ndarray:
        """To these sources, by the species' own kernel."""
        row = self._field.species.index(self.problem.species)
        return next(one for driver, one in self._field.channels if driver == row).arriving(sources)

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
        kept, own = np.flatnonzero(there), self.problem.model.code(self.problem.species)
        strides = max(1, round(self._strides * outlook.horizon))
        weights = (np.arange(strides + 1) >= round(self._left_out * strides)).astype(float)
        weights /= weights.sum()
        parts = [channel.among(kept) for channel in self._channels]
        self.work += strides * (_A_STRIDE + _A_PATCH * len(there) + sum(p.work for p in parts))

        strengths = self._field.strengths[:, kept]
        shares, near, moves = [start[:, kept]], [], []
        for _ in range(strides):
            near.append(np.array([part.arriving(shares[-1][part.driver]) for part in parts]))
            moves.append(self._moves(near[-1], strengths, outlook))
            shares.append(np.einsum("sn,stn->tn", shares[-1], moves[-1]))
        history = np.stack(shares, axis=1)
        value = float(weights @ history[own].sum(axis=1))

        slopes = self._slopes(np.stack(near, axis=1), history[:, :-1], strengths, outlook)
        pulls, worth = np.empty((len(parts), strides, len(kept))), np.zeros(shares[0].shape)
        worth[own] = weights[-1]
        for stride in reversed(range(strides)):
            pulls[:, stride] = (slopes[:, :, stride] * worth).sum(axis=1)
            worth = np.einsum("stn,tn->sn", moves[stride], worth)
            worth[own] += weights[stride]
            for part, pull in zip(parts, pulls[:, stride], strict=True):
                worth[part.driver] += part.leaving(pull)
        if there.all():
            return value, worth

        # A patch that is not there feels the others, and would act on them, in the same way.
        felt = np.array([part.arriving_anywhere(history[part.driver, :-1]) for part in parts])
        sent = [part.leaving_anywhere(pull) for part, pull in zip(parts, pulls, strict=True)]
        whole = np.zeros(start.shape)
        whole[own] = weights[-1]
        for stride in reversed(range(strides)):
            move = self._moves(felt[:, stride], self._field.strengths, outlook)
            whole = np.einsum("stn,tn->sn", move, whole)
            whole[own] += weights[stride]
            for part, one in zip(parts, sent, strict=True):
                whole[part.driver] += one[stride]
        whole[:, kept] = worth
        return value, whole

    def _moves(self, near: np.ndarray, strengths: np.ndarray, outlook: Outlook) -> np.ndarray:
        """The chances of a stride, as (from, to, ...), given connectivities as (channels, ...)."""
        field, code, count = self._field, self.problem.model.code, len(self._field.states)
        moves = np.zeros((count, count, *near.shape[1:]))
        untried = np.ones(moves.shape[1:])
        for one, chance in zip(field.transitions, strengths, strict=True):
            if isinstance(one, Spread):
                vigour = outlook.vigour if one.target == self.problem.species else 1
                chance = respond(one.response, vigour * chance * near[field.channel_of[one.name]])
            flow = untried[code(one.source)] * chance
            untried[code(one.source)] -= flow
            moves[code(one.source), code(one.target)] += flow
        for state in range(count):
            moves[state, state] += untried[state] + self._halved
        for _ in range(self._doublings):
            moves = np.einsum("st...,tu...->su...", moves, moves)
        return moves / 2 if self._halved else moves

    def _slopes(
        self, near: np.ndarray, shares: np.ndarray, strengths: np.ndarray, outlook: Outlook
    ) -> np.ndarray:
        """Of the next shares by each connectivity, as (channels, states, strides, patches)."""
        moves, slopes = self._moves(near, strengths, outlook), []
        for index, channel in enumerate(self._channels):
            nudged = near.copy()
            nudged[index] += channel.nudge
            change = self._moves(nudged, strengths, outlook) - moves
            slopes.append(np.einsum("s...,st...->t...", shares, change) / channel.nudge)
        return np.array(slopes)


@dataclass(frozen=True, eq=False)
class _Channel:
    """A coupling, with its weights by source (`outward`) and by receiver (`inward`)."""

    driver: int
    coupling: Coupling
    outward: Any
    inward: Any
    nudge: float

    @classmethod
    def of(cls, driver: int, coupling: Coupling, weights: Any) -> "_Channel":
        usual = coupling.arriving(np.ones(weights.shape[0])).mean() or 1
        outward = weights.T.tocsr() if coupling.directed else weights
        return cls(driver, coupling, outward, weights, 1e-7 * usual)

    def among(self, kept: np.ndarray) -> "_Part":
        return _Part(self, kept)


class _Part:
    """A channel's products when only the kept patches are there."""

    def __init__(self, channel: _Channel, kept: np.ndarray) -> None:
        self.driver, self._coupling = channel.driver, channel.coupling
        self._sizes, patches = channel.coupling.sizes[kept], len(channel.coupling.sizes)

        def rows(weights: Any) -> Any:
            own = weights if len(kept) == patches else weights[kept]
            dense = len(kept) * patches <= min(_DENSE_ENTRIES, 20 * own.nnz + 10_000)
            return own.toarray() if dense else own

        self._inward = rows(channel.inward)
        self._outward = rows(channel.outward) if channel.coupling.directed else self._inward
        self._inner = self._inward if len(kept) == patches else self._inward[:, kept]
        entries = self._inner.size + self._inward.size * (len(kept) < patches) / 2
        self.work = entries / 2 if isinstance(self._inner, np.ndarray) else 2 * entries

    def arriving(self, sources: np.ndarray) -> np.ndarray:
        sent = self._sizes * sources
        return self._mixed(self._inner @ sent, sent.sum() - sent)

    def leaving(self, pulls: np.ndarray) -> np.ndarray:
        return self._sizes * self._mixed(self._inner.T @ pulls, pulls.sum() - pulls)

    def arriving_anywhere(self, sources: np.ndarray) -> np.ndarray:
        sent = self._sizes * sources
        return self._mixed(sent @ self._outward, sent.sum(axis=1, keepdims=True))

    def leaving_anywhere(self, pulls: np.ndarray) -> np.ndarray:
        total = pulls.sum(axis=1, keepdims=True)
        return self._coupling.sizes * self._mixed(pulls @ self._inward, total)

    def _mixed(self, near: np.ndarray, total: np.ndarray) -> np.ndarray:
        return self._coupling.local * near + self._coupling.everywhere * total

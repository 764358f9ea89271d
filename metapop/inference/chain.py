"""One Markov chain: the true states, then the numbers, again and again.

The numbers move along the axes that make their information the identity, one axis at a time. The
information is that of the states as they stand, Σ score scoreᵀ. It and the strides are tuned during
the warm-up, and then held.
"""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from metapop.inference.core import histories, steps, walks, years
from metapop.inference.core.arrays import Fields
from metapop.inference.detection import Regression
from metapop.inference.problem import Problem
from metapop.support.errors import MetapopError

_ACCEPTED, _STRIDE, _NUDGE = 0.33, 2.0, 1e-5
# A step that is about to become impossible has a huge score, and says little of the curvature.
_MOST_SCORE = 30
# In the first iterations the numbers also climb, by Newton's steps.
_CLIMBS = range(1, 21, 2)


class _Axes:
    """Moves for some of theta, and what they have learnt."""

    def __init__(self, indices: list[int], rounds: int, units: np.ndarray) -> None:
        self.indices, self.rounds = indices, rounds
        self.axes, self.strides = np.diag(units / 10)[indices], np.full(len(indices), _STRIDE)

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The moves of a walk, their thresholds, and room to say which were taken."""
        uniform = random.uniform(-1, 1, (self.rounds, len(self.axes), 1))
        # Short moves would be wasted (Yang & Rodríguez 2013).
        moves = (uniform + np.copysign(0.5, uniform)) * self.strides[:, None] * self.axes
        count = uniform.size
        thresholds = -random.standard_exponential(count)
        return moves.reshape(count, self.axes.shape[1]), thresholds, np.zeros(count, bool)

    def tune(self, taken: np.ndarray, gain: float) -> None:
        if gain:
            shares = taken.reshape(self.rounds, len(self.axes)).mean(axis=0)
            self.strides *= np.exp(gain * (shares - _ACCEPTED))


class Chain:
    """Attributes: `theta`, `effects` (steps, columns), `states` (years, patches) and `fields`."""

    def __init__(self, problem: Problem, seed: np.random.SeedSequence, warm_up: int) -> None:
        self._problem, self._warm_up, self._process = problem, warm_up, problem.process
        self._random, self.iterations = np.random.default_rng(seed), 0
        process, steps_ = problem.process, len(problem.years) - 1
        self._units = np.minimum(problem.deviations, 1)
        self.states = problem.possible.argmax(axis=2).astype(np.uint8)
        self.effects = np.zeros((steps_, len(process.varying)))
        self._information = np.full(self.effects.shape, 10.0)
        self._rates = process.rates(steps_)
        self.theta, self.fields = self._first_point()
        self._costly = _Axes(process.costly, 1, self._units)
        self._cheap = _Axes(process.cheap, 3, self._units)
        parts: list[Regression] = [problem.sightings, problem.start]
        self._parts = [
            (part, _Axes(part.indices, 3, self._units)) for part in parts if part.indices
        ]

    def advance(self) -> None:
        """One iteration."""
        problem, process, random = self._problem, self._process, self._random
        done, gain = self.iterations, 0.0
        if done < self._warm_up:
            gain = 0.4 if done < self._warm_up // 2 else 4 / (10 + done - self._warm_up // 2) ** 0.8
            if done in _CLIMBS or done in (self._warm_up // 4, self._warm_up // 2):
                self._orient(climb=done in _CLIMBS)
        for part, axes in self._parts:
            walk = axes.draw(random)
            counts = part.counts(self.states)
            walks.walk_stages(part.stages, counts, self.theta, problem.priors, *walk)
            axes.tune(walk[-1], gain)
        if process.varying:
            given = problem.priors, process.years
            years.walk_effects(*self._at(), *given, self._information, random)
            years.walk_sizes(self.theta, self.effects, *given, random)
        findings, first_year = (
            problem.sightings.chances(self.theta),
            problem.start.by_patch(self.theta),
        )
        classes = problem.sightings.classes
        evidence = histories.Evidence(problem.visit_starts, classes, findings, first_year)
        # Where visits miss populations, the states are what mixes slowest.
        for _ in range(1 if problem.detector.perfect else 2):
            histories.sweep(
                process.law, process.neighbours.pairs, *self._at()[1:], evidence, random
            )
            walk = self._cheap.draw(random)
            density = walks.walk_rates(*self._at(), problem.priors, *walk)
            self._cheap.tune(walk[-1], gain)
        if process.costly:
            moves, thresholds, taken = self._costly.draw(random)
            for row, move in enumerate(moves):
                if (better := self._try(self.theta + move, density + thresholds[row])) is not None:
                    density, taken[row] = better, True
            self._costly.tune(taken, gain)
        self.iterations += 1

    def probabilities(self) -> np.ndarray:
        """(steps, patches): that of each step between the true states as they stand."""
        return steps.probabilities(*self._at())

    def checkpoint(self) -> dict[str, Any]:
        """All that `advance` changes, as plain arrays, numbers and text."""
        # The fields are updated in place, so computing them anew would round them differently.
        fields = {f"fields_{name}": array for name, array in self.fields._asdict().items()}
        random = json.dumps(self._random.bit_generator.state)
        return self._arrays() | fields | {"iterations": self.iterations, "random": random}

    def restore(self, stored: Mapping[str, Any]) -> None:
        """Go on from a `checkpoint`, exactly as the chain that made it would have."""
        for name, array in self._arrays().items():
            array[...] = stored[name]
        self._process.connected(self.theta, self.states)  # lists the pairs that its kernels reach
        self.fields = Fields(*(stored[f"fields_{name}"] for name in Fields._fields))
        self.iterations = int(stored["iterations"])
        self._random.bit_generator.state = json.loads(str(stored["random"]))

    def _arrays(self) -> dict[str, np.ndarray]:
        """The arrays that change as the chain runs, but keep their shapes."""
        arrays = {"theta": self.theta, "effects": self.effects, "states": self.states}
        for index, axes in enumerate([self._costly, self._cheap, *dict(self._parts).values()]):
            arrays |= {f"axes_{index}": axes.axes, f"strides_{index}": axes.strides}
        return arrays | {"information": self._information}

    def _at(
        self,
        theta: np.ndarray | None = None,
        fields: Fields | None = None,
        effects: np.ndarray | None = None,
    ) -> tuple:
        """The arguments that the compiled functions begin with."""
        theta = self.theta if theta is None else theta
        effects = self.effects if effects is None else effects
        return self._process.law, fields or self.fields, self._rates, self.states, theta, effects

    def _first_point(self) -> tuple[np.ndarray, Fields]:
        problem, priors = self._problem, self._problem.priors
        theta = np.array([one.coordinate(one.start) for one in problem.unknowns])
        scatter = self._random.uniform(-0.5, 0.5, len(theta)) * self._units
        scatter[self._process.years.correlation[np.tril_indices(self.effects.shape[1], -1)]] = 0
        room = self._units / 100
        theta = np.clip(theta + scatter, priors.lowest + room, priors.highest - room)
        fields = self._process.connected(theta, self.states)
        if fields is None:
            raise MetapopError(
                "No patch is within a kernel's reach of another, so its rate cannot be estimated. "
                "Check that the width and the map are in the same unit, or use a Decay."
            )
        return theta, fields

    def _try(self, theta: np.ndarray, least: float) -> float | None:
        """Move there, fields and all, and return the log-density, if it is above `least`."""
        priors = self._problem.priors
        if (theta < priors.lowest).any() or (theta > priors.highest).any():
            return None
        fields = self._process.connected(theta, self.states, (self.theta, self.fields))
        if fields is None:
            return None
        density = walks.log_density(*self._at(theta, fields), priors)
        if not density > least:
            return None
        self.theta, self.fields = theta, fields
        return float(density)

    def _orient(self, *, climb: bool) -> None:
        """Set the axes from the information here."""
        process, priors = self._process, self._problem.priors
        for part, axes in self._parts:
            counts = part.counts(self.states)
            scores = self._scores(lambda t, _: part.chances(t)[counts > 0], axes.indices)  # noqa: B023
            axes.axes = self._whitening(scores * np.sqrt(counts[counts > 0]), axes.indices)
        here = self.probabilities()
        for column, nudge in enumerate(_NUDGE * np.eye(len(process.varying))):
            nudged = steps.probabilities(*self._at(effects=self.effects + nudge))
            self._information[:, column] = (_score(nudged, here) ** 2).sum(axis=1)

        def chances(theta: np.ndarray, index: int | None) -> np.ndarray:
            fields = process.connected(theta, self.states) if index in process.costly else None
            return steps.probabilities(*self._at(theta, fields)).ravel()

        # With the costly ones first, their axes take the others along, and the others' leave them.
        indices = process.costly + process.cheap
        scores = self._scores(chances, indices)
        whitening = self._whitening(scores, indices)
        self._costly.axes, self._cheap.axes = np.vsplit(whitening, [len(process.costly)])
        self._costly.axes = self._costly.axes.copy()
        for index, axis in zip(process.costly, self._costly.axes, strict=True):
            kin = {other for own in process.shaping if index in own for other in own}
            axis[[other for other in process.costly if other not in kin]] = 0  # spares their fields
        if climb and indices:
            slope = priors.tilt - priors.precision * (self.theta - priors.centre)
            slope[indices] += scores.sum(axis=1) / self._units[indices]
            move = whitening.T @ (whitening @ slope)
            move /= max(1, np.abs(move / self._units).max() / 0.7)
            density = walks.log_density(*self._at(), priors)
            room = self._units / 1000
            for share in (1, 0.3):
                theta = np.clip(
                    self.theta + share * move, priors.lowest + room, priors.highest - room
                )
                if self._try(theta, density) is not None:
                    break

    def _scores(
        self, chances: Callable[[np.ndarray, int | None], np.ndarray], indices: list[int]
    ) -> np.ndarray:
        """(indices, cases): the slopes of the logarithms of `chances`, for a unit of each index."""
        here, nudges = chances(self.theta, None), _NUDGE * np.diag(self._units)
        scores = [_score(chances(self.theta + nudges[index], index), here) for index in indices]
        return np.reshape(scores, (len(indices), len(here)))

    def _whitening(self, scores: np.ndarray, indices: list[int]) -> np.ndarray:
        """An axis a row. Each leaves the indices before its own as they are."""
        units = self._units[indices]
        prior = np.diag((units / self._problem.deviations[indices]) ** 2)
        root = np.linalg.cholesky(np.linalg.inv(np.einsum("ik,jk->ij", scores, scores) + prior))
        axes = np.zeros((len(indices), len(self.theta)))
        axes[:, indices] = root.T * units
        return axes


def _score(nudged: np.ndarray, here: np.ndarray) -> np.ndarray:
    return np.clip((nudged / here - 1) / _NUDGE, -_MOST_SCORE, _MOST_SCORE)

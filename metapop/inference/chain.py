"""One Markov chain, which updates the true states and the parameters in turn.

Parameters are often correlated, so moving them singly would be slow. They move along *axes* on
which the posterior is roughly a standard normal, one axis at a time. The axes come from the Fisher
information of the present states, estimated as Σ score scoreᵀ, where a *score* is the slope of one
step's log-probability. The axes and the strides along them are tuned in the warm-up, and then held.

A *costly* parameter, such as a kernel's width, changes the fields, which must then be computed
anew. A *cheap* one does not, and gets more moves. `core/arrays.py` explains the arrays.

Patch effects can stand in for other parameters, so an axis also moves each by as much as makes up
for the parameters' move.
"""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np

from metapop.inference.axes import AIMED_ACCEPTANCE, Axes
from metapop.inference.core import histories, patches, pointwise, walks, years
from metapop.inference.core.arrays import ALL_BUT_TOTALS, Evidence, Fields
from metapop.inference.detection import Regression
from metapop.inference.problem import Problem
from metapop.support.errors import MetapopError

_LONGEST_FOR_YEARS = 1.5
# With a smaller share of hidden states, they are renewed in one iteration of so many.
_FEW_HIDDEN, _SWEEP_SPACING = 0.25, 3
# The step of finite differences.
_NUDGE = 1e-5
# A step that is about to become impossible has a huge score, and says little of the curvature.
_MOST_SCORE, _MOST_SQUARE = 30, 9
# In these early iterations theta also takes a Newton step towards the mode, to shorten the warm-up.
_CLIMBS = range(1, 21, 2)


class _Generator(np.random.Generator):
    """It states its type, which Numba would take an eighth of a small map's time to work out."""

    _numba_type_ = numba.typeof(np.random.default_rng(0))


class Chain:
    """The present point is `theta`, `effects` and `states`, and `fields` always agree with it.

    Attributes:
        parameters, patch_effects: views of the two parts of theta. The second may be empty.
    """

    def __init__(self, problem: Problem, seed: np.random.SeedSequence, warm_up: int) -> None:
        self._problem, self._warm_up, self._process = problem, warm_up, problem.process
        self._random, self.iterations = _Generator(np.random.PCG64(seed)), 0
        process, step_count = problem.process, len(problem.years) - 1
        # A scale for each coordinate, which makes nudges and first moves comparable.
        self._units = np.ones(len(problem.priors.centre))
        count = len(problem.unknowns)
        self._units[:count] = np.minimum(problem.deviations, 1)
        self.states = problem.possible.argmax(axis=2).astype(np.uint8)
        self.effects = np.zeros((step_count, len(process.varying)))
        self._guide = years.Guide(np.zeros(self.effects.shape), np.zeros(self.effects.shape))
        self._year_strides = np.full(len(process.years.turns), 0.6)
        self._rates = process.rates()
        self.theta, self.fields = self._first_point()
        self.parameters, self.patch_effects = self.theta[:count], self.theta[count:]
        self._patch_information = np.ones(len(self.patch_effects))
        self._costly = Axes(process.costly, 1, self._units)
        self._cheap = Axes(process.cheap, 2, self._units)
        regressions: list[Regression] = [problem.sightings, problem.start]
        self._regressions = [
            (regression, Axes(regression.indices, 2, self._units[:count]))
            for regression in regressions
            if regression.indices
        ]

    def advance(self) -> None:
        """One iteration: the regressions, the year effects, the states and the other parameters."""
        problem, process, random = self._problem, self._process, self._random
        done, adaptation = self.iterations, 0.0
        if done < self._warm_up:
            # The strides adapt quickly in the first half of the warm-up, and then settle.
            adaptation = (
                0.4 if done < self._warm_up // 2 else 4 / (10 + done - self._warm_up // 2) ** 0.8
            )
            if done in _CLIMBS or done in (self._warm_up // 4, self._warm_up // 2):
                self._orient(climb=done in _CLIMBS)
        if done % 5 == 0 and done <= self._warm_up:
            self._improve_guide()
        for regression, axes in self._regressions:
            walk = axes.draw(random)
            counts = regression.counts(self.states)
            walks.walk_stages(regression.stages, counts, self.parameters, problem.priors, *walk)
            axes.tune(walk[-1], adaptation)
        if process.varying:
            strides, passed = self._year_strides, np.zeros(len(self._year_strides))
            given = problem.priors, process.years, self._guide, strides, passed
            years.walk_effects(*self._point(), *given, random)
            if adaptation:  # moves with the totals held have no test to pass, and keep their stride
                change = (passed - AIMED_ACCEPTANCE) * (process.years.turns[:, 1] != ALL_BUT_TOTALS)
                np.minimum(strides * np.exp(adaptation * change), _LONGEST_FOR_YEARS, out=strides)
        if process.lasting:
            sizes = process.patch_deviations, self._patch_information
            patches.walk_patch_effects(*self._point(), problem.priors, *sizes, random)
        self.renew_evidence()
        # Where visits miss populations, the states mix slowest, so they get two sweeps.
        for _ in range(1 if problem.detector.perfect else 2):
            if problem.hidden_share > _FEW_HIDDEN or done % _SWEEP_SPACING == 0:
                self.renew_states()
            walk = self._cheap.draw(random)
            density = walks.walk_rates(*self._point(), problem.priors, *walk)
            self._cheap.tune(walk[-1], adaptation)
        if process.costly:
            moves, thresholds, taken = self._costly.draw(random)
            for row, move in enumerate(moves):
                if (
                    better := self._try_move(self.theta + move, density + thresholds[row])
                ) is not None:
                    density, taken[row] = better, True
            self._costly.tune(taken, adaptation)
        self.iterations += 1

    def renew_evidence(self) -> None:
        """What the visits say of each state, at the present chances of detection."""
        found = self._problem.sightings.found(self.theta, self.states.shape[1])
        self._evidence = Evidence(found, self._problem.start.by_patch(self.theta))

    def renew_states(self) -> None:
        """One sweep over the patches' histories."""
        law, *point = self._point()
        histories.sweep(law, self._process.neighbours.pairs, *point, self._evidence, self._random)

    def probabilities(self, *point: np.ndarray | Fields | None) -> np.ndarray:
        """(steps, patches): the probability of each step between the states, at a `_point`."""
        self._log_density(*point)
        return self._rates.probability.copy()

    def log_likelihood(self) -> np.ndarray:
        """The log-probability of each patch's visits, with its own states and effect summed out."""
        nodes, weights = self._problem.quadrature
        logs = pointwise.log_visits(*self._point(), self._evidence, nodes)
        if len(logs) == 1:
            return logs[0]
        most = logs.max(axis=0)
        return most + np.log((weights[:, None] * np.exp(logs - most)).sum(axis=0))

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
        for index, axes in enumerate(
            [self._costly, self._cheap, *dict(self._regressions).values()]
        ):
            arrays |= {f"axes_{index}": axes.axes, f"strides_{index}": axes.strides}
        return (
            arrays
            | self._guide._asdict()
            | {"of_patches": self._patch_information, "year_strides": self._year_strides}
        )

    def _log_density(self, *point: np.ndarray | Fields | None) -> float:
        """The log-probability of the steps plus the log-prior, at a `_point`."""
        no_moves = np.empty((0, 0)), np.empty(0), np.empty(0, bool)
        return walks.walk_rates(*self._point(*point), self._problem.priors, *no_moves)  # type: ignore[arg-type]

    def _improve_guide(self) -> None:
        """Average in a Newton step from each year's present total, with its information."""
        here, of_years, guide = self.probabilities(), self._process.years, self._guide
        totals = self.effects.copy()
        added = self.theta[of_years.rival_index, None] * of_years.rival_values
        np.add.at(totals.T, of_years.rival_column, added)
        for column, nudge in enumerate(_NUDGE * np.eye(totals.shape[1])):
            scores = _score(self.probabilities(None, None, self.effects + nudge), here)
            slope, squares = scores.sum(axis=1), np.minimum(scores**2, _MOST_SQUARE).sum(axis=1)
            # The squares count the events, and with too few the slope tells how many were expected.
            information = 0.3 * (squares + np.maximum(-slope, 0.01))
            best = totals[:, column] + 0.3 * slope / information
            guide.information[:, column] = 0.7 * guide.information[:, column] + information
            weight = information / guide.information[:, column]
            guide.best[:, column] += weight * (best - guide.best[:, column])

    def _point(
        self,
        theta: np.ndarray | None = None,
        fields: Fields | None = None,
        effects: np.ndarray | None = None,
    ) -> tuple:
        """The arguments that the compiled functions begin with; by default of the present point."""
        theta = self.theta if theta is None else theta
        effects = self.effects if effects is None else effects
        return self._process.law, fields or self.fields, self._rates, self.states, theta, effects

    def _first_point(self) -> tuple[np.ndarray, Fields]:
        """A random theta near the starting values, so that chains start apart, and its fields."""
        problem, priors = self._problem, self._problem.priors
        theta = np.zeros(len(self._units))
        theta[: len(problem.unknowns)] = [u.coordinate(u.start) for u in problem.unknowns]
        scatter = self._random.uniform(-0.5, 0.5, len(theta)) * self._units
        # Correlations start at 0, since random ones may not fit together.
        scatter[self._process.years.correlation[np.tril_indices(self.effects.shape[1], -1)]] = 0
        margin = self._units / 100
        theta = np.clip(theta + scatter, priors.lowest + margin, priors.highest - margin)
        fields = self._process.connected(theta, self.states)
        if fields is None:
            raise MetapopError(
                "No patch is within a kernel's reach of another, so its rate cannot be estimated. "
                "Check that the width and the map are in the same unit, or use a Decay."
            )
        return theta, fields

    def _try_move(self, theta: np.ndarray, least: float) -> float | None:
        """Move to `theta` if its log-density is above `least`, and return that. Otherwise None."""
        priors = self._problem.priors
        if (theta < priors.lowest).any() or (theta > priors.highest).any():
            return None
        fields = self._process.connected(theta, self.states, (self.theta, self.fields))
        if fields is None:
            return None
        density = self._log_density(theta, fields)
        if not density > least:
            return None
        self.theta[:], self.fields = theta, fields
        return float(density)

    def _orient(self, *, climb: bool) -> None:
        """Set the axes from the information at the present point, and perhaps `climb` from it."""
        process, priors = self._process, self._problem.priors
        for regression, axes in self._regressions:
            counts = regression.counts(self.states)
            scores = self._scores(lambda t: regression.chances(t)[counts > 0], axes.indices)  # noqa: B023
            whitening = self._whitening(scores * np.sqrt(counts[counts > 0]), axes.indices)
            axes.axes = whitening[:, : len(self.parameters)].copy()
        here = self.probabilities()

        def chances(theta: np.ndarray) -> np.ndarray:
            fields = process.connected(theta, self.states, (self.theta, self.fields))
            return self.probabilities(theta, fields).ravel()

        # With the costly ones first, a costly axis also moves cheap parameters, but no cheap axis
        # moves a costly one.
        indices = process.costly + process.cheap
        scores = self._scores(chances, indices)
        following = None
        if process.lasting:
            scores, following = self._with_patches_following(scores, indices, here)
        whitening = self._whitening(scores, indices, following)
        self._costly.axes, self._cheap.axes = np.vsplit(whitening, [len(process.costly)])
        self._costly.axes = self._costly.axes.copy()
        for index, axis in zip(process.costly, self._costly.axes, strict=True):
            # An axis changes only the fields of its own parameter, so the others are reused.
            related = {other for group in process.shaping if index in group for other in group}
            axis[[other for other in process.costly if other not in related]] = 0
        if climb and indices:
            slope = priors.tilt - priors.precision * (self.theta - priors.centre)
            slope[indices] += scores.sum(axis=1) / self._units[indices]
            move = whitening.T @ (whitening @ slope)
            move /= max(1, np.abs(move / self._units)[indices].max() / 0.7)  # at most 0.7 of a unit
            density = self._log_density()
            margin = self._units / 1000
            for share in (1, 0.3):
                theta = np.clip(
                    self.theta + share * move, priors.lowest + margin, priors.highest - margin
                )
                if self._try_move(theta, density) is not None:
                    break

    def _with_patches_following(
        self, scores: np.ndarray, indices: list[int], here: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scores when the patch effects follow each parameter, and by how much they do."""
        nudged = self.theta.copy()
        nudged[len(self.parameters) :] += _NUDGE
        of_patches = _score(self.probabilities(nudged), here)
        self._patch_information[:] = 1 + (of_patches**2).sum(axis=0)
        by_step = scores.reshape(len(indices), *here.shape)
        following = -(by_step * of_patches).sum(axis=1) / self._patch_information
        # How they should follow a deviation depends on their present values, which will not last.
        following[np.isin(indices, self._process.patch_deviations)] = 0
        return (by_step + following[:, None] * of_patches).reshape(scores.shape), following

    def _scores(
        self, chances: Callable[[np.ndarray], np.ndarray], indices: list[int]
    ) -> np.ndarray:
        """(indices, cases): the slope of each chance's logarithm, per unit of each parameter."""
        here, scores = chances(self.theta), []
        for index in indices:
            nudged = self.theta.copy()
            nudged[index] += _NUDGE * self._units[index]
            scores.append(_score(chances(nudged), here))
        return np.reshape(scores, (len(indices), len(here)))

    def _whitening(
        self, scores: np.ndarray, indices: list[int], following: np.ndarray | None = None
    ) -> np.ndarray:
        """The axes for these scores, a row each: the Cholesky factor of the posterior's covariance.

        It is triangular, so no axis moves a parameter that comes before its own in `indices`.
        """
        units = self._units[indices]
        prior = np.diag((units / self._problem.deviations[indices]) ** 2)
        if following is not None:
            prior += np.einsum("ik,jk->ij", following, following)
        root = np.linalg.cholesky(np.linalg.inv(np.einsum("ik,jk->ij", scores, scores) + prior))
        axes = np.zeros((len(indices), len(self.theta)))
        axes[:, indices] = root.T * units
        if following is not None:
            axes[:, len(self.parameters) :] = np.einsum("ij,ik->jk", root, following)
        return axes


def _score(nudged: np.ndarray, here: np.ndarray) -> np.ndarray:
    """The slope of a log-probability, by a finite difference."""
    return np.clip((nudged / here - 1) / _NUDGE, -_MOST_SCORE, _MOST_SCORE)

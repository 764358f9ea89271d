"""Simulation decides among choices: all share their seeds, and those that fall behind drop out."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from metapop.planning.choosing.problem import AIMS, Problem
from metapop.scenarios.batches import batched
from metapop.scenarios.design import BASELINE, Design
from metapop.simulation.replicates import Replicates
from metapop.tasks import run_replicates

# Work is counted in patch updates: that allowed for a round of the race, and that of starting the
# engine. A map with fewer patches than `_FEWEST_PATCHES` takes the engine just as long.
_ROUND, _A_CALL, _FEWEST_PATCHES = 6e8, 1e6, 64
# A range takes so many draws, and runs each as often as a round's work allows, within limits.
RANGE_DRAWS, _FEWEST_PER_DRAW, _MOST_PER_DRAW = 200, 25, 200
_GROWTH, _FEWEST_RUNS, _MOST_FIRST_RUNS, _FINALISTS = 3, 6, 200, 3
# A choice stays in the race while it could still beat the leader by `_MATERIAL` of the leader's
# gain, if its mean so far were too low by `_ERRORS` standard errors.
_MATERIAL, _ERRORS = 0.003, 3
NEAR_BEST = 0.95


class Runs(NamedTuple):
    """A value for each replicate."""

    patches: np.ndarray  # the mean number occupied, from the burn-in on
    survival: np.ndarray
    lasted: np.ndarray  # the share of the steps for which the species was there
    change: np.ndarray  # in the patches occupied, from the third quarter of the run to the last


@dataclass(frozen=True, eq=False)
class Simulator:
    """Replicate r has the same seed under each choice. The replicates take `draws` in turn."""

    problem: Problem
    design: Design
    seed: int
    draws: range
    workers: int = 1

    def work(self, replicates: int) -> float:
        """For one choice, in patch updates."""
        return replicates * self._a_run + min(replicates, len(self.draws)) * _A_CALL

    @property
    def _a_run(self) -> int:
        return max(len(self.problem.land), _FEWEST_PATCHES) * self.design.options["steps"]

    def __call__(self, choices: list[np.ndarray], first: int, stop: int) -> list[Runs]:
        """The replicates from `first` up to `stop` under each choice."""
        events = [self.problem.events(choice) for choice in choices]
        batches = batched(
            self.design,
            BASELINE,
            range(first, stop),
            self.draws,
            self.seed,
            self._runs,
            len(choices),
        )
        # Draw by draw, since the choices share the kernel matrix of each.
        tasks = [
            replace(
                batch, options={**batch.options, "events": [*batch.options["events"], *carried]}
            )
            for batch in batches
            for carried in events
        ]
        # A round takes less time than starting processes would.
        outcomes = run_replicates(tasks, workers=self.workers, brief=True)
        found = np.empty((len(choices), len(Runs._fields), stop))
        for index, (task, outcome) in enumerate(zip(tasks, outcomes, strict=True)):
            replicates = slice(*task.options["replicates"])
            found[index % len(choices), :, replicates] = list(outcome.values.values())
        return [Runs(*values[:, first:]) for values in found]

    def ranges(self, choice: np.ndarray) -> dict[str, np.ndarray]:
        """By measure, the middle 95% of its expected values under the draws, if there are any."""
        draws = self.draws[:RANGE_DRAWS]
        if len(draws) == 1:
            return {}
        each = int(np.clip(_ROUND / len(draws) / self._a_run, _FEWEST_PER_DRAW, _MOST_PER_DRAW))
        (runs,) = replace(self, draws=draws)([choice], 0, each * len(draws))
        return {aim: range_of_means(getattr(runs, aim).reshape(each, -1)) for aim in AIMS}

    def scores(self, runs: Runs) -> np.ndarray:
        """The aim, plus a little of the other measures to break ties, as when all runs last."""
        if self.problem.aim == "patches":
            return runs.patches + 1e-3 * runs.lasted
        return runs.survival + 1e-3 * runs.lasted + 1e-3 * runs.patches / len(self.problem.land)

    def _runs(self, batch: Replicates) -> dict[str, np.ndarray]:
        model, species, options = self.problem.model, self.problem.species, self.design.options
        held = batch.counts[:, :, model.code(species)]
        gone = batch.extinction_step[:, model.species.index(species)]
        third, last = np.array_split(held[:, options["steps"] // 2 :], 2, axis=1)
        return Runs(
            held[:, options["burn_in"] :].mean(axis=1),
            gone < 0,
            np.where(gone < 0, 1, gone / (options["steps"] + 1)),
            last.mean(axis=1) - third.mean(axis=1),
        )._asdict()


def range_of_means(values: np.ndarray) -> np.ndarray:
    """The 2.5% and 97.5% points of the draws' expected values, from `values` as (runs, draws).

    The mean of a draw's runs still holds some chance, which would widen the range. So the means are
    drawn together until they vary only as much as the draws' expected values do.
    """
    means, chance = values.mean(axis=0), values.var(axis=0, ddof=1) / len(values)
    between = max(means.var(ddof=1) - chance.mean(), 1e-30)
    # Chance varies with the expected value: it vanishes where survival is certain. It is read off
    # a parabola, since a draw's own variance is lowest just where its runs were luckiest.
    gaps, shrunk = means - means.mean(), np.zeros(len(means))
    parabola = np.linalg.lstsq(np.vander(gaps, 3), chance, rcond=None)[0]
    for _ in range(4):
        shrunk = gaps * np.sqrt(between / (between + np.polyval(parabola, shrunk).clip(0)))
    # Weibull's rule is the one whose range holds 95% of further draws, on average.
    ends = means.mean() + np.quantile(shrunk, [0.025, 0.975], method="weibull")
    return ends.clip(means.min(), means.max())


class Race:
    """It remembers every run, so that later entrants meet the leader on the same replicates."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._choices: dict[bytes, np.ndarray] = {}
        self._scores: dict[bytes, np.ndarray] = {}
        self._nothing: float | None = None

    def __len__(self) -> int:
        return len(self._choices)

    @property
    def room(self) -> int:
        """The most entrants that get a fair first round."""
        return int(_ROUND / self._simulator.work(_MOST_FIRST_RUNS))

    def winner(self, choices: list[np.ndarray]) -> np.ndarray:
        """The choice with the best mean score. A tie goes to the earlier one."""
        entrants = {choice.tobytes(): choice for choice in choices}
        self._choices |= entrants
        keys, work = list(entrants), self._simulator.work
        count = _MOST_FIRST_RUNS
        while count > _FEWEST_RUNS and len(keys) * work(count) > _ROUND:
            count = max(_FEWEST_RUNS, count * 3 // 4)
        while True:
            scores = self._up_to(keys, count)
            means = scores.mean(axis=1)
            leader, gaps = int(means.argmax()), scores - scores[means.argmax()]
            # The second term keeps an error above 0 where all runs have agreed so far.
            errors = np.hypot(gaps.std(axis=1) / count**0.5, means[leader] / count)
            hopes = gaps.mean(axis=1) + _ERRORS * errors
            hopes[leader] = np.inf
            room = int(_ROUND / work(count * (_GROWTH - 1)))
            hopeful = np.flatnonzero(hopes > _MATERIAL * self._gain(scores[leader]))
            if len(hopeful) == 1 or room < 2:
                return entrants[keys[leader]]
            best = hopeful[np.argsort(-means[hopeful], kind="stable")][: max(room, _FINALISTS)]
            keys, count = [keys[index] for index in np.sort(best)], count * _GROWTH

    def near_best(self, winner: np.ndarray) -> np.ndarray:
        """The choices that reached `NEAR_BEST` of the winner's gain, on the replicates of both."""
        best = self._scores[winner.tobytes()]
        allowance = (1 - NEAR_BEST) * self._gain(best)
        return np.array(
            [
                self._choices[key]
                for key, scores in self._scores.items()
                if np.mean(best[: len(scores)] - scores[: len(best)]) <= allowance
            ]
        )

    def _gain(self, scores: np.ndarray) -> float:
        """The mean score less that of choosing nothing, which on a large map is most of it."""
        if self._nothing is None:
            empty = np.zeros(len(self._simulator.problem.land), bool)
            (runs,) = self._simulator([empty], 0, len(scores))
            self._nothing = float(self._simulator.scores(runs).mean())
        return max(0.0, float(scores.mean()) - self._nothing)

    def _up_to(self, keys: list[bytes], count: int) -> np.ndarray:
        done = {key: len(self._scores.setdefault(key, np.zeros(0))) for key in keys}
        for first in {so_far for so_far in done.values() if so_far < count}:
            due = [key for key in keys if done[key] == first]
            found = self._simulator([self._choices[key] for key in due], first, count)
            for key, runs in zip(due, found, strict=True):
                self._scores[key] = np.append(self._scores[key], self._simulator.scores(runs))
        return np.array([self._scores[key][:count] for key in keys])

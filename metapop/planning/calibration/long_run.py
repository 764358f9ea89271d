"""A model's long-run occupancy and losses, by simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from landscapes import Landscape
from metapop.model import Model
from metapop.planning.calibration.targets import Targets, as_vector, fates
from metapop.runs.result import Run
from metapop.tasks import Task, run_replicates, task_seed

# The patch updates of one measurement, and the most patch states that a run keeps in memory.
_UPDATES, _KEPT = 2_000_000, 20_000_000
# A measurement takes from two to `_MOST_RUNS` runs, or only one above `_LARGE` patches.
_MOST_RUNS, _LARGE = 24, 20_000


@dataclass(frozen=True, eq=False)
class LongRun:
    """Averages over the steps after the burn-in at which every species is still there.

    A run that loses one early gives the second half of its life.

    Attributes:
        vector, error: as `Targets.vector`, and its standard errors.
        lifetimes: for each run, the step at which a species was gone, or infinity.
        yearly: (steps, species): the shares of the patches at single steps.
        drift: by species, the share late in the lasting runs over that early after the burn-in.
        occupancy: (species, patches).
        typical: the state of all patches at a step that was near the targets.
    """

    vector: np.ndarray
    error: np.ndarray
    lifetimes: np.ndarray
    yearly: np.ndarray
    drift: np.ndarray
    occupancy: np.ndarray
    typical: np.ndarray


@dataclass(frozen=True, eq=False)
class Trials:
    """How the long run is measured: on the patches `among`. `effort` scales the runs."""

    land: Landscape
    targets: Targets
    among: np.ndarray
    steps: int
    seed: int
    effort: float = 1
    workers: int = 1
    noise: Sequence[Mapping[str, Any]] = ()

    @property
    def burn_in(self) -> int:
        return self.steps // 6

    def measure(self, model: Model, attempt: int, *, times: int = 1) -> LongRun:
        """Each `attempt` has random numbers of its own."""
        land, species = self.land, list(self.targets.shares)
        usual = min(_UPDATES / (len(land) * self.steps), _MOST_RUNS)
        runs = int(np.ceil(max(usual, 2 * (len(land) <= _LARGE)) * self.effort * times))
        kept = max(2, _KEPT // len(land))
        options = {"steps": self.steps, "keep_last": kept, "noise": self.noise}
        seeds = [task_seed(self.seed, {"attempt": attempt}, index) for index in range(runs)]
        tasks = [Task(model, land, options, seed, self._kept) for seed in seeds]
        found = [end.values for end in run_replicates(tasks, workers=self.workers, brief=True)]
        lifetimes, series, flows, held, pictures = (
            [values[key] for values in found]
            for key in ("lifetime", "series", "flows", "held", "pictures")
        )
        vectors = np.array(
            [self._vector([values["series"]], [values["flows"]]) for values in found]
        )
        lasting = [shares for shares, life in zip(series, lifetimes, strict=True) if life == np.inf]
        thirds = sum(
            (
                np.array([part.mean(axis=0) for part in np.array_split(shares, 3)])
                for shares in lasting
                if len(shares) > 2
            ),
            np.full((3, len(species)), 1e-12),
        )
        return LongRun(
            self._vector(series, flows),
            vectors.std(axis=0) / np.sqrt(max(runs - 1, 1)),
            np.array(lifetimes),
            np.concatenate(series),
            thirds[2] / thirds[0],
            np.sum(held, axis=0) / max(sum(pictures), 1),
            min(found, key=lambda values: values["gap"])["nearest"],
        )

    def _kept(self, run: Run) -> dict[str, Any]:
        """What `measure` needs of one run."""
        species, wanted = list(self.targets.shares), np.array([*self.targets.shares.values()])
        lifetime = min(run.extinctions.values(), default=np.inf)
        end = int(np.clip(lifetime, 1, self.steps + 1))
        first, steps = min(self.burn_in, end // 2), run.states.steps
        frames = run.states[np.flatnonzero((steps >= first) & (steps <= end))]
        frames = frames.reshape(-1, len(self.land))
        living = frames[: len(frames) - (end <= self.steps)]
        found = living[:, None] == np.array([[run.model.code(name)] for name in species], np.uint8)
        shares = found[:, :, self.among].mean(axis=2)
        whole = run.counts[species].to_numpy()[first:end] / len(self.land)
        gaps = np.abs(shares - wanted).sum(axis=1)
        return {
            "lifetime": lifetime,
            "series": whole if self.among.all() or not len(shares) else shares,
            "flows": self._flows(run.model, frames[:, self.among]),
            "held": found.sum(axis=0),
            "pictures": len(found),
            "gap": gaps.min(initial=np.inf),
            "nearest": living[gaps.argmin()].copy() if len(gaps) else np.zeros(0),
        }

    def _flows(self, model: Model, frames: np.ndarray) -> np.ndarray:
        """For each loss: the populations that were lost, and those that there were."""
        rows = []
        for species in self.targets.losses:
            after = frames[1:][frames[:-1] == model.code(species)]
            gone = {model.code(fate) for fate in fates(model, species)}
            rows.append([sum(np.count_nonzero(after == code) for code in gone), len(after)])
        return np.array(rows).reshape(-1, 2)

    def _vector(self, series: list[np.ndarray], flows: list[np.ndarray]) -> np.ndarray:
        # Adding one population that is lost at the target's rate avoids 0 / 0 in empty runs.
        lost, there = np.sum(flows, axis=0).T
        losses = (lost + np.array([*self.targets.losses.values()])) / (there + 1)
        shares = np.concatenate(series).mean(axis=0)
        return as_vector(shares * (1 - 1e-4) + 1e-5, losses)

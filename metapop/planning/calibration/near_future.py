"""A model's occupancy and losses in the years that follow a survey."""

from dataclasses import dataclass, field

import numpy as np

from metapop.model import BoundModel, Model
from metapop.planning.calibration.long_run import LongRun, Trials
from metapop.planning.calibration.survey import Survey
from metapop.planning.calibration.targets import as_vector, decay_of
from metapop.simulation.replicates import simulate_replicates
from metapop.tasks import task_seed

# The patch updates of one measurement, and the limits on its runs.
_UPDATES, _FEWEST_RUNS, _MOST_RUNS = 4_000_000, 100, 2000


@dataclass(frozen=True, eq=False)
class NearFuture(Trials):
    """Many short runs of one species from the survey itself, without a burn-in.

    In the long run small clusters die out, so a rate that holds the surveyed share for centuries
    would raise it at first. A forecast needs the rate that holds it now.
    """

    survey: Survey = field(kw_only=True)

    @property
    def burn_in(self) -> int:
        return 0

    def measure(self, model: Model, attempt: int, *, times: int = 1) -> LongRun:
        usual = np.clip(_UPDATES / (len(self.land) * self.steps), _FEWEST_RUNS, _MOST_RUNS)
        start, (species,) = self.survey.filled(model, self.seed), model.species
        runs = simulate_replicates(
            model,
            self.land,
            seed=task_seed(self.seed, {"attempt": attempt}, 0),
            replicates=(0, int(usual * self.effort * times)),
            steps=self.steps,
            initial=start,
            noise=self.noise,
            first_kept=1,
        )
        held, living = runs.occupied[:, 0] * self.among, runs.counts[:, 1:, 1] > 0
        decay = decay_of(model, species)
        assert decay is not None
        lost = held @ BoundModel(model, self.land).strength(decay).clip(max=1)

        def vector(rows: np.ndarray) -> np.ndarray:
            populations, years = held[rows].sum() + 1, living[rows].sum() + 1
            loss = (lost[rows].sum() + self.targets.losses[species]) / populations
            return as_vector(np.array([populations / years / self.among.sum()]), np.array([loss]))

        every = np.arange(len(held))
        gone = runs.extinction_step[:, 0]
        return LongRun(
            vector(every),
            np.std([vector(part) for part in np.array_split(every, 10)], axis=0) / 3,
            np.where(gone < 0, np.inf, gone),
            runs.counts[:, 1:, 1][living, None] / len(self.land),
            np.ones(1),
            held.sum(axis=0)[None] / max(living.sum(), 1),
            start,
        )

"""A run: the result of a simulation, and how it was made."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.events.changes import Changes
from metapop.model import Model
from metapop.model.conditions import Conditions
from metapop.runs.extinctions import extinction_steps
from metapop.runs.findings import findings
from metapop.runs.recipe import Recipe
from metapop.runs.snapshots import Snapshots
from metapop.support.errors import MetapopError, spell_checked
from metapop.support.files import result_file, users_path
from metapop.support.locating import saved_run
from metapop.support.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class Run(Result):
    """What `simulate` and `load` return.

    Attributes:
        model, steps, seed, keep_last, keep_every, boxes, events, noise, conditions: as given.
        counts: the patches in each state, a row a step from 0 to `steps`.
        states: the kept snapshots, as (frame, patch) codes, read lazily.
        final_state: each patch's code at the last step.
        box_counts: (step, box, state) counts, if `boxes` were asked for.
        versions: those of metapop and of the libraries that made the run.
    """

    recipe: Recipe
    counts: pd.DataFrame
    states: Snapshots
    final_state: np.ndarray
    box_counts: np.ndarray | None
    versions: dict[str, str]

    @property
    def model(self) -> Model:
        return self.recipe.model

    @property
    def landscape(self) -> Landscape:
        """The intact landscape, with any patches that events add."""
        return self.recipe.landscape

    @property
    def steps(self) -> int:
        return self.recipe.steps

    @property
    def seed(self) -> int:
        return self.recipe.seed

    @property
    def keep_last(self) -> int:
        return self.recipe.keep_last

    @property
    def keep_every(self) -> int:
        return self.recipe.keep_every

    @property
    def initial_state(self) -> np.ndarray:
        """Each patch's code at step 0, before any event."""
        return self.recipe.initial_state

    @property
    def boxes(self) -> np.ndarray | None:
        return self.recipe.boxes

    @property
    def events(self) -> list[dict[str, Any]]:
        return self.recipe.events

    @property
    def noise(self) -> list[dict[str, Any]]:
        return self.recipe.noise

    @property
    def conditions(self) -> Conditions | None:
        return self.recipe.conditions

    @property
    def burn_in(self) -> int:
        """The first step that summaries and analyses use."""
        return self.recipe.burn_in

    @cached_property
    def series(self) -> pd.DataFrame:
        """Each state's share of the patches that are habitat at that step; 0 if none is."""
        return self.counts.div(self.counts.sum(axis=1).clip(lower=1), axis=0)

    @property
    def extinctions(self) -> dict[str, int]:
        """For each species that is gone for good at the end, the step since which it has been."""
        steps = extinction_steps(model_at(self, self.steps), self.counts.to_numpy()[None])[0]
        return {
            one: int(step) for one, step in zip(self.model.species, steps, strict=True) if step >= 0
        }

    @property
    def findings(self) -> list[str]:
        """Each species' fate, and any change in the habitat, in plain words."""
        summary = self.summary()
        shares = {species: summary[species] for species in self.model.species}
        return findings(self.counts, self.burn_in, self.extinctions, shares)

    def summary(self) -> dict[str, Any]:
        """Each state's mean share after the burn-in, and each species' step of extinction."""
        means = self.series.iloc[self.burn_in :].mean()
        gone = self.extinctions
        return means.to_dict() | {
            f"{one}_extinction_step": gone.get(one) for one in self.model.species
        }

    @spell_checked
    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write one NetCDF file. Another run's file is replaced only with `overwrite`."""
        from metapop.runs import storage

        file, counts = result_file(path, "run.nc"), self.counts.to_numpy()
        if overwrite or not storage.holds(file, self.recipe, counts):
            rest = self.states, self.final_state, self.box_counts, self.versions
            storage.write(storage.Contents(self.recipe, counts, *rest), self.extinctions, file)
        return file

    def __repr__(self) -> str:
        shares = ", ".join(f"{state} {share:.3f}" for state, share in self.series.iloc[-1].items())
        gone = "".join(
            f"\n  {one} died out at step {step:,}" for one, step in self.extinctions.items()
        )
        return (
            f"<Run of {self.model.kind} on {self.landscape.name!r}: {self.steps:,} steps, "
            f"burn-in {self.burn_in:,}, seed {self.seed}, {len(self.states):,} snapshots\n"
            f"  last shares: {shares}{gone}>"
        )


def count_table(counts: np.ndarray, model: Model) -> pd.DataFrame:
    return pd.DataFrame(counts, pd.RangeIndex(len(counts), name="step"), list(model.states))


def model_at(run: Run, step: int) -> Model:
    """The model as events have left it by a step."""
    return Changes(run.events, run.model).model_at(step)


def require_run(function: str, given: object) -> None:
    if not isinstance(given, Run):
        raise MetapopError(
            f"{function} takes a run first, not a {type(given).__name__}. "
            "metapop.load opens a saved one."
        )


def load(path: str | os.PathLike[str]) -> Run:
    """`metapop.load` for a path that must hold a run."""
    from metapop.runs.storage import read

    stored = read(saved_run(users_path(path)))
    return Run(**stored._asdict() | {"counts": count_table(stored.counts, stored.recipe.model)})

"""`find_threshold`: a stochastic search over one name that a sweep could vary."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.model import Model
from metapop.model.states import Initial
from metapop.runs.recipe import checked_recipe, fresh_seed
from metapop.runs.result import Run
from metapop.support.errors import (
    MetapopError,
    check_keys,
    number,
    spell_checked,
    warn,
    whole_number,
)
from metapop.support.files import replacing, users_path
from metapop.support.locks import locked
from metapop.support.progress import Progress, reporter
from metapop.sweeps.grid import Grid, Source, check_size, model_keys
from metapop.sweeps.threshold.result import Threshold
from metapop.sweeps.threshold.search import Search, fewest_runs
from metapop.tasks import Outcome, Task, run_tasks, task_seed, warn_about
from metapop.tasks.running import checked_workers, named

# By default, so many runs of the rarer fate are expected at the threshold.
_RARER_RUNS = 200
# A round of fewer patch updates is over before processes have started.
_BRIEF_UPDATES = 1e9


@spell_checked
def find_threshold(
    model: Model,
    landscape: Source,
    name: str,
    *,
    between: tuple[float, float],
    steps: int,
    survival: float = 0.5,
    species: str | None = None,
    lasts: Callable[[Run], bool] | None = None,
    runs: int | None = None,
    seed: int | None = None,
    initial: Initial = None,
    events: Sequence[Mapping[str, Any]] = (),
    noise: Sequence[Mapping[str, Any]] = (),
    conditions: Any = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
) -> Threshold:
    """The value of `name` at which the share `survival` of runs lasts for `steps`.

    If the bracket holds no crossing, or more than one, it warns and gives no estimate.

    Args:
        landscape: a landscape, or a function that builds one.
        name: any number that `sweep` can vary: of the model, of a lattice or of that function.
        between: the two ends of the bracket to search.
        species: the one that must last; by default all must.
        lasts: in its place, a function that says of a run whether it counts. The run has its
            series and its final state.
        runs: how many to make at most; by default 200 / min(survival, 1 − survival). Four times
            as many about halve the interval.
        initial, events, noise, conditions: as in `simulate`.
        out: a folder. Each run is saved there, and the same call computes only what is missing.
            It is no stored format.
        seed, workers, scheduler, progress: as in `sweep`.
    """
    checked_workers(workers, scheduler)
    axis = _Axis(model, landscape, name, between)
    survival, budget = _checked_shares(survival, runs)
    fate = _checked_fate(model, species, lasts)
    folder = None if out is None else users_path(out) / "search"
    if folder is not None and folder.parent.is_file():
        raise MetapopError(f"{folder.parent} is a file. A search needs a folder.")
    options: dict[str, Any] = {"steps": steps, "keep_last": 0, "initial": initial}
    options |= {"events": events, "noise": noise, "conditions": conditions}
    checked_recipe(*axis.at(axis.ends[0]), seed=0, boxes=None, burn_in=None, **options)
    search = Search(axis.ends, survival, budget, axis.allowed)
    rows: list[tuple[float, int, int, bool]] = []
    doubted: dict[Task, Outcome] = {}
    with nullcontext() if folder is None else locked(folder), reporter(progress, "runs") as report:
        seed = _unstated_seed(folder) if seed is None else whole_number("seed", seed)
        while wanted := search.next_round():
            tasks = []
            for value, count in wanted.items():
                point, first = axis.at(value), search.tally.get(value, (0, 0))[0]
                for replicate in range(first, first + count):
                    label = {name: value, "replicate": replicate}
                    own = task_seed(seed, {name: value}, replicate)
                    tasks.append(Task(*point, options, own, fate, label))
            how: dict[str, Any] = {"folder": folder, "workers": workers, "scheduler": scheduler}
            # A user's own test need not be safe on threads.
            updates = steps * sum(len(task.landscape) for task in tasks)
            how["brief"] = lasts is None and updates < _BRIEF_UPDATES
            outcomes = run_tasks(
                tasks, progress=lambda done, _: report(len(rows) + done, budget), **how
            )
            for task, outcome in zip(tasks, outcomes, strict=True):
                if outcome.error is not None:  # leaving it out would bias the share
                    raise MetapopError(f"The run at {named(task.label)} failed: {outcome.error}")
                value, lasted = task.label[name], bool(outcome.values["lasted"])
                search.add(value, lasted)
                rows.append((value, task.label["replicate"], task.seed, lasted))
                # Without its landscape, which would otherwise stay in memory to the end.
                doubted[Task(model, axis.first, {}, task.seed, fate, task.label)] = outcome
        report(len(rows), len(rows))
    warn_about(list(doubted), list(doubted.values()))
    table = pd.DataFrame(rows, columns=[name, "replicate", "seed", "lasted"])
    result = Threshold(search, table, what=fate.words(model, steps), seed=seed, whole=axis.whole)
    if result.estimate is None:
        warn(" ".join(result.findings))
    return result


class _Axis:
    """The name that is searched: its bracket, the values it takes, and what each one builds."""

    def __init__(self, model: Model, land: Source, name: str, between: Any) -> None:
        if isinstance(land, Mapping) or not isinstance(name, str):
            raise MetapopError(
                'find_threshold takes a model, one landscape and one name, such as "rate".'
            )
        if not pd.api.types.is_list_like(between, allow_sets=False) or len(between) != 2:
            raise MetapopError(f"between must be two numbers, such as (1, 2), not {between!r}.")
        low, high = sorted(number("An end of between", one, least=-math.inf) for one in between)
        if high - low <= 1e-6 * abs(high):
            raise MetapopError(f"between runs from {low:g} to {high:g}. Give two different ends.")
        self._given, self._name = (model, land), name
        self.first = self.at(low)[1]
        self.at(high)
        counts = low.is_integer() and high.is_integer() and name not in model_keys(model)
        self.whole = counts and not self._builds(low + 0.5)
        self.ends = (int(low), int(high)) if self.whole else (low, high)

    def at(self, value: float) -> tuple[Model, Landscape]:
        grid = Grid(*self._given, {self._name: [value]})
        return grid.at({self._name: grid.axes[self._name][0]})

    def allowed(self, value: float) -> float:
        if not self.whole:
            return value
        # A hexagonal torus has only even sizes.
        return round(value) + (not self._builds(round(value)))

    def _builds(self, value: float) -> bool:
        try:
            self.at(value)
        except (ValueError, TypeError, IndexError):  # what a user's function makes of a fraction
            return False
        return True


@dataclass(frozen=True)
class _Fate:
    """Whether a run lasted."""

    species: str | None
    lasts: Callable[[Run], bool] | None

    def __call__(self, run: Run) -> dict[str, bool]:
        if self.lasts is None:
            gone = run.extinctions
            return {"lasted": not gone if self.species is None else self.species not in gone}
        verdict = self.lasts(run)
        if not isinstance(verdict, bool | np.bool_):
            raise MetapopError(f"lasts must return True or False, not a {type(verdict).__name__}.")
        return {"lasted": bool(verdict)}

    def words(self, model: Model, steps: int) -> str:
        if self.lasts is not None:
            return "pass your test"
        if len(model.species) == 1:
            return f"last {steps:,} steps"
        who = "every species" if self.species is None else repr(self.species)
        return f"keep {who} for {steps:,} steps"


def _checked_fate(model: Model, species: str | None, lasts: Any) -> _Fate:
    if lasts is not None and (species is not None or not callable(lasts)):
        raise MetapopError("Give either the name of a species, or as lasts a function of a run.")
    if lasts is None and not model.species:
        raise MetapopError("Nothing spreads in this model, so nothing can die out. Give lasts.")
    check_keys("species", [] if species is None else [species], model.species)
    return _Fate(species, lasts)


def _checked_shares(survival: float, runs: int | None) -> tuple[float, int]:
    survival = number("survival", survival, least=-math.inf)
    if not 0.001 <= survival <= 0.999:
        raise MetapopError(
            f"survival is a share of the runs, from 0.001 to 0.999, not {survival:g}. "
            "For 19 in 20, give 0.95."
        )
    if runs is None:
        return survival, round(_RARER_RUNS / min(survival, 1 - survival))
    runs = whole_number("runs", runs, least=1)
    check_size({}, runs)
    if runs < fewest_runs(survival):
        raise MetapopError(
            f"{runs:,} runs are too few to tell a share from {survival:g} across the bracket. "
            f"Give at least {fewest_runs(survival):,}."
        )
    return survival, runs


def _unstated_seed(folder: Path | None) -> int:
    """A new seed, unless a search in this folder has drawn one."""
    if folder is None:
        return fresh_seed()
    with suppress(OSError, ValueError):
        return int((folder / "seed.txt").read_text(encoding="utf-8"))
    with replacing(folder / "seed.txt") as temporary:
        temporary.write_text(f"{(seed := fresh_seed())}\n", encoding="utf-8")
    return seed

"""`compare_alternatives`: named alternatives against a baseline, with paired replicates."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from landscapes import Landscape
from metapop.model import ABSENT, Model
from metapop.model.states import Initial
from metapop.runs.result import Run
from metapop.scenarios import storage
from metapop.scenarios.design import Design, checked_design
from metapop.scenarios.result import Alternatives
from metapop.support import code
from metapop.support.errors import MetapopError, MetapopWarning, spell_checked
from metapop.support.files import users_path
from metapop.support.locks import locked
from metapop.tasks import Outcome, Progress, Task, run_tasks, statistics, task_seed, warn_about
from metapop.tasks.running import checked_workers, named

# What is kept of each alternative's first replicate, for the report's map.
_FILM_FRAMES, _FILM_CELLS = 101, 2_500_000


@spell_checked
def compare_alternatives(
    model: Model,
    landscape: Landscape,
    alternatives: Mapping[str, Mapping[str, Any]],
    *,
    steps: int,
    replicates: int = 20,
    seed: int | None = None,
    burn_in: int | None = None,
    keep_last: int | None = 1000,
    initial: Initial = None,
    events: Sequence[Mapping[str, Any]] = (),
    noise: Sequence[Mapping[str, Any]] = (),
    title: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
) -> Alternatives:
    """Run a baseline and each alternative many times, and compare their outcomes.

    Args:
        alternatives: by name, what differs from the baseline: further `events` and `noise`,
            other values in the `model`, or another `initial` state.
        replicates: the runs of each. Replicate r has one seed in all, which pairs them.
        seed: without one, that of the study in `out` is used, or one is drawn and recorded.
        burn_in: the steps that averages leave out; by default the first half. Extinctions count
            from step 0.
        keep_last: each patch's occupancy is taken over at most this many last steps.
        initial, events, noise: the baseline's, as in `simulate`. The alternatives have them too.
        title: for the report.
        out: a folder. Each run is saved there, and the same call computes only what is missing,
            also after replicates or alternatives are added.
        overwrite: replace the results of a different study in `out`.
        workers, scheduler, progress: as in `sweep`.
    """
    checked_workers(workers, scheduler)
    if not isinstance(title, str | None):
        raise MetapopError(f"title must be text, not {title!r}.")
    folder = None if out is None else users_path(out)
    if folder is not None and folder.is_file():
        raise MetapopError(f"{folder} is a file. A study's results need a folder.")
    options = {"steps": steps, "replicates": replicates, "burn_in": burn_in, "keep_last": keep_last}
    options |= {"seed": storage.unstated_seed(folder) if seed is None else seed}
    given = {"initial": initial, "events": events, "noise": noise}
    design = checked_design(model, landscape, alternatives, options | given)
    for caution in design.cautions():
        warnings.warn(caution, MetapopWarning, stacklevel=3)
    tasks = _tasks(design)
    with nullcontext() if folder is None else locked(folder):
        if folder is not None and (maker := storage.begin(folder, design, overwrite=overwrite)):
            warnings.warn(code.kept_as_it_is(folder, "study", maker), MetapopWarning, stacklevel=3)
            return load_alternatives(folder)
        outcomes = run_tasks(
            tasks,
            folder=folder and folder / "tasks",
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
        _refuse_gaps(tasks, outcomes, folder)
        versions = json.loads(outcomes[0].values["versions"])
        study = Alternatives(design, _gathered(design, tasks, outcomes), title, versions)
        if folder is not None:
            storage.finish(folder, study)
    warn_about(tasks, outcomes)
    return study


def load_alternatives(path: str | os.PathLike[str]) -> Alternatives:
    """Open a saved scenario study, from its file or its folder."""
    path = users_path(path)
    stored = storage.read(path / storage.NAME if path.is_dir() else path)
    return Alternatives(stored.design, stored.arrays, stored.title, stored.versions)


@dataclass(frozen=True)
class _Measure:
    """Reduces a run to its counts, each patch's occupied steps from `first` on, and a film."""

    first: int
    film: tuple[int, ...]

    def __call__(self, run: Run) -> dict[str, Any]:
        species, kept = run.model.species, run.states.steps
        codes = np.array([run.model.code(one) for one in species], np.uint8)
        occupied = np.zeros((len(species), len(run.landscape)), np.int32)
        for frame in run.states.source.frames(np.flatnonzero(kept >= self.first).tolist()):
            occupied += frame == codes[:, None]
        gone = run.extinctions
        return {
            "counts": run.counts.to_numpy(np.int32),
            "extinction_step": np.array([gone.get(one, -1) for one in species]),
            "occupied": occupied,
            "film": run.states[np.searchsorted(kept, self.film)],
            "versions": json.dumps(run.versions),
        }


def _film_steps(design: Design) -> np.ndarray:
    steps = design.options["steps"]
    frames = np.clip(_FILM_CELLS // len(design.landscape), 2, _FILM_FRAMES)
    return np.unique(np.linspace(0, steps, frames).round().astype(int))


def _tasks(design: Design) -> list[Task]:
    options, tasks = design.options, []
    first, film = design.first_kept, tuple(_film_steps(design).tolist())
    for name in design.names:
        model = design.model_of(name)
        for replicate in range(options["replicates"]):
            seed, own = task_seed(options["seed"], {}, replicate), design.arguments_of(name)
            own["keep_last"] = options["steps"] + 1 - first if replicate else None
            # The baseline's random choices must not shift when an alternative adds earlier events.
            for index, event in enumerate(options["events"]):
                if "count" in event or "share" in event:
                    own["events"][index] = {"seed": task_seed(seed, {}, index)} | event
            measure = _Measure(first, () if replicate else film)
            label = {"alternative": name, "replicate": replicate}
            tasks.append(Task(model, design.landscape, own, seed, measure, label))
    return tasks


def _refuse_gaps(tasks: list[Task], outcomes: list[Outcome], folder: Path | None) -> None:
    """Leaving out failed runs could bias a risk, so there is no result until all have ended."""
    failed = [(task, one.error) for task, one in zip(tasks, outcomes, strict=True) if one.error]
    if failed:
        task, error = failed[0]
        kept = "" if folder is None else " The others are saved, and will not be run again."
        raise MetapopError(
            f"{len(failed):,} of {len(tasks):,} runs failed, first {named(task.label)}: "
            f"{error}{kept}"
        )


def _gathered(design: Design, tasks: list[Task], outcomes: list[Outcome]) -> dict[str, np.ndarray]:
    count = design.options["replicates"]
    groups = [outcomes[start : start + count] for start in range(0, len(outcomes), count)]
    patches = max(map(len, design.landscapes.values()))
    kept = design.options["steps"] + 1 - design.first_kept

    def widened(values: np.ndarray, filler: int) -> np.ndarray:
        return np.pad(values, [(0, 0), (0, patches - values.shape[1])], constant_values=filler)

    def occupancy(group: list[Outcome]) -> np.ndarray:
        return np.array([widened(one.values["occupied"], 0) for one in group]) / kept

    baseline, estimates, differences = occupancy(groups[0]), [], []
    for own in map(occupancy, groups):
        estimates.append(statistics.mean(own, (0, 1)).swapaxes(0, 1))
        differences.append(statistics.mean(own - baseline, (-1, 1)).swapaxes(0, 1))
    return {
        **{
            name: np.array([[one.values[name] for one in group] for group in groups])
            for name in ("counts", "extinction_step")
        },
        "seed": np.array([task.seed for task in tasks[:count]]),
        "occupancy": np.array(estimates),
        "difference": np.array(differences),
        "snapshot": _film_steps(design),
        "states": np.array([widened(group[0].values["film"], ABSENT) for group in groups]),
    }

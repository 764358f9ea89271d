"""`sweep`: one model over a grid of parameters and landscapes, with replicates."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from landscapes import Landscape, LandscapeError
from landscapes.storage import fingerprint
from metapop import __version__
from metapop.model import Model
from metapop.model.connectivity import acting
from metapop.model.states import Initial
from metapop.runs.recipe import checked_burn_in, checked_recipe, fresh_seed, thinning
from metapop.runs.result import Run
from metapop.support import code
from metapop.support.errors import MetapopError, spell_checked, warn, whole_number
from metapop.support.files import users_path
from metapop.support.locks import locked
from metapop.sweeps import storage
from metapop.sweeps.grid import Axes, Grid, Source, Value, check_size, points
from metapop.sweeps.measuring import Analyses
from metapop.sweeps.result import Sweep
from metapop.tasks import Outcome, Progress, Task, run_tasks, task_keys, task_seed, warn_about
from metapop.tasks.identity import canonical
from metapop.tasks.running import checked_workers
from metapop.tasks.task import self_contained


@spell_checked
def sweep(
    model: Model,
    landscape: Source | Mapping[str, Source],
    over: Mapping[str, Any] | None = None,
    *,
    steps: int,
    replicates: int = 1,
    seed: int | None = None,
    analyses: Any = ("dynamics",),
    burn_in: int | None = None,
    keep_last: int | None = 1000,
    keep_every: int = 1,
    initial: Initial = None,
    boxes: float | ArrayLike | None = None,
    events: Sequence[Mapping[str, Any]] = (),
    noise: Sequence[Mapping[str, Any]] = (),
    conditions: Any = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
) -> Sweep:
    """Run and analyse the model at every combination of the values in `over`.

    Args:
        landscape: a landscape; a function that builds one, such as `landscapes.archipelago`; or
            several of these by name, which adds the axis "landscape".
        over: lists of values for parameters of the model, of the function or of a lattice.
        replicates: how many runs each point gets.
        seed: with a run's own values and replicate, it gives that run's seed. Without one, that
            of the sweep in `out` is used, or one is drawn and recorded.
        analyses: "dynamics", "patterns" and functions from a run to a dict of numbers; or a dict
            that gives them options, such as {"patterns": {"width": 8}}.
        burn_in: the steps that the analyses leave out; by default a sixth of them.
        keep_last: the snapshots that the analyses get, if any uses them; None gives them all.
        keep_every, initial, boxes, events, noise, conditions: as in `simulate`.
        out: a folder. Each run is saved there, and the same call computes only what is missing.
        overwrite: replace the results of a different sweep in `out`.
        workers: local processes, by default one a core. With 1 the runs stay in this process.
        scheduler: a Dask client, or a scheduler's address, to run on in their place.
        progress: True for a bar with the time left, or a function of (done, total).
    """
    grid = Grid(model, landscape, {} if over is None else over, replicates)
    chosen = Analyses.checked(analyses, model)
    if not chosen.need_snapshots:
        keep_last = 0
    options: dict[str, Any] = {"steps": steps, "burn_in": burn_in, "keep_last": keep_last}
    options |= {"initial": initial, "boxes": boxes, "events": events, "noise": noise}
    options |= thinning(keep_every)
    options |= {} if conditions is None else {"conditions": conditions}
    study = Study(model, grid.axes, lambda values, _: grid.at(values), options, chosen, replicates)
    return study.run(seed, out, overwrite, workers=workers, scheduler=scheduler, progress=progress)


def load_sweep(path: str | os.PathLike[str]) -> Sweep:
    """Open a sweep's folder. One that is unfinished, or still running, gives the runs it has."""
    result = storage.read(users_path(path))
    counts = result.summary()
    if counts["missing"]:
        warn(
            f"{path} lacks {counts['missing']:,} of its {counts['runs']:,} runs. "
            "Run the sweep again to add them."
        )
    return result


@dataclass(frozen=True)
class Study:
    """A grid of runs. `at` gives the model and the landscape for a run's values and seed."""

    model: Model
    axes: Axes
    at: Callable[[dict[str, Value], int], tuple[Model, Landscape]]
    options: dict[str, Any]
    analyses: Analyses
    replicates: int
    # Kept in the record's settings, for a study that is more than its runs.
    about: dict[str, Any] = field(default_factory=dict)
    # How far along the runs the one lies that a report shows.
    example: float = 0.5

    def run(
        self, seed: int | None, out: str | os.PathLike[str] | None, overwrite: bool, **how: Any
    ) -> Sweep:
        """`how` holds the workers, scheduler and progress of `run_tasks`."""
        checked_workers(how["workers"], how["scheduler"])
        folder = None if out is None else users_path(out)
        if folder is not None and folder.exists() and not folder.is_dir():
            raise MetapopError(f"{folder} is a file. A sweep's results need a folder.")
        if seed is None and folder is not None:
            seed = storage.stored_seed(folder)
        seed = fresh_seed() if seed is None else whole_number("seed", seed)
        tasks = self._tasks(seed)
        for name in self.axes.keys() - acting(self.axes, self.model, tasks[0].landscape):
            warn(f"{name} does not act on a map of weights, so its values change nothing there.")
        record = self._record(seed, tasks)
        with nullcontext() if folder is None else locked(folder):
            if folder is not None and (maker := storage.begin(folder, record, overwrite=overwrite)):
                warn(code.kept_as_it_is(folder, "sweep", maker))
                return storage.read(folder)
            outcomes = run_tasks(tasks, folder=folder and folder / "tasks", **how)
            result = Sweep(record, outcomes, folder, _example(tasks, outcomes, self.example))
            if folder is not None:
                storage.finish(folder, result, overwrite=overwrite)
        warn_about(tasks, outcomes)
        return result

    def _tasks(self, seed: int) -> list[Task]:
        replicates = whole_number("replicates", self.replicates, least=1)
        check_size(self.axes, replicates)
        options = dict(self.options)
        options["burn_in"] = checked_burn_in(options["burn_in"], options["steps"])
        tasks = []
        for values in points(self.axes):
            for replicate in range(replicates):
                own = task_seed(seed, values, replicate)
                label = values | {"replicate": replicate}
                tasks.append(Task(*self.at(values, own), options, own, self.analyses, label))
        _refuse_hopeless(tasks)
        return self_contained(tasks)

    def _record(self, seed: int, tasks: list[Task]) -> storage.Record:
        fixed = {key: one for key, one in self.model.to_dict().items() if key not in self.axes}
        settings = {"version": __version__, "code": code.CODE, "seed": seed, "model": fixed}
        settings |= {"states": list(self.model.states), **canonical(tasks[0].options)}
        lands = {id(task.landscape): task.landscape for task in tasks}
        places = {identity: place for place, identity in enumerate(lands)}
        return {
            "settings": settings | {"analyses": self.analyses.described(), **self.about},
            "axes": self.axes,
            "replicates": int(self.replicates),
            "landscapes": [
                {"name": land.name, "patches": len(land), "fingerprint": fingerprint(land)}
                for land in lands.values()
            ],
            "tasks": [
                {
                    "values": {name: task.label[name] for name in self.axes},
                    "replicate": task.label["replicate"],
                    "seed": task.seed,
                    "landscape": places[id(task.landscape)],
                    "key": key,
                }
                for task, key in zip(tasks, task_keys(tasks), strict=True)
            ],
        }


def _example(
    tasks: list[Task], outcomes: Sequence[Outcome], place: float
) -> Callable[[], Run] | None:
    """The start of a run among those in which every species lasted, or else finished."""
    finished = [pair for pair in zip(tasks, outcomes, strict=True) if pair[1].error is None]
    lasting = [pair for pair in finished if pair[1].values.get("extinct") == "none"] or finished
    return partial(_start, lasting[int(place * len(lasting))][0]) if lasting else None


def _start(task: Task) -> Run:
    from metapop.simulation import simulate

    options: dict[str, Any] = {key: task.options.get(key) for key in ("initial", "conditions")}
    return simulate(task.model, task.landscape, steps=0, keep_last=0, seed=task.seed, **options)


def _refuse_hopeless(tasks: list[Task]) -> None:
    """Options that suit none of the landscapes are one mistake, and not many failed runs."""
    problems = []
    for task in {id(task.landscape): task for task in tasks}.values():
        try:
            checked_recipe(task.model, task.landscape, seed=task.seed, **task.options)
            return
        except (MetapopError, LandscapeError) as problem:
            problems.append(problem)
    raise problems[0]

"""`compare_alternatives`: named alternatives against a baseline, with paired replicates."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from landscapes import Landscape
from metapop.model import Model
from metapop.model.futures import Fitted
from metapop.model.states import Initial
from metapop.scenarios import batches, storage
from metapop.scenarios.design import checked_design
from metapop.scenarios.result import Alternatives
from metapop.support import code
from metapop.support.errors import MetapopError, listing, spell_checked, warn
from metapop.support.files import users_path
from metapop.support.locks import locked
from metapop.tasks import Outcome, Progress, Task, run_replicates
from metapop.tasks.running import checked_workers

_MOST_WARNINGS = 5


@spell_checked
def compare_alternatives(
    model: Model | Fitted,
    landscape: Landscape,
    alternatives: Mapping[str, Mapping[str, Any]],
    *,
    steps: int,
    replicates: int = 20,
    seed: int | None = None,
    burn_in: int | None = None,
    keep_last: int | None = 1000,
    keep_every: int = 1,
    initial: Initial = None,
    events: Sequence[Mapping[str, Any]] = (),
    noise: Sequence[Mapping[str, Any]] = (),
    conditions: Any = None,
    trend: str | None = None,
    quasi_extinction: int | None = None,
    title: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
) -> Alternatives:
    """Run a baseline and each alternative many times, and compare their outcomes.

    Args:
        model: a model, or a posterior or a fit. Step 0 is then the last survey, and each replicate
            takes its parameters, its starting state and its noise from one draw.
        alternatives: by name, what differs from the baseline: further `events` and `noise`,
            other values in the `model`, another `initial` state, other `conditions` or `trend`,
            another `resistance` (with the options of `landscapes.read`), or other `costs` for some
            classes. A value in `model` is a number or {"factor": 0.5}, and moves every draw of a
            posterior alike.
        replicates: the runs of each, at least 2. Replicate r has one seed in all, which pairs them.
        seed: without one, that of the study in `out` is used, or one is drawn and recorded.
        burn_in: the steps that averages leave out; by default the first half. Extinctions count
            from step 0.
        keep_last, keep_every: each patch's occupancy is taken over at most so many last steps,
            so far apart.
        initial, events, noise: the baseline's, as in `simulate`. The alternatives have them too.
        conditions: the baseline's, as in `simulate`. A forecast needs them from the year of the
            last survey on, and for any column that it is not given draws whole fitted years.
        trend: for a model with the covariate `year`, "hold" or "continue". By default a forecast
            holds it at its last fitted level, and a plain model follows the years of `conditions`.
        quasi_extinction: adds the measure `quasi_extinction_probability`, the risk of holding
            this many patches or fewer at any step.
        title: for the report.
        out: a folder. Runs are saved there, and the same call computes only what is missing,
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
    given = {"initial": initial, "events": events, "noise": noise, "keep_every": keep_every}
    given |= {"conditions": conditions, "trend": trend, "quasi_extinction": quasi_extinction}
    design = checked_design(model, landscape, alternatives, options | given)
    for caution in design.cautions():
        warn(caution)
    tasks = batches.tasks_of(design)
    with nullcontext() if folder is None else locked(folder):
        if folder is not None and (maker := storage.begin(folder, design, overwrite=overwrite)):
            warn(code.kept_as_it_is(folder, "study", maker))
            stored = load_alternatives(folder)  # it may have had another `quasi_extinction`
            return replace(stored, design=replace(stored.design, options=design.options))
        outcomes = run_replicates(
            tasks,
            folder=folder and folder / "tasks",
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            brief=batches.are_brief(tasks),
        )
        versions = json.loads(outcomes[0].values["versions"])
        study = Alternatives(design, batches.gathered(design, tasks, outcomes), title, versions)
        if folder is not None:
            storage.finish(folder, study, overwrite=overwrite)
    _warn_of_runs(tasks, outcomes)
    return study


def load_alternatives(path: str | os.PathLike[str]) -> Alternatives:
    """Open a saved scenario study, from its file or its folder."""
    path = users_path(path)
    stored = storage.read(path / storage.NAME if path.is_dir() else path)
    for caution in stored.corrections():
        warn(caution)
    return Alternatives(stored.design, stored.arrays, stored.title, stored.versions)


def _warn_of_runs(tasks: list[Task], outcomes: list[Outcome]) -> None:
    names: dict[str, dict[str, None]] = {}
    for task, outcome in zip(tasks, outcomes, strict=True):
        for text in outcome.warnings:
            names.setdefault(text, {})[task.label["alternative"]] = None
    lines = [f"  {listing(own)}: {text}" for text, own in names.items()]
    if lines:
        more = [f"  and {len(lines) - _MOST_WARNINGS:,} more"] * (len(lines) > _MOST_WARNINGS)
        text = "\n".join(["Some runs gave warnings:", *lines[:_MOST_WARNINGS], *more])
        warn(text)

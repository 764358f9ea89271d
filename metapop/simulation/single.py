"""`simulate`: check the input, drive the engine, and keep the record."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from landscapes import Landscape
from metapop.engine.boxes import BoxCounter
from metapop.events.noise import noise_cautions
from metapop.model import Model
from metapop.model.outlook import Outlook
from metapop.model.states import Initial, starting_states
from metapop.runs.frames import temporary
from metapop.runs.recipe import Recipe, as_first_released, checked_recipe, fresh_seed
from metapop.runs.record import Record
from metapop.runs.result import Run, count_table, load
from metapop.runs.snapshots import Snapshots
from metapop.simulation.driver import Driver, Stretch, versions, warn_of_model
from metapop.support import code
from metapop.support.errors import (
    MetapopError,
    number,
    spell_checked,
    warn,
    whole_number,
)
from metapop.support.files import move, result_file
from metapop.support.progress import Progress, reporter

# Snapshots so many patch updates apart are worth a stretch each, which copies no frame in between.
_FAR_APART = 2**21


@spell_checked
def simulate(
    model: Model,
    landscape: Landscape,
    *,
    steps: int,
    seed: int | None = None,
    initial: Initial = None,
    keep_last: int | None = 1000,
    keep_every: int = 1,
    threads: int | None = None,
    events: Sequence[Mapping[str, Any]] = (),
    noise: Sequence[Mapping[str, Any]] = (),
    conditions: Any = None,
    boxes: float | ArrayLike | None = None,
    burn_in: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    checkpoint_seconds: float = 30.0,
    progress: Progress = None,
) -> Run:
    """Run a model on a landscape.

    Args:
        steps: how many steps to take; the series has one more row, for step 0.
        seed: fixes the result, whatever the threads. Without one, one is drawn and recorded.
        initial: by state, its share or a list of its patches' ids; a state for each patch; or the
            name of a column of the map.
        keep_last: how many of the last snapshots to keep; None keeps all.
        keep_every: the steps between snapshots, counted back from the last. Counts miss no step.
        threads: by default, all the cores that the landscape is large enough to use.
            Continuous time uses one.
        events: timed changes to the habitat, the parameters or the populations.
        noise: good and bad years.
        conditions: the covariates that change from year to year, as a table, a dict of columns or
            a file, with `year` and perhaps `patch`. Its first year acts on the step from 0 to 1.
        boxes: also count the states in squares of this side, in a mask, or by a label a patch.
        burn_in: the steps that summaries and analyses leave out; by default a sixth of them.
        out: a NetCDF file to write. The run then checkpoints every `checkpoint_seconds`, and
            the same call goes on where it stopped, or returns the finished run.
        overwrite: replace a different run that is at `out`.
        progress: True for a bar, or a function of (done, total).
    """
    if threads is not None:
        threads = whole_number("threads", threads, least=1)
    file = None if out is None else result_file(out, "run.nc")
    interval = number("checkpoint_seconds", checkpoint_seconds)
    recipe = checked_recipe(
        model,
        landscape,
        steps=steps,
        seed=_unstated_seed(file, overwrite) if seed is None else seed,
        initial=initial,
        keep_last=keep_last,
        keep_every=keep_every,
        boxes=boxes,
        events=events,
        noise=noise,
        burn_in=burn_in,
        conditions=conditions,
    )
    _warn_of(recipe, landscape)
    with reporter(progress, "steps") as report:
        if file is None:
            return finished_runs([recipe], threads, report)[0]
        if not overwrite and (run := _finished_before(file, recipe, landscape, initial)):
            return run
        fill = partial(_stretches, [recipe], threads=threads, progress=report)
        return _simulate_to_file(recipe, fill, file, overwrite, interval)


def recipes_of(model: Model, land: Landscape, seeds: Sequence[int], **options: Any) -> list[Recipe]:
    """What `simulate` would run for each of these seeds, checked once."""
    usual: dict[str, Any] = {"initial": None, "keep_last": 1000, "boxes": None, "burn_in": None}
    options = usual | {"events": (), "noise": ()} | options
    recipe = checked_recipe(model, land, seed=seeds[0], **options)
    _warn_of(recipe, land)
    states = starting_states(model, land, options["initial"], seeds)
    states = np.pad(states, [(0, 0), (0, len(recipe.landscape) - len(land))])
    return [
        replace(recipe, seed=seed, initial_state=state)
        for seed, state in zip(seeds, states, strict=True)
    ]


def finished_runs(
    recipes: list[Recipe], threads: int | None, progress: Callable[[int, int], None]
) -> list[Run]:
    """Run recipes that differ only in their seeds and starting states, in one batch."""
    records = [
        Record(recipe, temporary(recipe.keep_last, len(recipe.landscape), len(recipe.model.states)))
        for recipe in recipes
    ]
    for _ in _stretches(recipes, records, threads, progress):
        pass
    return list(map(_finished, recipes, records))


def _warn_of(recipe: Recipe, given: Landscape) -> None:
    warn_of_model(recipe.model, given)
    for caution in noise_cautions(recipe.noise, recipe.model):
        warn(caution)


def _stretches(
    recipes: list[Recipe],
    records: list[Record],
    threads: int | None,
    progress: Callable[[int, int], None],
) -> Iterator[None]:
    """Take the records to the last step, and pause wherever they may be saved."""
    recipe, record, model = recipes[0], records[0], recipes[0].model
    seeds = [each.seed for each in recipes] if len(recipes) > 1 else recipe.seed
    outlook = None if recipe.conditions is None else Outlook(recipe.conditions)
    driver = Driver(
        model, recipe.landscape, recipe.events, recipe.noise, seeds, threads, outlook=outlook
    )
    boxes = None if recipe.boxes is None else BoxCounter(recipe.boxes, len(model.states))

    def keep(stretch: Stretch) -> None:
        for each, state, counts, frames, order in zip(records, *stretch, strict=True):
            each.add(state, order, counts, frames, None if boxes is None else boxes(frames))

    if record.position.step < 0:
        keep(driver.begin(np.array([each.initial_state for each in recipes])))
    else:
        driver.resume(record.position.step, record.position.order)
    while True:
        start, states = record.position.step, np.array([each.position.state for each in records])
        progress(start, recipe.steps)
        if start == recipe.steps:
            return
        coming = record.kept[record.snapshots_by(start) :]
        due = int(coming[0]) if len(coming) else recipe.steps
        is_close = recipe.keep_every == 1 or recipe.keep_every * states.size < _FAR_APART
        keep_frames = boxes is not None or (is_close and len(coming) < len(record.kept))
        last = recipe.steps if keep_frames else due
        keep(driver.advance(states, start, last, keep_frames=keep_frames))
        yield


def _finished_before(out: Path, recipe: Recipe, given: Landscape, initial: Initial) -> Run | None:
    """The run that the same call has left in the file. Anything else there is an error."""
    from metapop.runs import storage

    with suppress(MetapopError, OSError):
        if load(out).versions["metapop"] == "0.1.0":
            recipe = as_first_released(recipe, given, initial)
    if not storage.holds(out, recipe):
        return None
    run = load(out)
    if maker := code.other_maker(run.versions):
        warn(code.kept_as_it_is(out, "run", maker))
    return run


def _simulate_to_file(
    recipe: Recipe,
    fill: Callable[[list[Record]], Iterator[None]],
    out: Path,
    overwrite: bool,
    interval: float,
) -> Run:
    from metapop.runs import storage
    from metapop.runs.checkpoints import Checkpoints

    checkpoints = Checkpoints(out)
    with checkpoints.record(recipe, overwrite=overwrite) as record:
        due = time.monotonic() + interval
        for _ in fill([record]):
            if time.monotonic() >= due:
                checkpoints.save(record)
                due = time.monotonic() + interval
        checkpoints.save(record)
        # Built inside the folder, so that a kill leaves no large stray file beside the results.
        assembled = checkpoints.folder / out.name
        _finished(recipe, record).save(assembled, overwrite=True)
        if not overwrite:
            storage.holds(out, recipe)  # another run may have been saved there meanwhile
        move(assembled, out)
    run = load(out)
    # The caller's landscape has its kernels' weights at hand, which a report would build anew.
    return replace(run, recipe=replace(run.recipe, landscape=recipe.landscape))


def _unstated_seed(out: Path | None, overwrite: bool) -> int:
    """A new seed, unless the same call has drawn one before."""
    if out is not None:
        from metapop.runs.checkpoints import Checkpoints

        if (stored := Checkpoints(out).stored_seed()) is not None:
            return stored
        if not overwrite:
            with suppress(MetapopError):
                return load(out).seed
    return fresh_seed()


def _finished(recipe: Recipe, record: Record) -> Run:
    return Run(
        recipe=recipe,
        counts=count_table(record.counts, recipe.model),
        states=Snapshots(record.log, recipe.snapshot_steps, len(recipe.landscape)),
        final_state=record.position.state,
        box_counts=None if recipe.boxes is None else record.box_counts,
        versions=versions(),
    )

"""`simulate`: check the input, drive the engine, and keep the record."""

import bisect
import os
import platform
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy
from numpy.typing import ArrayLike

from landscapes import Landscape
from metapop.engine.boxes import BoxCounter
from metapop.engine.stepper import Stepper
from metapop.events.noise import Weather
from metapop.events.timeline import Timeline
from metapop.model import Model
from metapop.model.law import share_beyond_torus
from metapop.model.states import Initial
from metapop.runs.recipe import Recipe, checked_recipe, fresh_seed
from metapop.runs.record import Record
from metapop.runs.result import Run, count_table, load
from metapop.runs.snapshots import FrameLog, Snapshots
from metapop.support import code
from metapop.support.errors import MetapopError, MetapopWarning, number, spell_checked, whole_number
from metapop.support.files import move, run_file
from metapop.support.progress import Progress, reporter

# Steps are taken in batches of this many patch updates, or of this many bytes of snapshots.
_BATCH_UPDATES, _BATCH_BYTES, _BATCH_STEPS = 2**26, 2**23, 1000
# Laying the state out for a batch costs as much as a step.
_FEWEST_STEPS = 32
_MOST_LOST = 0.1


@spell_checked
def simulate(
    model: Model,
    landscape: Landscape,
    *,
    steps: int,
    seed: int | None = None,
    initial: Initial = None,
    keep_last: int | None = 1000,
    threads: int | None = None,
    events: Sequence[Mapping[str, Any]] = (),
    noise: Sequence[Mapping[str, Any]] = (),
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
        threads: by default, all the cores that the landscape is large enough to use.
        events: timed changes to the habitat, the parameters or the populations.
        noise: good and bad years.
        boxes: also count the states in squares of this side, in a mask, or by a label a patch.
        burn_in: the steps that summaries and analyses leave out; by default a sixth of them.
        out: a NetCDF file to write. The run then checkpoints every `checkpoint_seconds`, and
            the same call goes on where it stopped, or returns the finished run.
        overwrite: replace a different run that is at `out`.
        progress: True for a bar, or a function of (done, total).
    """
    if threads is not None:
        threads = whole_number("threads", threads, least=1)
    file = None if out is None else run_file(out)
    interval = number("checkpoint_seconds", checkpoint_seconds)
    recipe = checked_recipe(
        model,
        landscape,
        steps=steps,
        seed=_unstated_seed(file, overwrite) if seed is None else seed,
        initial=initial,
        keep_last=keep_last,
        boxes=boxes,
        events=events,
        noise=noise,
        burn_in=burn_in,
    )
    _warn_of_small_torus(model, landscape)
    with reporter(progress, "steps") as report:
        driver = _Driver(recipe, threads, report)
        if file is not None:
            return _simulate_to_file(driver, file, overwrite, interval)
        record = Record(recipe, FrameLog.temporary(recipe.keep_last * len(recipe.landscape)))
        for _ in driver.batches(record):
            pass
    return _finished(recipe, record)


def _warn_of_small_torus(model: Model, land: Landscape) -> None:
    lost = {spread.name: share_beyond_torus(spread, land) for spread in model.spreads}
    if cut := [f"{share:.0%} for {name}" for name, share in lost.items() if share > _MOST_LOST]:
        warnings.warn(
            "The torus is small for the kernels, whose weight beyond half its length is lost: "
            f"{', '.join(cut)}. That acts as a lower rate. Use a larger landscape.",
            MetapopWarning,
            stacklevel=4,
        )


class _Driver:
    """Takes a record to the last step, in batches that end wherever an event falls."""

    def __init__(
        self, recipe: Recipe, threads: int | None, progress: Callable[[int, int], None]
    ) -> None:
        self.recipe, self._progress = recipe, progress
        model, land, seed = recipe.model, recipe.landscape, recipe.seed
        self._timeline = Timeline(recipe.events, model, land, seed)
        self._weather = Weather(recipe.noise, model, land, seed, recipe.steps)
        self._stepper = Stepper(land, seed, threads)
        self._boxes = None if recipe.boxes is None else BoxCounter(recipe.boxes, len(model.states))

    def batches(self, record: Record) -> Iterator[None]:
        if record.position.step < 0:
            state = self.recipe.initial_state.copy()
            self._timeline.begin(state)
            self._record(record, state, self._count(state)[None], state[None])
        else:
            self._timeline.replay(record.position.step)
        while True:
            self._progress(record.position.step, self.recipe.steps)
            if record.position.step == self.recipe.steps:
                return
            self._advance(record)
            yield

    def _advance(self, record: Record) -> None:
        timeline, weather, (start, state) = self._timeline, self._weather, record.position
        keep_frames = self._boxes is not None or start + 1 >= record.first_kept
        least, budget = (1, _BATCH_BYTES) if keep_frames else (_FEWEST_STEPS, _BATCH_UPDATES)
        stop = min(self.recipe.steps, start + max(least, min(_BATCH_STEPS, budget // len(state))))
        if not keep_frames:
            stop = min(stop, record.first_kept - 1)
        stop = min([stop, *timeline.stops[bisect.bisect(timeline.stops, start) :][:1]])
        if timeline.in_trend(start) or weather.varies_in_space:
            stop = start + 1

        model = timeline.model_at(start)
        self._stepper.configure(model, timeline.remaining, weather.headroom)
        strengths = {
            one.name: one.strength * weather.regional(one.name, start, stop)
            for one in model.transitions
        }
        state, counts, frames = self._stepper.advance(
            state, start, strengths, weather.local(start), keep_frames=keep_frames
        )
        if stop in timeline.stops:
            timeline.apply(stop, state)
            counts[-1], frames[-1] = self._count(state), state[: frames.shape[1]]
        self._record(record, state, counts, frames)

    def _record(
        self, record: Record, state: np.ndarray, counts: np.ndarray, frames: np.ndarray
    ) -> None:
        record.add(state, counts, frames, None if self._boxes is None else self._boxes(frames))

    def _count(self, state: np.ndarray) -> np.ndarray:
        codes = range(len(self.recipe.model.states))
        return np.array([np.count_nonzero(state == one) for one in codes])


def _simulate_to_file(driver: _Driver, out: Path, overwrite: bool, interval: float) -> Run:
    from metapop.runs import storage
    from metapop.runs.checkpoints import Checkpoints

    if not overwrite and storage.holds(out, driver.recipe):
        run = load(out)
        if maker := code.other_maker(run.versions):
            warnings.warn(code.kept_as_it_is(out, "run", maker), MetapopWarning, stacklevel=4)
        return run
    checkpoints = Checkpoints(out)
    with checkpoints.record(driver.recipe, overwrite=overwrite) as record:
        due = time.monotonic() + interval
        for _ in driver.batches(record):
            if time.monotonic() >= due:
                checkpoints.save(record)
                due = time.monotonic() + interval
        checkpoints.save(record)
        # Built inside the folder, so that a kill leaves no large stray file beside the results.
        assembled = checkpoints.folder / out.name
        _finished(driver.recipe, record).save(assembled, overwrite=True)
        if not overwrite:
            storage.holds(out, driver.recipe)  # another run may have been saved there meanwhile
        move(assembled, out)
    return load(out)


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
    libraries = {library.__name__: library.__version__ for library in (np, scipy, numba)}
    return Run(
        recipe=recipe,
        counts=count_table(record.counts, recipe.model),
        states=Snapshots(record.log, recipe.snapshot_steps, len(recipe.landscape)),
        final_state=record.position.state,
        box_counts=None if recipe.boxes is None else record.box_counts,
        versions={**code.identity(), "python": platform.python_version(), **libraries},
    )

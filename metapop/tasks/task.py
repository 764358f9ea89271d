"""A task, its outcome, and how one is carried out wherever it lands."""

import dataclasses
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from landscapes import Landscape, LandscapeError, LandscapeWarning
from metapop.events.checks import checked_events, tables
from metapop.events.selection import is_well_known_text, matching
from metapop.model import Model
from metapop.runs.conditions import checked_conditions, is_stored_form
from metapop.support import code
from metapop.support.errors import MetapopError, MetapopWarning

# Of a Run, or of the Replicates of a batch.
Measure = Callable[[Any], Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Task:
    """`measure(simulate(model, landscape, seed=seed, **options))`.

    `measure` returns a flat dict of numbers, text, None and small numeric arrays. Give tasks the
    same landscape object, so that a worker gets it once. `label` names the task in messages.

    With `replicates` among the options, the task is a batch, which `simulate_replicates` runs.
    With `seeds`, it stands for a task for each, and its outcome has their outcomes as `parts`.
    """

    model: Model
    landscape: Landscape
    options: Mapping[str, Any]
    seed: int
    measure: Measure
    label: Mapping[str, Any] = field(default_factory=dict)

    @property
    def runs(self) -> int:
        return len(range(*self.options.get("replicates", [1])))


@dataclass(frozen=True)
class Outcome:
    """What `measure` returned, or else the `error`. `reused` says that it was read from disk."""

    values: Mapping[str, Any] = field(default_factory=dict)
    error: str | None = None
    warnings: Sequence[str] = ()
    reused: bool = False
    parts: Sequence["Outcome"] = ()


def self_contained(tasks: Sequence[Task]) -> list[Task]:
    """The tasks without files of polygons, lines or conditions. Workers may share no disk."""
    resolved: dict[tuple[int, int], Any] = {}
    result = []
    for task in tasks:
        if task.options.get("events") or task.options.get("conditions") is not None:
            if (pair := (id(task.options), id(task.landscape))) not in resolved:
                resolved[pair] = _portable_options(task)
            task = dataclasses.replace(task, options=resolved[pair])
        result.append(task)
    return result


def _portable_options(task: Task) -> dict[str, Any]:
    options = dict(task.options)
    if options.get("events"):
        options["events"] = _without_files(task)
    if (given := options.get("conditions")) is not None and not is_stored_form(given):
        found = checked_conditions(given, task.model, task.landscape, options["steps"])
        options["conditions"] = found.to_dict()
    return options


def _without_files(task: Task) -> list[dict[str, Any]]:
    events = tables("events", task.options["events"])
    outside = [one for one in events if not is_well_known_text(one.get("polygon", "()"))]
    if outside:
        _, whole = checked_events(events, task.model, task.landscape, task.options["steps"])
        for event in outside:
            if event.get("overlap"):
                from metapop.events.overlap import as_text

                event["polygon"] = as_text(whole, event["polygon"], event.pop("layer", None))
                continue
            filters: dict[str, Any] = {
                key: event.pop(key)
                for key in ("ids", "polygon", "layer", "overlap")
                if key in event
            }
            if "ids" in filters:
                filters["ids"] = np.atleast_1d(filters["ids"])
            event["ids"] = whole.ids[matching(filters, whole)].tolist()
    for event in events:
        if "line" in event and not is_well_known_text(event["line"]):
            others = [one for one in events if "xy" in one]  # the line may run by added patches
            checked = checked_events(
                [*others, event], task.model, task.landscape, task.options["steps"]
            )
            event["line"] = next(one["line"] for one in checked[0] if "line" in one)
            event.pop("layer", None)
    return events


def packed(task: Task) -> bytes:
    """All of a task but its landscape. Functions of a script or notebook travel by value."""
    return pickled((task.model, dict(task.options), task.seed, task.measure))


def pickled(thing: object) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(thing)
    except Exception as problem:
        raise MetapopError(
            f"A task cannot be sent to a worker: {problem}. Let your function use no open file "
            "or other live object, or give workers=1."
        ) from None


def carry_out(
    land: Landscape,
    model: Model,
    options: Mapping[str, Any],
    seed: int,
    measure: Measure,
    threads: int = 1,
) -> Outcome:
    """Run and measure. Whatever goes wrong becomes the outcome's error."""
    from metapop.simulation import simulate
    from metapop.simulation.replicates import simulate_replicates

    try:
        with _ROOM.entered() as heard:
            result: Any
            if "seeds" in options:
                return _bundled(land, model, options, measure, heard)
            if "replicates" in options:
                result = simulate_replicates(model, land, seed=seed, **options)
            else:
                result = simulate(model, land, **{**options, "seed": seed, "threads": threads})
            values = _plain(measure(result))
    except Exception as problem:
        return failure(problem)
    return Outcome(values, warnings=tuple(dict.fromkeys(heard)))


def _bundled(
    land: Landscape, model: Model, options: Mapping[str, Any], measure: Measure, heard: list[str]
) -> Outcome:
    """Simulate in one batch, and measure run by run. Without `parts`, the runs must go singly."""
    from metapop.simulation.single import finished_runs, recipes_of

    recipes = recipes_of(model, land, **options)
    shared, parts = list(heard), []
    runs = finished_runs(recipes, 1, lambda done, total: None)
    if heard != shared:  # a warning on the way may be about some of the runs only
        return Outcome()
    for run in runs:
        heard[:] = shared
        try:
            parts.append(Outcome(_plain(measure(run)), warnings=tuple(dict.fromkeys(heard))))
        except Exception as problem:
            parts.append(failure(problem))
    return Outcome(parts=parts)


def require_same_code(sender: Mapping[str, str]) -> None:
    """On a worker, refuse a task from other code, whose other results this one would join."""
    if sender != (own := code.identity()):
        raise MetapopError(
            f"A worker has metapop {own['metapop']} (code {own['code']}), and the study "
            f"{sender['metapop']} (code {sender['code']}). Install the same code everywhere, "
            "and start the workers and the study again."
        )


def failure(problem: BaseException) -> Outcome:
    ours = isinstance(problem, MetapopError | LandscapeError)
    return Outcome(error=str(problem) if ours else f"{type(problem).__name__}: {problem}")


def _plain(values: object) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise MetapopError(f"An analysis must return a dict, not a {type(values).__name__}.")
    result = {}
    for name, value in values.items():
        if not (value is None or isinstance(value, str)):
            array = np.asarray(value)
            if array.dtype.kind not in "biuf":
                raise MetapopError(
                    f"The result {name!r} is a {type(value).__name__}. Return numbers or text."
                )
            value = array if array.ndim else array.item()
        result[str(name)] = value
    return result


class _Room:
    """One BLAS thread, and each task's warnings kept apart.

    Both settings belong to the whole process, and a Dask worker may run tasks on several threads.
    So the first to enter makes them, and the last to leave undoes them.
    """

    def __init__(self) -> None:
        self._lock, self._settings = threading.Lock(), ExitStack()
        self._heard: dict[int, list[str]] = {}
        self._libraries: Any = None
        self._modules = 0

    @contextmanager
    def entered(self) -> Iterator[list[str]]:
        with self._lock:
            if not self._heard:
                self._prepare()
            heard = self._heard[threading.get_ident()] = []
        try:
            yield heard
        finally:
            with self._lock:
                self._heard.pop(threading.get_ident(), None)
                if not self._heard:
                    self._settings.close()

    def _prepare(self) -> None:
        import scipy.linalg  # noqa: F401  (its BLAS can be limited only once it is loaded)
        from threadpoolctl import ThreadpoolController

        # Finding the libraries costs more than a small run, and only an import brings new ones.
        if self._libraries is None or self._modules != len(sys.modules):
            self._libraries, self._modules = ThreadpoolController(), len(sys.modules)
        self._settings.enter_context(self._libraries.limit(limits=1))
        self._settings.enter_context(warnings.catch_warnings())
        for category in (MetapopWarning, LandscapeWarning):
            warnings.simplefilter("always", category)
        usual = warnings.showwarning

        def note(message: Any, category: Any, *place: Any, **more: Any) -> None:
            heard = self._heard.get(threading.get_ident())
            if heard is not None and issubclass(category, MetapopWarning | LandscapeWarning):
                heard.append(str(message))
            else:
                usual(message, category, *place, **more)

        warnings.showwarning = note


_ROOM = _Room()

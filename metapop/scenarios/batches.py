"""Cut a study into batches of replicates, and put their results together."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from metapop.model import ABSENT
from metapop.scenarios.design import Design
from metapop.simulation.driver import versions
from metapop.simulation.replicates import Replicates, batch_size, replicate_seeds
from metapop.tasks import Outcome, Task, statistics

# What is kept of each alternative's first replicate, for the report's map.
_FILM_FRAMES, _FILM_CELLS = 101, 2_500_000
# In patch updates: what takes about as long as starting processes, and what a task and a plan cost.
_BRIEF, _A_TASK, _STEPS_A_PLAN = 1.5e9, 1e6, 5000


def tasks_of(design: Design) -> list[Task]:
    """Replicate r takes the draw r, and starts again from the first when they run out."""
    options, tasks = design.options, []
    draws = 1 if design.futures is None else len(design.futures)
    size = batch_size(len(design.landscape), options["steps"])
    film = _film_steps(design).tolist()
    for name in design.names:
        for draw in range(draws):
            model, own = design.drawn(name, draw)
            shared = {key: own[key] for key in ("steps", "initial", "events", "noise")}
            shared["first_kept"] = design.first_kept
            numbers = range(draw, options["replicates"], draws)
            for batch in (numbers[start : start + size] for start in range(0, len(numbers), size)):
                span = (batch[0], batch[-1] + 1, draws if len(batch) > 1 else 1)
                given = {**shared, "replicates": span, "film": [] if batch[0] else film}
                label = {"alternative": name, "replicate": batch[0]}
                tasks.append(
                    Task(model, design.landscape_of(name), given, options["seed"], _kept, label)
                )
    return tasks


def are_brief(tasks: Sequence[Task]) -> bool:
    steps = sum(task.runs * task.options["steps"] for task in tasks)
    steps += _STEPS_A_PLAN * len({id(task.model) for task in tasks})
    return steps * len(tasks[0].landscape) + _A_TASK * len(tasks) < _BRIEF


def _kept(batch: Replicates) -> dict[str, Any]:
    return batch._asdict() | {"versions": json.dumps(versions())}


def _film_steps(design: Design) -> np.ndarray:
    frames = np.clip(_FILM_CELLS // len(design.landscape), 2, _FILM_FRAMES)
    return np.unique(np.linspace(0, design.options["steps"], frames).round().astype(int))


def gathered(design: Design, tasks: list[Task], outcomes: list[Outcome]) -> dict[str, np.ndarray]:
    """The study's arrays, by the names in storage.py."""
    model, options = design.model, design.options
    groups, count, species = len(design.names), options["replicates"], len(model.species)
    patches, film = max(map(len, design.landscapes.values())), _film_steps(design)
    counts = np.empty((groups, count, options["steps"] + 1, len(model.states)), np.int32)
    gone = np.empty((groups, count, species), np.int64)
    states = np.full((groups, len(film), patches), ABSENT, np.uint8)

    def occupancies() -> Iterator[np.ndarray]:
        for row, name in enumerate(design.names):
            occupied = np.zeros((count, species, patches))
            for task, outcome in zip(tasks, outcomes, strict=True):
                if task.label["alternative"] == name:
                    own, values = slice(*task.options["replicates"]), outcome.values
                    counts[row, own], gone[row, own] = values["counts"], values["extinction_step"]
                    width = values["occupied"].shape[2]
                    occupied[own, :, :width] = values["occupied"]
                    states[row, : len(values["film"]), :width] = values["film"]
            yield occupied / (options["steps"] + 1 - design.first_kept)

    estimates, differences, baseline = [], [], None
    for occupancy in occupancies():
        baseline = occupancy if baseline is None else baseline
        estimates.append(statistics.mean(occupancy, (0, 1)).swapaxes(0, 1))
        differences.append(statistics.mean(occupancy - baseline, (-1, 1)).swapaxes(0, 1))
    return {
        "counts": counts,
        "extinction_step": gone,
        "seed": replicate_seeds(options["seed"], range(count)),
        "occupancy": np.array(estimates),
        "difference": np.array(differences),
        "snapshot": film,
        "states": states,
    }

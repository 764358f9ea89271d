"""Cut a study into batches of replicates, and put their results together."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metapop.model import ABSENT
from metapop.scenarios.design import Design
from metapop.simulation.driver import versions
from metapop.simulation.replicates import Replicates, batch_size, replicate_seeds
from metapop.tasks import Outcome, Task, statistics
from metapop.tasks.task import Measure

# What is kept of each alternative's first replicate, for the report's map.
_FILM_FRAMES, _FILM_CELLS = 101, 2_500_000
# In patch updates: what takes about as long as starting processes, and what a task and a plan cost.
_BRIEF, _A_TASK, _STEPS_A_PLAN = 1.5e9, 1e6, 5000


def tasks_of(design: Design) -> list[Task]:
    """All of a study's. The first of each alternative is also filmed."""
    options, film = design.options, _film_steps(design).tolist()
    replicates, draws = range(options["replicates"]), range(design.draws)
    tasks = []
    for name in design.names:
        for task in batched(design, name, replicates, draws, options["seed"], _kept):
            filmed = [] if task.label["replicate"] else film
            kept = {"first_kept": design.first_kept, "film": filmed}
            tasks.append(replace(task, options={**task.options, **kept}))
    return tasks


def batched(
    design: Design, name: str, replicates: range, draws: range, seed: int, measure: Measure
) -> Iterator[Task]:
    """An alternative's replicates as tasks, draw by draw.

    Replicate r takes the r-th of `draws`, and starts again from the first when they run out.
    """
    size, land = (
        batch_size(len(design.landscape), design.options["steps"]),
        design.landscape_of(name),
    )
    model = design.model_of(name)
    for turn, first in enumerate(replicates[: len(draws)]):
        shared = design.drawn(name, [draws[first % len(draws)]])
        numbers = replicates[turn :: len(draws)]
        for batch in (numbers[start : start + size] for start in range(0, len(numbers), size)):
            span = (batch[0], batch[-1] + 1, len(draws) if len(batch) > 1 else 1)
            label = {"alternative": name, "replicate": batch[0]}
            yield Task(model, land, shared | {"replicates": span}, seed, measure, label)


def are_brief(tasks: Sequence[Task]) -> bool:
    steps = sum(task.runs * task.options["steps"] for task in tasks)
    steps += _STEPS_A_PLAN * len({id(task.options.get("draws", task.model)) for task in tasks})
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

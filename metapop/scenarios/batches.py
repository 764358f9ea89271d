"""Cut a study into batches of replicates, and put their results together."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from landscapes.regular import Tiling
from metapop.engine.direct_stepper import goes_directly, links_held
from metapop.engine.plan import FEWEST_SITES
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
# In the same unit: a plan, and each link in it; and without a plan, a step's cost for each patch
# and each link.
_A_PLAN, _PLANNED_LINK, _DIRECT_UPDATE, _DIRECT_LINK = 1e6, 80, 2, 0.08
_MOST_DIRECT_LINKS = 30_000_000


def tasks_of(design: Design) -> list[Task]:
    """All of a study's. The first of each alternative is also filmed."""
    options, film = design.options, _film_steps(design).tolist()
    replicates, draws = range(options["replicates"]), range(design.draws)
    tasks = []
    for name in design.names:
        for task in batched(design, name, replicates, draws, options["seed"], _kept):
            filmed = [] if task.label["replicate"] else film
            kept = {"first_kept": design.kept.start, "keep_every": design.kept.step, "film": filmed}
            tasks.append(replace(task, options={**task.options, **kept}))
    return tasks


def batched(
    design: Design,
    name: str,
    replicates: range,
    draws: range,
    seed: int,
    measure: Measure,
    choices: int | None = None,
) -> Iterator[Task]:
    """An alternative's replicates as tasks. Replicate r takes the draw r modulo their number.

    Draws travel together, unless a plan for each is quicker. That decides the random numbers, so
    it does not depend on how many replicates there are, unless the caller says for how many
    `choices` it will run each task in turn, with other events.
    """
    model, land, steps = design.model_of(name), design.landscape_of(name), design.options["steps"]
    size, each = batch_size(len(land), steps), len(replicates) / len(draws) if choices else 1
    direct = (
        len(draws) > 1
        and land.dimensions == 2
        and goes_directly(model)
        and not _plans_pay(design, max(1, each), choices or 1)
    )
    size, stride = (max(1, size // 2), 1) if direct else (size, len(draws))
    for turn in range(min(stride, len(replicates))):
        numbers, shared = replicates[turn::stride], None
        for batch in (numbers[start : start + size] for start in range(0, len(numbers), size)):
            if direct or shared is None:
                taken = [draws[number % len(draws)] for number in (batch if direct else batch[:1])]
                shared = design.drawn(name, taken, direct=direct)
            span = (batch[0], batch[-1] + 1, stride if len(batch) > 1 else 1)
            label = {"alternative": name, "replicate": batch[0]}
            yield Task(model, land, shared | {"replicates": span}, seed, measure, label)


def _plans_pay(design: Design, each: float, choices: int) -> bool:
    """Whether a plan for each draw is quicker, if it serves `each` replicates of every choice.

    It goes by the baseline, so that all alternatives use the same random numbers.
    """
    land, steps = design.landscape, design.options["steps"]
    if isinstance(land, Tiling) and len(land) >= FEWEST_SITES:
        return True
    plan = _A_PLAN + _links(design) * _PLANNED_LINK
    return steps * len(land) + (_A_TASK + plan / choices) / each < direct_cost(design)


def direct_cost(design: Design) -> float:
    """A replicate's without a plan, in patch updates. Infinite if there are too many links."""
    land, steps = design.landscape, design.options["steps"]
    if (held := links_held(land, _links(design))) > _MOST_DIRECT_LINKS:
        return np.inf
    return steps * (len(land) * _DIRECT_UPDATE + held * _DIRECT_LINK) + held / 2


def _links(design: Design) -> int:
    kernels = {spread.kernel for spread in design.model.spreads}
    return sum(design.landscape.weights(kernel).nnz for kernel in kernels)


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
            yield occupied / len(design.kept)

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

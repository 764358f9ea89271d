"""Run the tasks that are not yet on disk, saving each as it finishes."""

from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from metapop.support.errors import MetapopError, warn, whole_number
from metapop.support.progress import Progress, reporter
from metapop.tasks import storage
from metapop.tasks.identity import task_keys
from metapop.tasks.local import on_processes, usable_cores
from metapop.tasks.searching import search_ahead
from metapop.tasks.task import Outcome, Task, carry_out, self_contained

_MOST_NAMED = 10
# Runs are bundled only so far that each worker, or a cluster, still has this many tasks.
_TASKS_A_WORKER, _TASKS_A_CLUSTER, _MOST_BUNDLED = 8, 1000, 64


def run_tasks(
    tasks: Sequence[Task],
    *,
    folder: Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
    brief: bool = False,
) -> list[Outcome]:
    """An outcome for each task, in their order. A failure does not stop the others.

    Args:
        folder: where each finished task is saved, and looked for first. Failed ones run again.
        workers: local processes of one thread each, by default one a core. 1 works in this one.
        scheduler: a Dask client, or a scheduler's address, to use in their place.
        progress: True for a bar, or a function of (done, total).
        brief: the tasks would be over before processes had started, so threads take their place.
    """
    workers = checked_workers(workers, scheduler)
    tasks = self_contained(tasks)
    # A key takes as long as a small task, and only saved tasks need one.
    keys = list(map(str, range(len(tasks)))) if folder is None else task_keys(tasks)
    outcomes: dict[str, Outcome] = {}
    groups: dict[int, dict[str, Task]] = {}
    for key, task in dict(zip(keys, tasks, strict=True)).items():
        earlier = None if folder is None else storage.stored(folder, key)
        if earlier is not None and earlier.error is None:
            outcomes[key] = earlier
        else:
            # Tasks on one landscape go together, so that a worker is done with it after them.
            groups.setdefault(id(task.landscape), {})[key] = task
    missing = [pair for group in groups.values() for pair in group.items()]
    total = sum(task.runs for task in dict(zip(keys, tasks, strict=True)).values())
    done = total - sum(task.runs for _, task in missing)

    search_ahead(task for _, task in missing)
    finishing = _in_bundles([task for _, task in missing], workers, scheduler, brief)
    with reporter(progress, "runs") as report, closing(finishing):
        report(done, total)
        for index, outcome in finishing:
            key, task = missing[index]
            if folder is not None:
                storage.save(folder, key, task, outcome)
            outcomes[key], done = outcome, done + task.runs
            report(done, total)
    return [outcomes[key] for key in keys]


def run_replicates(tasks: Sequence[Task], **how: Any) -> list[Outcome]:
    """`run_tasks` for the replicates behind one estimate, all of which must succeed.

    Leaving out failed runs could bias a risk, so any failure is an error.
    """
    outcomes = run_tasks(tasks, **how)
    failed = [(task, end.error) for task, end in zip(tasks, outcomes, strict=True) if end.error]
    if failed:
        task, error = failed[0]
        lost, total = sum(task.runs for task, _ in failed), sum(task.runs for task in tasks)
        kept = " The others are saved, and will not be run again." if how.get("folder") else ""
        raise MetapopError(
            f"{lost:,} of {total:,} runs failed, first {named(task.label)}: {error}{kept}"
        )
    return outcomes


def checked_workers(workers: int | None, scheduler: Any) -> int:
    if workers is not None and scheduler is not None:
        raise MetapopError("Give workers or a scheduler, not both: a cluster has its own workers.")
    return usable_cores() if workers is None else whole_number("workers", workers, least=1)


def warn_about(tasks: Sequence[Task], outcomes: Sequence[Outcome]) -> None:
    """One warning that names the tasks that failed, and one for those that gave warnings."""
    pairs = list(zip(tasks, outcomes, strict=True))
    failed = [(task, outcome.error) for task, outcome in pairs if outcome.error is not None]
    doubted = [(task, " ".join(outcome.warnings)) for task, outcome in pairs if outcome.warnings]
    for what, cases, most in (("failed", failed, _MOST_NAMED), ("gave warnings", doubted, 3)):
        if cases:
            lines = [f"{len(cases):,} of {len(tasks):,} runs {what}:"]
            lines += [f"  {named(task.label)}: {text}" for task, text in cases[:most]]
            lines += [f"  and {len(cases) - most:,} more"] * (len(cases) > most)
            warn("\n".join(lines))


def named(label: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in label.items()) or "a run"


def _in_bundles(
    tasks: Sequence[Task], workers: int, scheduler: Any, brief: bool
) -> Generator[tuple[int, Outcome], None, None]:
    """`_finishing`, with small runs that differ only in their seeds simulated together.

    A run depends on its seed alone, so this changes no outcome. A bundle that fails is taken
    apart, so that the failure falls on the right run.
    """
    from metapop.simulation.replicates import batch_size

    alike: dict[Any, list[int]] = {}
    for index, task in enumerate(tasks):
        parts = task.model, task.landscape, task.options, task.measure
        alike.setdefault(
            index if "replicates" in task.options else tuple(map(id, parts)), []
        ).append(index)
    fewest = _TASKS_A_WORKER * workers if scheduler is None else _TASKS_A_CLUSTER
    bundles = []
    for indices in alike.values():
        task = tasks[indices[0]]
        size = batch_size(len(task.landscape), task.options.get("steps", 1))
        size = max(1, min(size, _MOST_BUNDLED, len(tasks) // fewest))
        bundles += [indices[start : start + size] for start in range(0, len(indices), size)]

    def joined(bundle: list[int]) -> Task:
        first, seeds = tasks[bundle[0]], [tasks[index].seed for index in bundle]
        return replace(first, options={**first.options, "seeds": seeds}) if bundle[1:] else first

    while bundles:
        singly = []
        with closing(_finishing(list(map(joined, bundles)), workers, scheduler, brief)) as outcomes:
            for number, outcome in outcomes:
                if len(bundle := bundles[number]) == 1 or outcome.parts:
                    yield from zip(bundle, outcome.parts or [outcome], strict=True)
                else:
                    singly += [[index] for index in bundle]
        bundles = singly


def _finishing(
    tasks: Sequence[Task], workers: int, scheduler: Any, brief: bool
) -> Generator[tuple[int, Outcome], None, None]:
    if tasks and scheduler is not None:
        from metapop.tasks.cluster import on_cluster

        yield from on_cluster(tasks, scheduler)
    elif tasks and workers > 1 and not brief:
        yield from on_processes(tasks, min(workers, len(tasks)))
    elif len(tasks) > 1 and workers > 1:
        threads = ThreadPoolExecutor(workers)
        try:
            calls = {threads.submit(_here, task): index for index, task in enumerate(tasks)}
            yield from ((calls[call], call.result()) for call in as_completed(calls))
        finally:
            threads.shutdown(cancel_futures=True)
    else:  # a lone task has all the workers' cores
        yield from enumerate(_here(task, workers) for task in tasks)


def _here(task: Task, cores: int = 1) -> Outcome:
    return carry_out(task.landscape, task.model, task.options, task.seed, task.measure, cores)

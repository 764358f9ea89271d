"""Many independent runs, each reduced to a few numbers: here, on local workers, or on Dask.

    tasks = [Task(model, land, {"steps": 500}, task_seed(1, {}, n), measure) for n in range(20)]
    outcomes = run_tasks(tasks, folder=out / "tasks")
    warn_about(tasks, outcomes)

This is the machinery under the studies, and no part of the public interface.
"""

from metapop.support.progress import Progress
from metapop.tasks.identity import task_keys, task_seed
from metapop.tasks.running import run_replicates, run_tasks, warn_about
from metapop.tasks.task import Outcome, Task

__all__ = [
    "Outcome",
    "Progress",
    "Task",
    "run_replicates",
    "run_tasks",
    "task_keys",
    "task_seed",
    "warn_about",
]

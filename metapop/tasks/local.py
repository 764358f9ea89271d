"""Worker processes on this machine.

They are plain subprocesses that talk through pipes, and not a `multiprocessing` pool: so they never
import the user's script, a crash costs only the task in hand, and a closed pipe tells them that
their parent is gone.
"""

import math
import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path

from landscapes import Landscape
from metapop.support import code
from metapop.tasks.task import Outcome, Task, packed, pickled

_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("NUMBA_NUM", "OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")
}
_QUOTA_FILES = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])


def usable_cores() -> int:
    """The cores that this process may use, within a batch job's or a container's allowance."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    for names in _QUOTA_FILES:
        with suppress(OSError, ValueError):
            text = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in names)
            quota, period = map(int, text.split())
            limits += [math.ceil(quota / period)] if quota > 0 else []
    return min(limits)


def on_processes(tasks: Sequence[Task], workers: int) -> Generator[tuple[int, Outcome], None, None]:
    """Each task's index and outcome, as they finish. Closing the generator ends the workers."""
    crew = [_Worker() for _ in range(workers)]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in crew:
        idle.put(worker)

    def hand_over(index: int) -> tuple[int, Outcome]:
        worker = idle.get()
        try:
            return index, worker.run(tasks[index])
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(workers)
    try:
        for future in as_completed([threads.submit(hand_over, n) for n in range(len(tasks))]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in crew:
            worker.dismiss()
        threads.shutdown()
        for worker in crew:
            worker.bury()


class _Worker:
    """A process that holds one landscape at a time, and is started anew if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._landscape: Landscape | None = None
        self._dismissed = False

    def run(self, task: Task) -> Outcome:
        land = None if task.landscape is self._landscape else pickled(task.landscape)
        message = code.identity(), land, packed(task)
        process = self._process = self._process or _start()
        if self._dismissed:
            process.kill()
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump(message, process.stdin)
            process.stdin.flush()
            self._landscape = task.landscape
            return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.bury()
            return Outcome(
                error=f"Its worker process died (status {process.returncode}). "
                "If memory ran out, use fewer workers."
            )

    def dismiss(self) -> None:
        self._dismissed = True
        if (process := self._process) is not None:
            process.kill()

    def bury(self) -> None:
        process, self._process, self._landscape = self._process, None, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()
            process.wait()


def worker_environment() -> dict[str, str]:
    """One thread, and the parent's own import path, so that the user's modules are found too."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    return {**os.environ, **_ONE_THREAD, "PYTHONPATH": path}


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=worker_environment(),
    )

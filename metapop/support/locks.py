"""Keeping a second process out of a folder of results."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from metapop.support.errors import MetapopError, warn
from metapop.support.files import check_place


@contextmanager
def locked(folder: Path, holder: str = "study") -> Iterator[None]:
    """Hold the folder's lock, which dies with its process. A disk without locks gets a warning."""
    from filelock import FileLock, Timeout

    check_place(folder)
    folder.mkdir(parents=True, exist_ok=True)
    # A soft lock is a file that outlives a killed job, and would keep the next job out.
    lock = FileLock(folder / ".lock", fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise MetapopError(
            f"Another {holder} is writing to {folder}. Wait for it, or choose another place."
        ) from None
    except (OSError, NotImplementedError) as problem:
        if getattr(problem, "filename", None):  # the file could not be made, let alone locked
            raise
        warn(
            f"The disk of {folder} has no working file locks ({problem}), so the work goes on "
            f"without one. See that no other {holder} writes there at the same time."
        )
    try:
        yield
    finally:
        lock.release()

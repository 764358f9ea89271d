"""Writing files so that an interruption never leaves half of one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from metapop.support.errors import MetapopError

IN_THE_WAY = "Choose another place, or replace it with overwrite=True (--overwrite)."


def users_path(given: str | os.PathLike[str]) -> Path:
    """A path as the user wrote it, where ~ is their home folder."""
    if not isinstance(given, str | os.PathLike):
        raise MetapopError(f"A path is needed here, and not a {type(given).__name__}.")
    return Path(given).expanduser()


def run_file(given: str | os.PathLike[str]) -> Path:
    """Where a run is to be written."""
    path = users_path(given)
    if path.is_dir():
        raise MetapopError(f"{path} is a folder. Name a file, such as {path / 'run.nc'}.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.stem}-{uuid.uuid4().hex[:8]}.unfinished{path.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        move(temporary, path)
    except OSError as problem:
        # The user has never heard of the temporary file, and a full disk names no file at all.
        if problem.strerror and str(problem.filename or temporary) == str(temporary):
            problem.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()


def move(finished: Path, path: Path) -> None:
    """Put a finished file in the place of `path`, and name `path` if that fails."""
    try:
        os.replace(finished, path)
    except OSError as problem:
        reason = problem.strerror
        if isinstance(problem, PermissionError) and path.is_file():
            reason = f"{reason}. If a program such as Excel has this file open, close it"
        raise OSError(problem.errno, reason, str(path)) from None

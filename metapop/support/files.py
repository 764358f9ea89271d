"""Writing files so that an interruption never leaves half of one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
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
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)

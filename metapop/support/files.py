"""Writing files so that an interruption never leaves half of one."""

import errno
import hashlib
import os
import platform
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil

from metapop.support.errors import MetapopError

IN_THE_WAY = "Choose another place, or replace it with overwrite=True (--overwrite)."
_MACHINE = f"{zlib.crc32(platform.node().encode(errors='replace')):08x}"
# What `unfinished_name` gives, and what metapop 0.2.0 gave, without a machine and a process.
_UNFINISHED = re.compile(
    r"\..*?(-(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9}))?-[0-9a-f]{8}\.unfinished(\.\w+)?"
    r"|\.unfinished-\w{8}"
)
_ABANDONED_SECONDS = 24 * 3600


class CannotWrite(MetapopError, OSError):
    """A place that was found unwritable before the work, as writing would have found it after."""


def users_path(given: str | os.PathLike[str]) -> Path:
    """A path as the user wrote it, where ~ is their home folder."""
    if not isinstance(given, str | os.PathLike):
        raise MetapopError(f"A path is needed here, and not a {type(given).__name__}.")
    return Path(given).expanduser()


def result_file(given: str | os.PathLike[str], example: str) -> Path:
    """Where a result is to be written. `example` is a name to suggest in the place of a folder."""
    path = users_path(given)
    if path.is_dir():
        raise MetapopError(f"{path} is a folder. Name a file, such as {path / example}.")
    return path


def check_place(folder: Path, names: Iterable[str] = ()) -> None:
    """Before long work, refuse a folder in which these files could not be written.

    The folder is not made yet. What killed processes have left in it is cleared.
    """
    if _UNFINISHED.fullmatch(folder.name):  # the work is done, and a failure will name its file
        return
    clear_leftovers(folder)
    nearest = next(filter(os.path.lexists, (folder, *folder.parents)), folder)
    trial = nearest / unfinished_name(Path("trial"))
    try:
        if nearest.is_file():
            raise NotADirectoryError(errno.ENOTDIR, f"{nearest} is a file, and a folder is needed")
        if taken := [name for name in names if (folder / name).is_dir()]:
            raise IsADirectoryError(errno.EISDIR, f"{taken[0]} there is a folder")
        trial.mkdir()
        for part in set(folder.relative_to(nearest).parts) - {".."}:
            (trial / part).mkdir()  # the disk may refuse a name
        (trial / ".byte").write_bytes(b"0")  # a full disk may still take an empty file
    except OSError as problem:
        refusal = CannotWrite(
            f"Nothing can be written to {folder}: {problem.strerror}. Choose another place."
        )
        refusal.strerror = problem.strerror
        raise refusal from None
    finally:
        shutil.rmtree(trial, ignore_errors=True)


def unfinished_name(path: Path) -> str:
    """A hidden name for `path` while it is written, which tells what process is writing."""
    writer = f"{_MACHINE}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    return f".{path.stem[:40]}-{writer}.unfinished{path.suffix}"


def clear_leftovers(folder: Path) -> None:
    """Delete the unfinished files and folders of processes that are gone.

    One on another machine cannot be asked, so its files stay until they are a day old.
    """
    with suppress(OSError):
        for name in os.listdir(folder):
            if match := _UNFINISHED.fullmatch(name):
                path = folder / name
                with suppress(OSError):
                    if match["machine"] == _MACHINE:
                        gone = not psutil.pid_exists(int(match["process"]))
                    else:
                        gone = time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
                    if gone:
                        (shutil.rmtree if path.is_dir() else os.unlink)(path)


# A sweep writes many thousands of files to one folder, which must not be listed for each.
_clear_once = cache(clear_leftovers)


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_file(path: Path, content: bytes) -> None:
    """Write the whole file or nothing."""
    with replacing(path) as temporary:
        temporary.write_bytes(content)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _clear_once(path.parent)
    temporary = path.with_name(unfinished_name(path))
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        move(temporary, path)
    except OSError as problem:
        # The user has never heard of the temporary file, and a full disk names no file at all.
        # A failed copy names its source first.
        named = problem.filename2 or problem.filename or temporary
        if problem.strerror and str(named) == str(temporary):
            raise OSError(problem.errno, problem.strerror, str(path)) from None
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

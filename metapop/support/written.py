"""Renewing the files of a folder of results, without losing what a user has changed in them."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from metapop.support.errors import listing, warn
from metapop.support.files import file_checksum, move, unfinished_name, write_file

# For each file that metapop wrote in the folder, the checksums of its last two versions. Both
# count as unchanged, so that a kill between noting a file and moving it in does no harm.
_LEDGER = ".written.json"


@contextmanager
def renewing(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `folder` if the block succeeds.

    A file there that has changed since it was written is kept, unless `overwrite` is given.
    """
    staging = folder / unfinished_name(folder / "results")
    try:
        staging.mkdir(parents=True)
        yield staging
        _move_in(staging, folder, overwrite)
    except OSError as problem:
        # The user has never heard of the staging folder, and a full disk names no file at all.
        if problem.strerror and Path(problem.filename or staging).is_relative_to(staging):
            problem.filename = str(folder / Path(problem.filename or staging).relative_to(staging))
        raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def is_as_written(path: Path) -> bool:
    """Whether metapop wrote this file, and nothing has changed it since."""
    # While a GIS has a GeoPackage open, its saved edits lie in a log beside it.
    log = path.with_name(f"{path.name}-wal")
    if not path.is_file() or (log.is_file() and log.stat().st_size):
        return False
    return file_checksum(path) in _ledger(path.parent).get(path.name, [])


def warn_of_kept(folder: Path, names: Iterable[str]) -> None:
    warn(
        f"Kept as found in {folder}, and not renewed: {listing(names, most=30)}. A file is kept "
        "if it has changed since metapop wrote it, or if that cannot be told. To renew one, "
        "delete it and repeat this, or give overwrite=True (--overwrite)."
    )


def _move_in(staging: Path, folder: Path, overwrite: bool) -> None:
    ledger, moving, kept = _ledger(folder), [], []
    # The record of a result goes first, since it tells the next call whose the other files are.
    for name in sorted(os.listdir(staging), key=lambda name: (not name.endswith(".json"), name)):
        path, new = folder / name, file_checksum(staging / name)
        same = name not in ledger and path.is_file() and file_checksum(path) == new
        if overwrite or same or not path.exists() or is_as_written(path):
            with (staging / name).open("rb+") as file:
                os.fsync(file.fileno())
            ledger[name] = list(dict.fromkeys([new, *ledger.get(name, [])]))[:2]
            moving.append(name)
        else:
            kept.append(name)
    write_file(folder / _LEDGER, json.dumps(ledger, indent=1).encode())
    for name in moving:
        move(staging / name, folder / name)
    if kept:
        warn_of_kept(folder, kept)


def _ledger(folder: Path) -> dict[str, list[str]]:
    with suppress(OSError, ValueError, AttributeError, TypeError):
        stored = json.loads((folder / _LEDGER).read_bytes())
        return {name: list(checksums) for name, checksums in stored.items()}
    return {}

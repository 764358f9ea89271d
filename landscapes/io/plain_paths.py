"""Paths that pyogrio leaves whole. It takes every path for a URL, and splits it at ! and ;."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from landscapes.errors import LandscapeError

_SPLITTING = re.compile(r"[!;\t\r\n]")


@contextmanager
def for_reading(path: Path) -> Iterator[Path]:
    """Yield a path under which pyogrio finds this file, and those of the same name beside it."""
    path = path.absolute()
    if not _SPLITTING.search(str(path)):
        yield path
        return
    with plain_folder() as folder:
        for file in path.parent.iterdir():
            if file == path or file.name.startswith(f"{path.stem}."):
                _link(file, folder / plain_name(file.name))
        yield folder / plain_name(path.name)


@contextmanager
def for_writing(path: Path) -> Iterator[Path]:
    """Yield a path for pyogrio to write one file to, which is then copied to `path`.

    The detour also spares a GeoPackage the locks that some network disks lack.
    """
    with plain_folder() as folder:
        file = folder / plain_name(path.name)
        yield file
        shutil.copyfile(file, path)


def plain_name(name: str) -> str:
    """What a file is called on the detour, and so a layer that is named after its file."""
    return _SPLITTING.sub("_", name)


@contextmanager
def plain_folder() -> Iterator[Path]:
    """A temporary folder that pyogrio can work in."""
    from pyogrio.util import vsi_path

    with TemporaryDirectory(prefix="landscapes-") as name:
        if vsi_path(name) != name:
            raise LandscapeError(
                f"GDAL cannot work in the temporary folder {Path(name).parent}. Set the "
                "environment variable TMPDIR to a folder without ! in its path."
            )
        yield Path(name)


def _link(file: Path, link: Path) -> None:
    try:
        link.symlink_to(file)
    except OSError:  # Windows keeps links for administrators
        (shutil.copytree if file.is_dir() else shutil.copyfile)(file, link)

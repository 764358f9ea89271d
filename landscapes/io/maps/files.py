"""Finding a map's file, and telling a raster from other kinds."""

import re
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from landscapes.errors import LandscapeError
from landscapes.io import archives
from landscapes.io.maps import vector_kinds

_TABLES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
_RASTERS = (".tif", ".tiff", ".asc")
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def opened(path: Path, layer: str | None) -> AbstractContextManager[tuple[Path, str | None]]:
    """The map's file, unpacked for a while if it is in an archive, and the layer within it."""
    path = path.expanduser()
    if not path.exists():
        raise LandscapeError(f"There is no file {path}. Check the path.")
    if path.suffix.lower() in archives.SUFFIXES:
        return archives.unpacked(path, layer, vector_kinds.SUFFIXES + _TABLES + _RASTERS)
    return nullcontext((path, layer))


def raster_driver(path: Path) -> str | None:
    """Rasters are known by their first bytes, since ASCII grids go by any name."""
    if path.is_dir():
        return None
    with path.open("rb") as file:
        start = file.read(1000)
    if start.startswith(_TIFF_STARTS):
        return "GTiff"
    start = start.replace(b"\0", b"")  # UTF-16
    if re.search(rb"(?im)^\W*ncols\s+\d", start) and re.search(rb"(?i)\bnrows\s+\d", start):
        return "AAIGrid"
    if re.match(rb"(?i)\s*north:\s*\S+\s+south:", start):
        return "GRASSASCIIGrid"
    return None

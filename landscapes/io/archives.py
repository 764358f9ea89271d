"""Maps inside zip and gzip files."""

import gzip
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from landscapes.errors import LandscapeError, listing, unknown
from landscapes.io import limits

SUFFIXES = (".zip", ".kmz", ".gz")
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)


def require_small_archive(path: Path) -> None:
    """Refuse a zip file by the sizes that it declares, which unpacking never exceeds."""
    with _undamaged(path), zipfile.ZipFile(path) as archive:
        _require_small(path, sum(member.file_size for member in archive.infolist()))


@contextmanager
def unpacked(
    path: Path, layer: str | None, suffixes: tuple[str, ...]
) -> Iterator[tuple[Path, str | None]]:
    """Yield a copy of the map in the archive, and the layer still to be chosen inside that map.

    `layer` is a file in the archive, a layer of its only map, or "file/layer".
    """
    with TemporaryDirectory(prefix="landscapes-") as name:
        folder = Path(name)
        with _undamaged(path):
            if path.suffix.lower() == ".gz":
                chosen = _gunzip(path, folder / path.stem), layer
            else:
                require_small_archive(path)
                chosen = _unzip(path, folder, layer, suffixes)
        yield chosen


@contextmanager
def _undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as problem:
        raise LandscapeError(
            f"{path.name} cannot be unpacked ({problem}). Get a whole copy, or unpack it yourself."
        ) from None


def _require_small(path: Path, size: int) -> None:
    what = f"{path.name} unpacks to at least {{}} bytes"
    limits.require_at_most(size, limits.UNPACKED_BYTES, what, "Unpack the map yourself.")


def _gunzip(path: Path, target: Path) -> Path:
    with gzip.open(path) as source, target.open("wb") as copy:
        while block := source.read(2**24):
            _require_small(path, copy.tell() + len(block))
            copy.write(block)
    return target


def _unzip(
    path: Path, folder: Path, layer: str | None, suffixes: tuple[str, ...]
) -> tuple[Path, str | None]:
    with zipfile.ZipFile(path) as archive:
        members = {
            PurePosixPath(member.filename.replace("\\", "/")): member
            for member in archive.infolist()
            if not member.is_dir() and "__MACOSX" not in member.filename
        }
        if PurePosixPath("a00000001.gdbtable") in members:  # zipped without its folder
            members = {"map.gdb" / name: member for name, member in members.items()}
        maps = [name for name in members if name.suffix.lower() in suffixes]
        # A geodatabase is a folder, and a MapInfo table keeps its columns in a .dat file.
        maps += dict.fromkeys(n.parent for n in members if n.parent.suffix.lower() == ".gdb")
        drawn = {str(name).lower()[:-4] for name in members if name.suffix.lower() == ".map"}
        maps = [
            m for m in maps if not (m.suffix.lower() == ".dat" and str(m).lower()[:-4] in drawn)
        ]
        chosen, layer = _choose(path.name, [m for m in maps if not m.name.startswith(".")], layer)
        unpacked = folder / (chosen.stem + chosen.suffix.lower())
        for name, member in members.items():
            # Only bare names are used, so nothing can land outside the folder.
            if name.parent == chosen and name.name != "..":
                unpacked.mkdir(exist_ok=True)
                target = unpacked / name.name
            elif name.parent == chosen.parent and name.name.lower().startswith(
                f"{chosen.stem.lower()}."
            ):
                target = folder / (chosen.stem + name.name[len(chosen.stem) :].lower())
            else:
                continue
            with archive.open(member) as source, target.open("wb") as copy:
                shutil.copyfileobj(source, copy)
    return unpacked, layer


def _choose(
    archive: str, maps: list[PurePosixPath], layer: str | None
) -> tuple[PurePosixPath, str | None]:
    if layer is not None:
        outer, _, inner = layer.rpartition("/")
        for wanted, rest in ((layer, None), (outer, inner)):
            named = [name for name in maps if wanted in (str(name), name.name, name.stem)]
            if len(named) == 1:
                return named[0], rest
    prose = ("readme", "licen", "citation", "metadata")
    maps = [name for name in maps if not name.name.lower().startswith(prose)]
    others = [name for name in maps if name.suffix.lower() != ".txt"]
    if len(others) == 1 and others[0].suffix.lower() in (".shp", ".gpkg", ".gdb", ".kml", ".tif"):
        maps = others  # the text files only describe it
    if len(maps) == 1:
        return maps[0], layer
    if not maps:
        raise LandscapeError(f"{archive} holds no table, vector file or raster. Check the file.")
    if layer is not None:
        raise LandscapeError(unknown(f"layer of {archive}", layer, maps))
    raise LandscapeError(
        f"{archive} holds several files: {listing(maps, most=30)}. "
        f"Choose one, as in layer={maps[0].name!r}."
    )

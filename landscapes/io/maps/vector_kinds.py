"""Which files are vector files, and whether one is what its name says."""

import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from landscapes.errors import LandscapeError

SUFFIXES = (
    *(".gpkg", ".shp", ".geojson", ".json", ".kml", ".parquet", ".geoparquet", ".fgb", ".gdb"),
    *(".gpx", ".mif"),
)
_STARTS = {
    ".gpkg": rb"SQLite format 3",
    ".shp": rb"\0\0\x27\x0a",
    ".geojson": rb"\{",
    ".json": rb"\{",
    ".fgb": rb"fgb",
    ".kml": rb"(?s).*<kml",
    ".gpx": rb"(?s).*<gpx",
    ".mif": rb"(?i)version\s",
    ".tab": rb"(?i)!table",
}
_POINTERS = rb"<OGRVRT|gdal_streamed_alg|(?i:\\IsSeamless\"\s*=\s*\"TRUE|\nopen table )"
_PARTS = dict.fromkeys((".dbf", ".shx", ".prj", ".cpg"), ".shp") | {".mid": ".mif"}
_PARTS |= dict.fromkeys((".dat", ".map", ".id", ".ind"), ".tab")


def is_vector(path: Path) -> bool:
    """A .tab file is MapInfo's, or text with tabs."""
    if path.suffix.lower() == ".tab" and path.is_file():
        return re.match(_STARTS[".tab"], _start(path)) is not None
    return path.suffix.lower() in SUFFIXES


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same name with this suffix, in either letter case."""
    return next((f for f in map(path.with_suffix, (suffix, suffix.upper())) if f.is_file()), None)


def refuse_part(path: Path) -> None:
    """Name the file to read in the place of one that only belongs to it."""
    suffix = _PARTS.get(path.suffix.lower())
    if suffix == ".shp":
        raise LandscapeError(f"{path.name} is part of a shapefile. Read {path.stem}.shp instead.")
    if suffix and (main := beside(path, suffix)) and is_vector(main):
        raise LandscapeError(f"{path.name} is part of a MapInfo table. Read {main.name} instead.")


def require_whole(path: Path) -> None:
    """GDAL goes by content, and some of its formats point to other files and to servers."""
    if path.is_dir():
        return
    suffix, start = path.suffix.lower(), _start(path)
    if not re.match(_STARTS.get(suffix, b"(?!)"), start) or re.search(_POINTERS, start):
        raise unreadable(path, "it is empty, or of another kind")
    if suffix == ".shp":
        if not beside(path, ".shx"):
            raise LandscapeError(
                f"{path.stem}.shx is missing. A shapefile is several files: keep the .shp, .shx, "
                ".dbf and .prj together."
            )
        if 2 * int.from_bytes(start[24:28], "big") > path.stat().st_size:
            raise unreadable(path, "it is cut short")


def refuse_raster(path: Path, name: str, layer: str | None) -> None:
    """A GeoPackage may hold rasters, often as JPEG tiles, which do not keep the cells' values."""
    kinds: dict[str, str] = {}
    if path.suffix.lower() == ".gpkg":
        address = f"{path.absolute().as_uri()}?immutable=1"
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
            kinds = dict(database.execute("SELECT table_name, data_type FROM gpkg_contents"))
    rasters = [table for table, kind in kinds.items() if kind in ("tiles", "2d-gridded-coverage")]
    if layer in rasters or (rasters and "features" not in kinds.values()):
        raise LandscapeError(
            f"{name} holds the raster {layer if layer in rasters else rasters[0]!r}, and rasters "
            "are not read from GeoPackages. Export it from your GIS as a GeoTIFF."
        )


def unreadable(path: Path, problem: object) -> LandscapeError:
    reason = str(problem).partition(";")[0].rstrip(".")
    return LandscapeError(
        f"{path.name} cannot be read as a {path.suffix} file: {reason}. "
        "Export it again from your GIS, best as a GeoPackage."
    )


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096).removeprefix(b"\xef\xbb\xbf").lstrip()

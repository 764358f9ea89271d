"""Vector files and GeoDataFrames."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError

from landscapes.errors import LandscapeError, listing, unknown
from landscapes.io.maps.assembly import Source
from landscapes.io.maps.options import Options
from landscapes.io.notes import Notes
from landscapes.io.plain_paths import for_reading
from landscapes.io.tables.table import Table

# What GDAL adds to every placemark.
_KML_FIELDS = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")
_STARTS = {
    ".gpkg": (b"SQLite format 3",),
    ".shp": (b"\0\0\x27\x0a",),
    ".geojson": (b"{",),
    ".json": (b"{",),
    ".fgb": (b"fgb",),
}


def frame_source(frame: Any, name: str, notes: Notes | None = None) -> Source:
    """The rows of a GeoDataFrame. An index with a name, or of text, counts as a column."""
    if isinstance(frame, geopandas.GeoSeries):
        frame = geopandas.GeoDataFrame(geometry=frame)
    if not isinstance(frame, geopandas.GeoDataFrame) or frame.active_geometry_name not in frame:
        raise LandscapeError(
            f"This {type(frame).__name__} has no geometry. Give a GeoDataFrame, "
            "or use from_points for plain coordinates."
        )
    plain = pd.DataFrame(frame).select_dtypes(exclude="geometry")
    label = plain.index.name or ("id" if plain.index.inferred_type == "string" else None)
    if label is not None and label not in plain:
        plain = plain.reset_index(names=label)
    notes = Notes() if notes is None else notes
    table = Table.from_frame(plain, name, notes=notes, row_word="feature")
    return Source(table, np.array(frame.geometry.array, dtype=object), frame.crs)


def read_vector(path: Path, options: Options) -> Source:
    """One layer of a vector file."""
    notes = Notes()
    if path.suffix.lower().endswith("parquet"):
        options.refuse("a Parquet file", "layer", "encoding")
        source = _parquet(path, notes)
    else:
        _require_whole(path)
        try:
            with for_reading(path) as location, warnings.catch_warnings(record=True) as remarks:
                warnings.simplefilter("always")
                source = _layer(path, location, options, notes)
        except (DataSourceError, DataLayerError, UnicodeError, LookupError) as problem:
            raise _unreadable(path, problem) from None
        for remark in dict.fromkeys(str(remark.message) for remark in remarks):
            notes.warn(f"Reading {path.name}: {remark}")
    return replace(source, table=replace(source.table, decimal=options.decimal))


def _unreadable(path: Path, problem: object) -> LandscapeError:
    reason = str(problem).partition(";")[0].rstrip(".")
    return LandscapeError(
        f"{path.name} cannot be read as a {path.suffix} file: {reason}. "
        "Export it again from your GIS, best as a GeoPackage."
    )


def _require_whole(path: Path) -> None:
    """GDAL goes by content, and some of its formats point to other files and to servers."""
    if path.is_dir():
        return
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        start = file.read(4096).removeprefix(b"\xef\xbb\xbf").lstrip()
    fits = b"<kml" in start if suffix == ".kml" else start.startswith(_STARTS[suffix])
    if not fits or b"<OGRVRT" in start or b"gdal_streamed_alg" in start:
        raise _unreadable(path, "it is empty, or of another kind")
    if suffix == ".shp":
        if not _beside(path, ".shx"):
            raise LandscapeError(
                f"{path.stem}.shx is missing. A shapefile is several files: keep the .shp, .shx, "
                ".dbf and .prj together."
            )
        if 2 * int.from_bytes(start[24:28], "big") > path.stat().st_size:
            raise _unreadable(path, "it is cut short")


def _beside(path: Path, suffix: str) -> bool:
    return path.with_suffix(suffix).exists() or path.with_suffix(suffix.upper()).exists()


def _layer(path: Path, location: Path, options: Options, notes: Notes) -> Source:
    layers = [name for name, kind in pyogrio.list_layers(location) if kind is not None]
    if options.layer is not None and options.layer not in layers:
        raise LandscapeError(unknown(f"layer of {path.name}", options.layer, layers))
    if not layers:
        raise LandscapeError(f"{path.name} has no layer with geometry. Check the file.")
    if options.layer is None and len(layers) > 1 and path.suffix.lower() == ".kml":
        # Google Earth nests folders, and the outer ones hold nothing themselves.
        filled = [name for name in layers if pyogrio.read_info(location, layer=name)["features"]]
        layers = filled or layers[:1]
    if options.layer is None and len(layers) > 1:
        raise LandscapeError(
            f"{path.name} has the layers {listing(map(repr, layers), most=30)}. "
            f"Choose one, as in layer={layers[0]!r}."
        )
    layer = options.layer or layers[0]
    info = pyogrio.read_info(location, layer=layer)
    frame = _features(location, layer, info["crs"], options)
    numbers = frame.index.to_numpy()
    frame = frame.reset_index(drop=True)
    notes.append(f"{path.name} is read as {info['driver']}, layer {layer!r}.")
    if "KML" in info["driver"]:
        empty = [name for name in frame if frame[name].isna().all() and name != "geometry"]
        frame = frame.drop(columns=[*_KML_FIELDS, *empty], errors="ignore")
        if "Name" in frame and frame["Name"].is_unique and frame["Name"].notna().all():
            frame = frame.rename(columns={"id": "placemark"})  # programs make those up
    if path.suffix.lower() == ".shp":
        if not _beside(path, ".dbf"):
            warnings.warn(f"{path.stem}.dbf is missing, so there are no columns.", stacklevel=1)
        if options.encoding is None and not _beside(path, ".cpg"):
            frame = _as_utf8(frame)
    key = info.get("fid_column")
    if key and key.lower() != "fid" and key not in frame:
        frame.insert(0, key, numbers)
    own = bool(key) or (info["driver"] == "GeoJSON" and _states_ids(path, numbers))
    return replace(frame_source(frame, path.name, notes), numbering=numbers if own else None)


def _states_ids(path: Path, numbers: np.ndarray) -> bool:
    """Whether the features' numbers are in the file. GDAL counts from 0 where they are not."""
    counting = (numbers == np.arange(len(numbers))).all()
    return not counting or re.search(rb'"id"\s*:\s*0\s*[,}]', path.read_bytes()) is not None


def _features(path: Path, layer: str, crs: str | None, options: Options) -> geopandas.GeoDataFrame:
    settings = {"layer": layer, "encoding": options.encoding, "fid_as_index": True}
    try:
        frame = pyogrio.read_dataframe(path, on_invalid="fix", **settings)
    except CRSError:
        columns = pyogrio.read_dataframe(path, read_geometry=False, **settings)
        blobs = pyogrio.raw.read(path, layer=layer, columns=[])[2]
        geometry = geopandas.GeoSeries.from_wkb(blobs, index=columns.index, on_invalid="fix")
        definition = None if options.crs is not None else _definition(crs, path)
        return geopandas.GeoDataFrame(columns, geometry=geometry, crs=definition)
    if frame.crs is not None and frame.crs.name.lower().startswith("undefined geographic"):
        return frame.set_crs(None, allow_override=True)  # a GeoPackage's way of having none
    return frame


def _definition(code: str | None, path: Path) -> str:
    """Each library has its own copy of the EPSG register, and pyproj's can be the oldest."""
    import rasterio

    try:
        with rasterio.Env():
            return str(rasterio.CRS.from_user_input(code).to_wkt())
    except rasterio.errors.CRSError:
        raise LandscapeError(
            f"{path.name} is in {str(code)[:80]}, which is not known here. "
            "Upgrade pyproj, or pass the system as crs=...."
        ) from None


def _as_utf8(frame: geopandas.GeoDataFrame) -> geopandas.GeoDataFrame:
    """Without a .cpg, text is taken as Latin-1. If it is valid UTF-8, that is no accident."""

    def mended(value: object) -> object:
        return value.encode("latin-1").decode() if isinstance(value, str) else value

    try:
        text = {name: frame[name].map(mended) for name in frame.select_dtypes(["object", "string"])}
        return frame.assign(**text).rename(columns=mended)
    except UnicodeError:
        return frame


def _parquet(path: Path, notes: Notes) -> Source:
    import pyarrow.parquet

    try:
        if b"geo" in (pyarrow.parquet.read_schema(path).metadata or {}):
            notes.append(f"{path.name} is read as GeoParquet.")
            return frame_source(geopandas.read_parquet(path), path.name, notes)
        notes.append(f"{path.name} is read as a Parquet table.")
        return Source(Table.from_frame(pd.read_parquet(path), path.name, notes=notes))
    except (pyarrow.ArrowException, OSError) as problem:
        raise _unreadable(path, problem) from None

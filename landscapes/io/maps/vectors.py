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
from landscapes.io.maps import vector_repairs as repairs
from landscapes.io.maps.assembly import Source
from landscapes.io.maps.options import Options
from landscapes.io.maps.projection import same_crs, system_beside
from landscapes.io.maps.vector_kinds import beside, refuse_raster, require_whole, unreadable
from landscapes.io.notes import Notes
from landscapes.io.plain_paths import for_reading
from landscapes.io.tables.table import Table

_ALL = "all"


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


def read_vector(path: Path, options: Options, *, lines: bool = False) -> Source:
    """One layer of a vector file, or all of them. Of a GPX file, the waypoints or the `lines`."""
    notes = Notes()
    if path.suffix.lower().endswith("parquet"):
        options.refuse("a Parquet file", "layer", "encoding")
        source = _parquet(path, notes)
    else:
        require_whole(path)
        try:
            with (
                for_reading(path) as plain,
                repairs.unlinked(plain, options) as (location, linked),
                warnings.catch_warnings(record=True) as remarks,
            ):
                warnings.simplefilter("always")
                refuse_raster(plain, path.name, options.layer)
                names = _layers(path, location, options, lines)
                source = _joined({n: _layer(path, location, n, options, notes) for n in names})
            source = replace(source, crs=linked or source.crs)
        except (DataSourceError, DataLayerError, UnicodeError, LookupError) as problem:
            raise unreadable(path, problem) from None
        for remark in dict.fromkeys(str(remark.message) for remark in remarks):
            notes.warn(f"Reading {path.name}: {remark}")
    return replace(source, table=replace(source.table, decimal=options.decimal))


def _layers(path: Path, location: Path, options: Options, lines: bool) -> list[str]:
    """The layers to read: one, unless all are asked for."""
    layers = [name for name, kind in pyogrio.list_layers(location) if kind is not None]
    if options.layer in layers:
        return [str(options.layer)]
    if options.layer not in (None, _ALL):
        raise LandscapeError(unknown(f"layer of {path.name}", options.layer, layers))
    if not layers:
        raise LandscapeError(f"{path.name} has no layer with geometry. Check the file.")
    if path.suffix.lower() == ".gpx":
        return ["tracks", "routes"] if lines else ["waypoints"]
    if len(layers) > 1 and (path.suffix.lower() == ".kml" or options.layer == _ALL):
        # Google Earth nests folders, and the outer ones hold nothing themselves.
        filled = [name for name in layers if pyogrio.read_info(location, layer=name)["features"]]
        layers = filled or layers[:1]
    if options.layer is None and len(layers) > 1:
        raise LandscapeError(
            f"{path.name} has the layers {listing(map(repr, layers), most=30)}. "
            f"Choose one, as in layer={layers[0]!r}, or join them with layer={_ALL!r}."
        )
    return layers


def _joined(sources: dict[str, Source]) -> Source:
    """The features of several layers, with the name of each one's layer as a column."""
    first, *others = sources.values()
    if not others:
        return first
    for name, source in sources.items():
        systems = [crs for crs in (first.crs, source.crs) if crs is not None]
        if len(systems) == 1 or (systems and not same_crs(*systems)):
            raise LandscapeError(
                f"The layer {name!r} of {first.table.name} is in another coordinate system than "
                "the first. Convert them to one, or choose one with layer=...."
            )
    cells = pd.concat([source.table.cells for source in sources.values()], ignore_index=True)
    column = "source_layer" if "layer" in map(str.lower, cells) else "layer"
    cells[column] = np.repeat(list(sources), [len(source.table) for source in sources.values()])
    geometry = np.concatenate([np.asarray(source.geometry) for source in sources.values()])
    return Source(replace(first.table, cells=cells.set_axis(cells.index + 1)), geometry, first.crs)


def _layer(path: Path, location: Path, layer: str, options: Options, notes: Notes) -> Source:
    info = pyogrio.read_info(location, layer=layer)
    frame = _features(location, layer, info["crs"], options)
    numbers, code_page = frame.index.to_numpy(), None
    frame = frame.reset_index(drop=True)
    notes.append(f"{path.name} is read as {info['driver']}, layer {layer!r}.")
    if "KML" in info["driver"]:
        frame = repairs.own_placemark_columns(frame, path, options)
    if info["driver"] == "GPX":
        frame = repairs.without_empty_columns(frame)
    if path.suffix.lower() == ".shp":
        if not beside(path, ".dbf"):
            warnings.warn(f"{path.stem}.dbf is missing, so there are no columns.", stacklevel=1)
        if options.encoding is None and not beside(path, ".cpg"):
            frame, code_page = repairs.recoded(frame, path)
    key = info.get("fid_column")
    if key and key.lower() != "fid" and key not in frame:
        frame.insert(0, key, numbers)
    own = bool(key) or (info["driver"] == "GeoJSON" and _states_ids(path, numbers))
    source = frame_source(frame, path.name, notes)
    table = replace(source.table, code_page=code_page)
    return replace(source, table=table, numbering=numbers if own else None)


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

    if path.suffix.lower() == ".shp" and (stated := system_beside(path)):
        return stated
    try:
        with rasterio.Env():
            return str(rasterio.CRS.from_user_input(code).to_wkt())
    except rasterio.errors.CRSError:
        raise LandscapeError(
            f"{path.name} is in {str(code)[:80]}, which is not known here. "
            "Upgrade pyproj, or pass the system as crs=...."
        ) from None


def _parquet(path: Path, notes: Notes) -> Source:
    import pyarrow.parquet

    try:
        if b"geo" in (pyarrow.parquet.read_schema(path).metadata or {}):
            notes.append(f"{path.name} is read as GeoParquet.")
            return frame_source(geopandas.read_parquet(path), path.name, notes)
        notes.append(f"{path.name} is read as a Parquet table.")
        return Source(Table.from_frame(pd.read_parquet(path), path.name, notes=notes))
    except (pyarrow.ArrowException, OSError) as problem:
        raise unreadable(path, problem) from None

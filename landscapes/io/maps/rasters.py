"""Patches from a raster: a mask of habitat, or a map of patch ids."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import rasterio
import rasterio.features
import shapely
from scipy import ndimage

from landscapes.errors import LandscapeError, listing, unknown
from landscapes.io import limits
from landscapes.io.maps.assembly import Source, assemble
from landscapes.io.maps.options import Options
from landscapes.io.notes import Notes, counted
from landscapes.io.tables.table import Table
from landscapes.io.tables.where import chosen_rows
from landscapes.landscape import Landscape
from landscapes.memory import require_memory

_BYTES_A_CELL = 24
_USUAL_NODATA = (127, 255, 999, 9999, 32767, 65535, 99999, 2**31 - 1, 2**32 - 1)
_JOINS = {4: ndimage.generate_binary_structure(2, 1), 8: np.ones((3, 3))}


def read_raster(path: Path, driver: str, options: Options) -> Landscape:
    """Each patch gets the outline of its cells, and the attribute `cells`."""
    options.refuse("a raster", "id", "x", "y", "area", "area_unit", "encoding", "decimal")
    notes = Notes()
    with _without_mark(path) as plain:
        values, valid, transform, crs = _band(plain, driver, options.layer, notes)
    present = np.sort(pd.unique(values[valid]))
    wanted = _habitat_values(present, path.name, options, notes)
    habitat = valid & np.isin(values, wanted)
    if options.raster == "ids":
        options.refuse("a raster of ids, whose patches are given", "neighbours")
        if (wanted % 1).any() or wanted.min() < 0:
            raise LandscapeError(
                f"{path.name} holds {listing(wanted[(wanted % 1 != 0) | (wanted < 0)])}, and ids "
                "are whole numbers. Pick the habitat with where=..., such as 'value > 0'."
            )
        labels, ids = np.zeros(values.shape, np.int32), wanted.astype(np.int64)
        labels[habitat] = np.searchsorted(wanted, values[habitat]) + 1
        notes.append("Each value is the id of one patch.")
    else:
        labels = _label(habitat, options.neighbours, notes)
        ids = np.arange(1, labels.max() + 1)
    limits.require_at_most(
        len(ids),
        limits.RASTER_PATCHES,
        f"{path.name} has {{}} patches",
        "Crop it, or sieve out the smallest patches.",
    )
    cells = np.bincount(labels[habitat])[1:]
    frame = pd.DataFrame({"id": ids, "cells": cells})
    table = Table.from_frame(frame, path.name, notes=notes, row_word="patch")
    source = Source(table, _outlines(labels, transform), crs)
    land = assemble(source, replace(options, where=None))
    if len(land) == len(ids):
        return land
    # Split patches have fewer cells than their id has.
    assert land.shapes is not None and source.geometry is not None
    shares = shapely.area(land.shapes.outlines)
    counts = np.rint(shares / shares.sum() * cells.sum()).astype(np.int64)
    return land.replace(attributes={"cells": counts})


@contextmanager
def _without_mark(path: Path) -> Iterator[Path]:
    """The file or, since GDAL reads no grid with a byte-order mark, a copy without it."""
    with path.open("rb") as file:
        encoding = {b"\xef\xbb": "utf-8-sig", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}.get(
            file.read(2)
        )
    if encoding is None:
        yield path
        return
    with TemporaryDirectory(prefix="landscapes-") as folder:
        copy = Path(folder, path.name)
        with (
            path.open(encoding=encoding, errors="replace") as text,
            copy.open("w", encoding="utf-8") as plain,
        ):
            shutil.copyfileobj(text, plain)
        if path.with_suffix(".prj").exists():
            shutil.copy(path.with_suffix(".prj"), folder)
        yield copy


def _band(
    path: Path, driver: str, layer: str | None, notes: Notes
) -> tuple[np.ndarray, np.ndarray, Any, str | None]:
    """The values, which of them are data, where the cells lie, and the coordinate system."""
    # Single precision would merge large ids.
    settings = {} if driver == "GTiff" else {"DATATYPE": "Float64"}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            file = rasterio.open(path.absolute(), driver=driver, **settings)
        with file:
            band, size = _choose_band(file, path.name, layer), file.width * file.height
            cure = "Crop it, or use larger cells."
            limits.require_at_most(size, limits.RASTER_CELLS, f"{path.name} has {{}} cells", cure)
            require_memory(size * _BYTES_A_CELL, f"A raster of {size:,} cells", cure)
            if file.transform.is_identity:
                raise LandscapeError(
                    f"{path.name} does not say how large its cells are. Export it as a GeoTIFF "
                    "from your GIS, or keep its world file (.tfw) beside it."
                )
            if driver != "GTiff":
                _require_all_cells(path, size)
            values = file.read(band)
            valid = (file.read_masks(band) > 0) & np.isfinite(values)
            if (file.scales[band - 1], file.offsets[band - 1]) != (1, 0):
                values = values * file.scales[band - 1] + file.offsets[band - 1]
            notes.append(
                f"{path.name} is a raster of {file.height:,} rows and {file.width:,} columns, "
                f"with cells of {file.res[0]:g} × {file.res[1]:g}."
            )
            return values, valid, file.transform, file.crs.to_wkt() if file.crs else None
    except rasterio.errors.RasterioError as problem:
        raise LandscapeError(
            f"{path.name} cannot be read as a raster: {problem.__cause__ or problem} "
            "Export it again as a GeoTIFF."
        ) from None


def _choose_band(file: Any, name: str, layer: str | None) -> int:
    bands = {str(band): band for band in file.indexes}
    bands |= {text: band for band, text in enumerate(file.descriptions, 1) if text}
    if layer is None and file.count > 1:
        raise LandscapeError(
            f"{name} has the bands {listing(bands, most=30)}. Choose one, as in layer='1'."
        )
    if layer is not None and layer not in bands:
        raise LandscapeError(unknown(f"band of {name}", layer, bands))
    return bands[layer or "1"]


def _require_all_cells(path: Path, size: int) -> None:
    """GDAL reads a stray word as 0, and a wrong `ncols` as a sheared map."""
    count, headed = 0, True
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, 1):
            cells = line.lower().replace("\x1a", "").split()
            headed = headed and (not cells or (cells[0][0].isalpha() and cells[0] != "nan"))
            if headed:
                continue
            count += len(cells)
            for cell in set(cells) - {"*", "null"}:
                try:
                    float(cell.replace(",", "."))
                except ValueError:
                    raise LandscapeError(
                        f"{cell[:20]!r} in line {number} of {path.name} is not a number. "
                        "Write the grid's NODATA_value for a missing cell."
                    ) from None
    if count != size:
        raise LandscapeError(
            f"The header of {path.name} promises {size:,} cells, and the file has {count:,}. "
            "Export it again."
        )


def _habitat_values(present: np.ndarray, name: str, options: Options, notes: Notes) -> np.ndarray:
    if options.where is not None:
        table = Table.from_frame(pd.DataFrame({"value": present}), name)
        wanted = present[chosen_rows(table, options.where)]
    else:
        wanted = present[present != 0]
    shown = listing((f"{value:.10g}" for value in wanted), most=12)
    if len(wanted) == 0:
        raise LandscapeError(
            f"Every cell of {name} is 0 or has no data. If 0 is habitat, pass where='value = 0'."
        )
    if options.where is None and options.raster != "ids":
        if len(wanted) > 1 and options.raster is None:
            raise LandscapeError(
                f"{name} holds several values: {shown}. If they are the ids of patches, pass "
                f"raster='ids'. If they are classes, pick the habitat, as in where='value = "
                f"{wanted[0]:.10g}', or pass raster='mask' to take every value but 0."
            )
        if wanted.min() < 0:
            raise LandscapeError(
                f"{name} holds {wanted.min():g}, which may mean no data. "
                "Pick the habitat with where=..., such as 'value > 0'."
            )
    top = float(wanted[-1])
    if options.where is None and len(wanted) > 1 and top in _USUAL_NODATA and wanted[-2] < top - 1:
        notes.warn(
            f"{name} holds {top:.0f}, which often means no data and was taken for habitat. "
            f"Settle it with where='value > 0 AND value < {top:.0f}', or where='value > 0'."
        )
    notes.append(f"Habitat is the cells with the value {shown}.")
    return wanted


def _label(habitat: np.ndarray, neighbours: int | None, notes: Notes) -> np.ndarray:
    labels, count = ndimage.label(habitat, _JOINS[neighbours or 8])
    note = f"Cells join their {neighbours or 8} neighbours, which gives {counted(count, 'patch')}."
    if neighbours is None and (other := ndimage.label(habitat, _JOINS[4])[1]) != count:
        notes.warn(f"{note} With 4 there are {other:,}. Choose with neighbours=4 or neighbours=8.")
    else:
        notes.append(note)
    return labels


def _outlines(labels: np.ndarray, transform: Any) -> np.ndarray:
    """A polygon a label; a multipolygon if its cells lie apart or meet only at corners."""
    corners, lengths, ring_owners, owners = [], [], [], []
    traced = rasterio.features.shapes(labels, mask=labels > 0, connectivity=4, transform=transform)
    for part, (polygon, label) in enumerate(traced):
        owners.append(int(label) - 1)
        for ring in polygon["coordinates"]:
            corners.append(np.array(ring))
            lengths.append(len(ring))
            ring_owners.append(part)
    rings = shapely.linearrings(
        np.concatenate(corners), indices=np.repeat(np.arange(len(lengths)), lengths)
    )
    order = np.argsort(owners, kind="stable")
    parts = shapely.polygons(rings, indices=ring_owners)[order]
    outlines = shapely.multipolygons(parts, indices=np.sort(owners))
    single = shapely.get_num_geometries(outlines) == 1
    outlines[single] = shapely.get_geometry(outlines[single], 0)
    return outlines

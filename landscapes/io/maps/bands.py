"""The cells of one band of a raster file, and how long the steps between them are."""

import math
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import rasterio

from landscapes.errors import LandscapeError, listing, unknown
from landscapes.io import limits
from landscapes.io.maps.projection import parsed_crs, system_beside
from landscapes.io.maps.vector_kinds import beside
from landscapes.io.notes import Notes
from landscapes.memory import require_memory
from landscapes.resistance.surface import STEPS
from landscapes.shapes import LONLAT, reprojected

_BYTES_A_CELL = 24


class Band(NamedTuple):
    """The values, which of them are data, where the cells lie, and the coordinate system."""

    values: np.ndarray
    valid: np.ndarray
    transform: Any
    crs: str | None


def read_band(
    path: Path, driver: str, layer: str | None, notes: Notes, option: str = "layer"
) -> Band:
    """`option` is the name under which the user gives the `layer`."""
    with _without_mark(path) as plain:
        band = _band(plain, driver, layer, notes, option)
    if band.crs is None and (file := beside(path, ".prj")):  # GDAL heeds it only for a grid
        band = band._replace(crs=system_beside(path))
        if band.crs is None:
            notes.warn(f"{file.name} holds no known coordinate system. Give it with crs=....")
        else:
            notes.append(f"Its coordinate system is that of {file.name}.")
    return band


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


def _band(path: Path, driver: str, layer: str | None, notes: Notes, option: str) -> Band:
    # Single precision would merge large ids.
    settings = {} if driver == "GTiff" else {"DATATYPE": "Float64"}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            file = rasterio.open(path.absolute(), driver=driver, **settings)
        with file:
            band, size = _choose_band(file, path.name, layer, option), file.width * file.height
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
                values = _unscaled(values, file.scales[band - 1], file.offsets[band - 1])
            notes.append(
                f"{path.name} is a raster of {file.height:,} rows and {file.width:,} columns, "
                f"with cells of {file.res[0]:g} × {file.res[1]:g}."
            )
            return Band(values, valid, file.transform, file.crs.to_wkt() if file.crs else None)
    except rasterio.errors.RasterioError as problem:
        raise LandscapeError(
            f"{path.name} cannot be read as a raster: {problem.__cause__ or problem} "
            "Export it again as a GeoTIFF."
        ) from None


def _choose_band(file: Any, name: str, layer: str | None, option: str) -> int:
    bands = {str(band): band for band in file.indexes}
    bands |= {text: band for band, text in enumerate(file.descriptions, 1) if text}
    if layer is None and file.count > 1:
        raise LandscapeError(
            f"{name} has the bands {listing(bands, most=30)}. Choose one, as in {option}='1'."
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


def _unscaled(stored: np.ndarray, scale: float, offset: float) -> np.ndarray:
    """The values as their maker meant them, so that 70 × 0.01 is not above 0.7."""
    scale, offset = _as_typed(scale), _as_typed(offset)
    values = stored.astype(float) * scale + offset
    if stored.dtype == np.float32:
        return values.astype(np.float32)
    if stored.dtype.kind == "f" or not scale:
        return np.where(np.abs(values) < 1e6, values.clip(-1e6, 1e6).round(12), values)
    return values.round(9 - math.floor(math.log10(abs(scale))))


def _as_typed(number: float) -> float:
    """0.01 for the 0.009999999776 that single precision made of it."""
    short = float(f"{number:.6g}")
    return short if math.isclose(float(np.float32(short)), number, rel_tol=1e-12) else number


def plain_lengths(transform: Any) -> np.ndarray:
    """The lengths of the first four `STEPS`, in the raster's own unit."""
    return np.hypot(*np.reshape(transform[:6], (2, 3))[:, :2] @ STEPS[:4, ::-1].T)


def true_lengths(transform: Any, crs: str, places: np.ndarray) -> np.ndarray:
    """(places, 4) metres on the ellipsoid, from each (column, row). NaN off the Earth."""
    import pyproj

    matrix, system = np.reshape(transform[:6], (2, 3)), parsed_crs(crs).to_wkt()
    start, *ends = (
        reprojected((places + step) @ matrix[:, :2].T + matrix[:, 2], system, LONLAT).T.tolist()
        for step in (0, *STEPS[:4, ::-1])
    )
    return np.column_stack([pyproj.Geod(ellps="WGS84").inv(*start, *end)[2] for end in ends])

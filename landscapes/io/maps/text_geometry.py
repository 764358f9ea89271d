"""Places that a table spells out in one column: WKT, hexadecimal WKB and grid references."""

import re
import warnings

import numpy as np
import shapely

from landscapes.errors import LandscapeError, listing
from landscapes.io.plain_paths import plain_folder
from landscapes.io.tables.table import Table

_GRID_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"
# In degrees. A circle then loses 0.005% of its area.
_ARC_STEP = 1


def geometry_of(table: Table, column: str) -> tuple[np.ndarray, str | None]:
    """A geometry a row, None for an empty cell, and the system that PostGIS writes into each."""
    cells = table.text(column).to_numpy(dtype=object)
    parts = [re.match(r"(?is)(?:SRID=(\d+);\s*)?(.*)", " ".join(cell.split())) for cell in cells]
    codes = {int(part[1]) for part in parts if part and part[1]}
    texts = np.array([part and part[2] for part in parts], dtype=object)
    binary = np.array([text[:1] == "0" for text in texts], bool)
    curved = np.array([bool(re.search("(?i)curve|circular|surface", t)) for t in texts], bool)
    plain = ~binary & ~curved & (texts != "")
    geometry = np.full(len(cells), None, dtype=object)
    geometry[plain] = shapely.from_wkt(texts[plain], on_invalid="ignore")
    geometry[binary] = shapely.from_wkb(texts[binary], on_invalid="ignore")
    if curved.any():
        geometry[curved] = _straightened(texts[curved])
        table.notes.append(f"Curves became short straight sides in {table.rows(curved)}.")
    if (bad := shapely.is_missing(geometry) & (cells != "")).any():
        raise LandscapeError(
            f"{column!r} is not whole WKT in {table.rows(bad)} of {table.name}. A spreadsheet "
            "cuts long cells short: export the map as a GeoPackage instead."
        )
    codes = {code for code in {*codes, *shapely.get_srid(geometry).tolist()} if code > 0}
    if len(codes) > 1:
        raise LandscapeError(
            f"The rows of {table.name} are in the systems {listing(codes)}. Convert them to one."
        )
    table.notes.append(f"The geometry is the column {column!r}.")
    return geometry, f"EPSG:{codes.pop()}" if codes else None


def _straightened(texts: np.ndarray) -> np.ndarray:
    """Shapely has no curves, and GDAL takes WKT only from a file."""
    import pyogrio

    rows = (f'{row},"{text.replace(chr(34), "")}"' for row, text in enumerate(texts))
    settings = {"OGR_ARC_STEPSIZE": _ARC_STEP, "OGR_CSV_MAX_LINE_SIZE": -1}
    before = {name: pyogrio.get_gdal_config_option(name) for name in settings}
    with plain_folder() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what it cannot read is named by the caller
        (folder / "curves.csv").write_text("\n".join(["row,WKT", *rows, ""]), encoding="utf-8")
        pyogrio.set_gdal_config_options(settings)
        try:
            blobs = pyogrio.raw.read(folder / "curves.csv", columns=[])[2]
        finally:
            pyogrio.set_gdal_config_options(before)
    return shapely.from_wkb(blobs, on_invalid="ignore")


def grid_points(table: Table, column: str) -> np.ndarray:
    """The middle of each square of the British National Grid, in EPSG:27700."""
    cells = table.text(column)
    squares = np.array([_square(cell) for cell in cells])
    if (bad := np.isnan(squares[:, 0]) & (cells != "").to_numpy(bool)).any():
        raise LandscapeError(
            f"{column!r} is no British grid reference in {table.rows(bad)} of {table.name}: "
            f"{listing(map(repr, cells[bad]), most=3)}. Write two letters and an even number of "
            "digits, as in SU123456, or leave it empty."
        )
    side = np.nanmax(squares[:, 2])
    tell = table.notes.warn if side >= 1000 else table.notes.append
    tell(
        f"{column!r} holds British grid references. Each patch was put in the middle of its "
        f"square, which is up to {side:,.0f} m wide."
    )
    points = shapely.points(np.nan_to_num(squares[:, :2] + squares[:, 2:] / 2))
    points[np.isnan(squares[:, 0])] = None
    return points


def _square(cell: str) -> tuple[float, float, float]:
    """The south-west corner and the side, in metres."""
    found = re.fullmatch(r"([HJNOST])([A-HJ-Z]) *(\d+)(?:[ ,]+(\d+))?([A-NP-Z]?)", cell.upper())
    digits = found[3] + (found[4] or "") if found else ""
    half = len(digits) // 2
    uneven = len(digits) % 2 or (found and found[4] and len(found[4]) != half)
    if found is None or uneven or half > 5 or (found[5] and half != 1):
        return np.nan, np.nan, np.nan
    (row, column), (down, across) = (divmod(_GRID_LETTERS.index(found[n]), 5) for n in (1, 2))
    side = 10 ** (5 - half)
    east = (5 * (column - 2) + across) * 100_000 + int(digits[:half]) * side
    north = (19 - 5 * row - down) * 100_000 + int(digits[half:]) * side
    if found[5]:  # a tetrad: the letters run up each column of 2 km squares, and skip O
        across, up = divmod("ABCDEFGHIJKLMNPQRSTUVWXYZ".index(found[5]), 5)
        return east + 2000 * across, north + 2000 * up, 2000
    return east, north, side

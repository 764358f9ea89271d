"""From a file's coordinates to metres on a plane."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from landscapes.errors import LandscapeError
from landscapes.io.maps.vector_kinds import beside
from landscapes.io.notes import Notes, percent
from landscapes.io.tables.decoding import decode
from landscapes.io.units import LENGTHS
from landscapes.shapes import LONLAT, reprojected

if TYPE_CHECKING:
    from pyproj import CRS

# A map's own projection is kept while it changes no distance by more than this.
TOLERATED = 0.005
# Beyond this error in distances on a local plane, or in areas on any, true ones are measured.
NEGLIGIBLE = 0.001


@dataclass(frozen=True)
class Plane:
    """How a file's coordinates become metres."""

    source_crs: str | None = None
    crs: str | None = None
    # File coordinates times this are in the unit of `source_crs`.
    to_source: float = 1.0
    # Metres in a unit of the source coordinates, or None if they must be projected.
    scale: float | None = 1.0
    # The unit of the file's coordinates in metres; None for degrees.
    file_unit: float | None = 1.0
    # The projection to measure areas in, if the plane itself will not do.
    equal_area: str | None = None
    # The largest relative error of a distance, if the map is too wide for one plane.
    error: float = 0.0


def parsed_crs(given: Any) -> CRS:
    """The horizontal part of whatever pyproj takes for a coordinate system."""
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        raise LandscapeError(
            f"crs={str(given)[:80]!r} is not a known coordinate system. "
            "Give a code such as 'EPSG:3067', or WKT."
        ) from None
    if crs.is_geocentric or (crs.is_vertical and not crs.is_compound):
        raise LandscapeError(f"{crs.name} is not a system for maps. Pass the map's own crs=....")
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def system_beside(path: Path) -> str | None:
    """The system in a .prj file of the same name, if there is one and it can be read."""
    if (file := beside(path, ".prj")) is None:
        return None
    try:
        return parsed_crs(decode(file.read_bytes(), file.name)[0].strip()).to_wkt()
    except LandscapeError:
        return None


def same_crs(first: Any, second: Any) -> bool:
    """Whether they have one definition or one code, since the EPSG register revises definitions."""
    one, other = parsed_crs(first), parsed_crs(second)
    code = one.to_json_dict().get("id")
    same_code = code is not None and code == other.to_json_dict().get("id")
    return same_code or one.equals(other, ignore_axis_order=True)


def choose_plane(points: np.ndarray, given: Any, unit: str | None, notes: Notes) -> Plane:
    """The plane for a map that spans these points, in the system `given` and the `unit`."""
    crs = None if given is None else parsed_crs(given)
    if crs is not None and not (crs.is_geographic or crs.is_projected):
        # R's sf saves a map without a system as a local grid whose unit has the length 0.
        if unit is None and crs.axis_info and crs.axis_info[0].unit_conversion_factor not in (0, 1):
            factor, name = crs.axis_info[0].unit_conversion_factor, crs.axis_info[0].unit_name
            notes.append(f"The coordinates are on a local grid, whose unit is the {name}.")
            return Plane(scale=factor, file_unit=factor)
        crs = None  # a local grid, which is nowhere in particular
    if crs is None:
        if unit is None:
            _catch_degrees(points, "have no coordinate system", notes)
        known = f"are in {unit}" if unit else "were taken as metres"
        notes.append(f"The coordinates have no coordinate system, and {known}.")
        return Plane(scale=LENGTHS[unit or "m"], file_unit=LENGTHS[unit or "m"])
    if crs.is_geographic:
        _require_degrees(points, crs, unit)
        notes.append(f"The coordinates are longitudes and latitudes in {crs.name}.")
        return _local(crs, reprojected(points, _text(crs), LONLAT), 1.0, None, notes)
    return _projected(points, crs, unit, notes)


def _projected(points: np.ndarray, crs: CRS, unit: str | None, notes: Notes) -> Plane:
    own = crs.axis_info[0].unit_conversion_factor
    file_unit = own if unit is None else LENGTHS[unit]
    if abs(file_unit / own - 1) < 1e-5:  # "ft" for survey feet would move the map by metres
        file_unit = own
    notes.append(f"The coordinates are in {crs.name}, in {unit or crs.axis_info[0].unit_name}.")
    if unit is None:
        _catch_degrees(points, f"are said to be in {crs.name}", notes)
    source, factor = _text(crs), file_unit / own
    sample = _sample(points) * factor
    lonlat = reprojected(sample, source, LONLAT)
    stretches = _stretches(sample, source, own)
    if not np.isfinite(stretches).all() or not (stretches > 0).all():
        raise LandscapeError(
            f"The coordinates ({_span(points)}) are off the Earth in {crs.name}. "
            "Check crs and length_unit, and that x and y are not swapped."
        )
    _check_area_of_use(lonlat, crs, notes)
    distortion = np.abs(stretches - 1).max()
    if distortion > TOLERATED:
        notes.warn(
            f"{crs.name} changes distances by up to {percent(distortion, 2)} where the map lies, "
            "so it was replaced. Results are still written in it."
        )
        return _local(crs, lonlat, factor, file_unit, notes)
    true_areas = np.abs(stretches.prod(axis=1) - 1).max() <= NEGLIGIBLE
    equal_area = None if true_areas else _centred("laea", *_centre(lonlat)[:2])
    return Plane(
        source, source if own == 1 else _in_metres(crs), factor, own, file_unit, equal_area
    )


def _local(
    crs: CRS, lonlat: np.ndarray, factor: float, file_unit: float | None, notes: Notes
) -> Plane:
    longitude, latitude, radius = _centre(lonlat)
    error = 1 / np.sinc(min(radius, 3.1) / np.pi) - 1
    notes.append(
        f"The map was put on an azimuthal equidistant plane centred at longitude {longitude:g}, "
        f"latitude {latitude:g}."
    )
    equal_area = _centred("laea", longitude, latitude) if radius < 2 else _centred("cea", 0, 0)
    plane = _centred("aeqd", longitude, latitude)
    wide = float(error) if error > NEGLIGIBLE else 0.0
    return Plane(_text(crs), plane, factor, None, file_unit, equal_area, wide)


def _centre(lonlat: np.ndarray) -> tuple[float, float, float]:
    """The middle of the points in degrees, and the angle in radians to the farthest."""
    east, north = np.radians(lonlat).T
    arrows = np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )
    middle = (arrows.min(axis=0) + arrows.max(axis=0)) / 2 + 1e-12
    middle /= np.linalg.norm(middle)
    angles = np.degrees([np.arctan2(middle[1], middle[0]), np.arcsin(middle[2])]).round(3)
    return float(angles[0]), float(angles[1]), float(np.arccos((arrows @ middle).min().clip(-1, 1)))


def _centred(projection: str, longitude: float, latitude: float) -> str:
    return f"+proj={projection} +lat_0={latitude} +lon_0={longitude} +datum=WGS84 +units=m"


def _sample(points: np.ndarray) -> np.ndarray:
    """A few hundred points, with the outermost in eight directions among them."""
    along = points @ np.array([[1, 0, 1, 1], [0, 1, 1, -1]])
    outermost = [*along.argmin(axis=0), *along.argmax(axis=0)]
    return np.vstack([points[outermost], points[:: len(points) // 200 + 1]])


def _stretches(points: np.ndarray, crs: str, unit: float) -> np.ndarray:
    """The largest and smallest ratio of map distance to true distance at each point."""
    import pyproj

    step = 10.0
    here = reprojected(points, crs, LONLAT)
    columns = []
    for offset in np.eye(2) * step / unit:
        there = reprojected(points + offset, crs, LONLAT)
        bearing, _, length = pyproj.Geod(ellps="WGS84").inv(*here.T, *there.T)
        columns.append(
            length * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
        )
    jacobians = np.array(columns).T / step
    if not np.isfinite(jacobians).all():
        return np.full((len(points), 2), np.nan)
    with np.errstate(divide="ignore"):
        return 1 / np.linalg.svd(jacobians, compute_uv=False)


def _check_area_of_use(lonlat: np.ndarray, crs: CRS, notes: Notes) -> None:
    if crs.area_of_use is None:
        return
    west, south, east, north = crs.area_of_use.bounds
    longitude, latitude, _ = _centre(lonlat)
    margin, width = 10, east - west + (360 if east < west else 0)
    beside = (longitude - west + margin) % 360 > width + 2 * margin
    if beside or not south - margin <= latitude <= north + margin:
        notes.warn(
            f"In {crs.name} the map lies at longitude {longitude:.1f}, latitude {latitude:.1f}, "
            "far from where that system is used. "
            "Check crs and length_unit, and that x and y are not swapped."
        )


def _catch_degrees(points: np.ndarray, state: str, notes: Notes) -> None:
    smaller, larger = sorted(np.abs(points).max(axis=0))
    if smaller > 90 or larger > 360 or not points.any():
        return
    message = (
        f"The coordinates {state}, and look like degrees ({_span(points)}). If they are, pass "
        "crs='EPSG:4326'. If they are not, pass length_unit='m' or the unit that they are in."
    )
    if (points % 1).any():
        raise LandscapeError(message)
    notes.warn(message)  # whole degrees are too coarse to be likely


def _require_degrees(points: np.ndarray, crs: CRS, unit: str | None) -> None:
    if unit is not None:
        raise LandscapeError(
            f"The coordinates are degrees in {crs.name}, so they cannot be in {unit}. "
            "Leave out length_unit, or pass the crs=... that they are really in."
        )
    across, up = np.degrees(np.abs(points).max(axis=0) * crs.axis_info[0].unit_conversion_factor)
    if across > 360.001 or up > 90.001:
        raise LandscapeError(
            f"The coordinates ({_span(points)}) cannot be longitudes and latitudes. Correct "
            "them, check that x and y are not swapped, or pass the crs=... that they are in."
        )


def _span(points: np.ndarray) -> str:
    (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
    return f"x from {left:.7g} to {right:.7g}, y from {bottom:.7g} to {top:.7g}"


def _text(crs: CRS) -> str:
    code = crs.to_authority(min_confidence=100)
    return ":".join(code) if code else crs.to_wkt()


def _in_metres(crs: CRS) -> str:
    import pyproj

    description = (crs.source_crs if crs.is_bound and crs.source_crs else crs).to_json_dict()
    for name in ("id", "ids"):
        description.pop(name, None)
    description["name"] += ", in metres"
    for axis in description["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    return pyproj.CRS.from_json_dict(description).to_wkt()

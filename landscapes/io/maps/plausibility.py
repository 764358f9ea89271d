"""Signs that a map was read in the wrong units, or is not a map of patches."""

import numpy as np
import pandas as pd

from landscapes.distances import Centres
from landscapes.errors import LandscapeError, listing
from landscapes.io.notes import Notes, counted
from landscapes.io.units import key
from landscapes.landscape import Landscape
from landscapes.shapes import LONLAT


def check(
    land: Landscape, area: str | None, notes: Notes, *, length_known: bool, area_known: bool
) -> None:
    """Raise for what cannot be, and warn of what is unlikely. `area` is the column of areas."""
    if land.xy is None or land.shapes is None or len(land) < 2:
        return
    points = land.shapes.outlines is None
    if not points and not length_known and area is None and np.median(land.areas) < 1:
        notes.warn(
            f"Taken as metres, the median outline covers only {np.median(land.areas):.2g} m². "
            "Pass length_unit='km' if they are kilometres, or length_unit='m' if this is right."
        )
    if area is not None and not points and not area_known:
        import shapely

        ratio = np.median(land.areas / shapely.area(land.shapes.on_plane(land.crs)))
        if not 0.02 < ratio < 5:
            notes.warn(
                f"Taken as m², {area!r} is typically {ratio:.2g} times the area of the outline. "
                "State its area_unit, or leave out area to measure the outlines."
            )
    elif area is not None:
        _check_areas(land, land.xy, area, notes, length_known, area_known)
    if points and not length_known and isinstance(land.distances, Centres):
        gaps = land.nearest_distances()
        if gaps.any() and (usual := np.median(gaps[gaps > 0])) < 1:
            notes.warn(
                f"Taken as metres, neighbouring patches are only {usual:.2g} m apart. "
                "Pass length_unit='km' if they are kilometres, or length_unit='m' if this is right."
            )
    if points:
        _check_zones(land, land.xy, notes)
    shared = pd.Index(land.xy[:, 0] + 1j * land.xy[:, 1]).duplicated(keep=False)
    if shared.any():
        notes.warn(
            f"{counted(shared.sum(), 'patch')} share their place with another (ids "
            f"{listing(land.ids[shared])}). Check for repeated rows and rounded coordinates."
        )
    offsets = np.hypot(*(land.xy - np.median(land.xy, axis=0)).T)
    if len(land) >= 5 and (usual := np.quantile(offsets, 0.75)) > 0:
        far = offsets > 100 * usual
        if far.any():
            notes.warn(
                f"The ids {listing(land.ids[far])} lie {offsets[far].min() / 1000:,.0f} km or more "
                "from the middle of the map. Check for slips, and for 0 or -9999 meaning unknown."
            )
            return
    origin = ~land.shapes.centres.any(axis=1)
    apart = Centres(land.xy) if land.weighted else land.distances
    if land.shapes.crs == LONLAT and origin.any() and apart.nearest()[origin].max() > 5e5:
        notes.warn(
            f"The id {listing(land.ids[origin])} lies at longitude 0, latitude 0, far from the "
            "others. If that means unknown, leave the cells empty."
        )


def _check_zones(land: Landscape, xy: np.ndarray, notes: Notes) -> None:
    """Eastings of different UTM zones look like those of one."""
    if not ((xy[:, 0] > 100_000) & (xy[:, 0] < 900_000)).all():
        return
    for name, values in land.attributes.items():
        if key(name) in ("zone", "utmzone", "zoneutm"):
            zones = values.astype(str).str.extract(r"^(\d\d?) ?[A-Z]?$")[0]
            if zones.notna().all() and zones.nunique() > 1:
                notes.warn(
                    f"If {name!r} holds UTM zones ({listing(zones.unique())}), distances between "
                    "them are wrong. Convert the coordinates to one zone, or to degrees."
                )


def _check_areas(
    land: Landscape, xy: np.ndarray, column: str, notes: Notes, length_known: bool, area_known: bool
) -> None:
    width, height = np.ptp(xy, axis=0)
    # The outermost patches reach beyond their centres.
    margin = 2 * np.sqrt(land.areas.max() / np.pi)
    if land.areas.sum() > (width + margin) * (height + margin):
        message = (
            f"The areas in {column!r} add up to {land.areas.sum():,.0f} m², which cannot fit into "
            f"the map's extent of {width:,.4g} × {height:,.4g} m. The coordinates may be "
            "kilometres, or the areas in a smaller unit: state both length_unit and area_unit."
        )
        if not (length_known and area_known):
            raise LandscapeError(message)
        notes.warn(message.replace("state both", "check"))
    elif not area_known and np.median(land.areas) < 50 and land.areas.sum() < 1e-4 * width * height:
        notes.warn(
            f"Taken as m², the median of {column!r} is only {np.median(land.areas):.3g} m². "
            "Pass area_unit='ha' or 'km2' if that is its unit, or area_unit='m2' if this is right."
        )

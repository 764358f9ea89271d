"""Where a map lies: coordinates along its edges, and a north arrow."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from landscapes import Landscape
from landscapes.shapes import moved, reprojected
from metapop.figures import style

_ARROW: dict[str, Any] = {"ha": "center", "va": "center", "annotation_clip": False}
_ARROW["arrowprops"] = {"arrowstyle": "-|>", "color": style.INK, "shrinkA": 0, "shrinkB": 0}


def add_coordinates(axes: Axes, land: Landscape) -> None:
    """Those of the map's file, also where it is drawn in another projection."""
    source, system = land.source_shapes(), _system(land.source_shapes().crs)
    in_degrees = system is not None and system.is_geographic
    corner, spans = axes.viewLim.p0, np.diag(axes.viewLim.size)
    for index, axis in enumerate((axes.xaxis, axes.yaxis)):
        edge = corner + np.linspace(0, 1, 50)[:, None] * spans[index]
        values = moved(edge, land.crs, source.crs, source.scale and 1 / source.scale)[:, index]
        if np.isfinite(values).all() and in_degrees:
            values = np.unwrap(values, period=360)
        if np.isfinite(values).all() and (np.diff(values) > 0).all():  # not so round a pole
            most = 4 if spans[index, index] > spans.max() / 2 else 2
            ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(values[0], values[-1])
            inside = np.array([tick for tick in ticks if values[0] < tick < values[-1]])
            numbers = (inside + 180) % 360 - 180 if in_degrees else inside
            labels = [f"{number:z.10g}".replace("-", "−") + "°" * in_degrees for number in numbers]
            look: Any = {"rotation": 90, "va": "center"} if index else {}
            axis.set_ticks(np.interp(inside, values, edge[:, index]), labels, size=7, **look)
    if system is not None and system.name != "unknown":
        axes.set_xlabel(style.literal(system.name), size=7)


def add_north_arrow(axes: Axes, land: Landscape) -> None:
    """True north at the map's upper right corner, beside which it stands."""
    if (system := _system(land.crs)) is None or system.geodetic_crs is None:
        return
    globe = system.geodetic_crs.to_wkt()
    place = reprojected(axes.viewLim.p1[None], land.crs, globe)
    south, north = reprojected(place + np.array([[0, 0], [0, 1e-4]]), globe, land.crs)
    if np.isfinite([south, north]).all():
        way = (north - south) / np.hypot(*(north - south))
        # In inches from the corner, so that it keeps its size and its direction in any layout.
        x, y = np.array([0.2, -0.25]) + 0.2 * way
        tip = axes.transAxes + ScaledTranslation(x, y, axes.figure.dpi_scale_trans)
        axes.annotate("N", (1, 1), -30 * way, tip, "offset points", **_ARROW)


def _system(crs: str | None) -> Any:
    if crs is None:
        return None
    import pyproj

    return pyproj.CRS(crs)

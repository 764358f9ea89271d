"""What lies between the patches: the resistance, the paths over it, and barriers."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from landscapes import Landscape
from landscapes.resistance.least_cost import LeastCost
from landscapes.shapes import moved
from metapop.figures import style

_PIXELS, _MOST_OUTLINED = 800, 1000
# Pale, so that the patches stand out; impassable ground is the darkest.
_SHADES = LinearSegmentedColormap.from_list("cost", ["#FBFAF5", "#A89F8C"]).with_extremes(
    bad="#55524C", over="#55524C"
)


def draw_resistance(axes: Axes, land: Landscape) -> ScalarMappable | None:
    """Shade what the axes show by its cost, if the landscape has a resistance."""
    bounds = (*axes.get_xlim(), *axes.get_ylim())
    if (ground := resistance_picture(land, bounds)) is None:
        return None
    if len(land) <= _MOST_OUTLINED:  # or grey patches would be lost on grey ground
        for patches in axes.collections:
            patches.set(edgecolor=style.INK, linewidth=0.3)
    axes.imshow(ground[0], interpolation="nearest", extent=bounds, origin="lower", zorder=0)
    return ground[1]


def resistance_picture(
    land: Landscape, bounds: tuple[float, float, float, float]
) -> tuple[np.ndarray, ScalarMappable] | None:
    """The colours of the ground, from the bottom row up, and their scale."""
    if land.period is not None or not isinstance(land.distances, LeastCost):
        return None
    surface, shapes = land.distances.surface, land.distances.shapes
    left, right, bottom, top = bounds
    shares = (np.arange(_PIXELS) + 0.5) / _PIXELS
    x, y = np.meshgrid(left + shares * (right - left), bottom + shares * (top - bottom))
    points = np.column_stack([x.ravel(), y.ravel()])
    cells = surface.cells_at(moved(points, land.crs, shapes.crs, shapes.scale and 1 / shapes.scale))
    costs = surface.costs_of(cells).reshape(x.shape)
    finite = costs[np.isfinite(costs)]
    least = finite.min() if len(finite) else 1.0
    scale = LogNorm(least, finite.max(initial=2 * least))
    shown = np.ma.masked_invalid(costs)
    picture = _SHADES(scale(shown.ravel()).reshape(x.shape))
    picture[..., 3] = (cells > 0).reshape(x.shape)
    return picture, ScalarMappable(scale, _SHADES)


def add_cost_bar(figure: Figure, axes: Axes, ground: ScalarMappable) -> None:
    least, most = ground.get_clim()
    bar = figure.colorbar(ground, ax=axes, shrink=0.7, extend="max", format="%g")
    bar.set_ticks([float(f"{cost:.2g}") for cost in np.geomspace(least, most, 4)])
    bar.set_label("cost (darkest: impassable)")
    bar.minorticks_off()


def draw_lines(axes: Axes, lines: np.ndarray, **look: Any) -> None:
    """Shapely lines on the landscape's plane. A polygon gives its boundary."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(lines))
    parts = np.where(shapely.get_dimensions(parts) == 2, shapely.boundary(parts), parts)
    corners = [shapely.get_coordinates(part) for part in shapely.get_parts(parts)]
    axes.add_collection(LineCollection(corners, colors=style.INK, **look), autolim=False)


def draw_barriers(axes: Axes, land: Landscape, events: Iterable[Mapping[str, Any]]) -> None:
    if len(shapes := event_shapes(land, events)):
        draw_lines(axes, shapes, linewidths=1.2)


def event_shapes(land: Landscape, events: Iterable[Mapping[str, Any]]) -> np.ndarray:
    """The lines and polygons of checked events, on the landscape's plane."""
    texts = [event[key] for event in events for key in ("line", "polygon") if key in event]
    if not texts:
        return np.zeros(0, object)
    import shapely

    shapes, source = shapely.from_wkt(texts), land.source_shapes()
    if source.scale is None:  # straight stretches bend in another projection
        shapes = shapely.segmentize(shapes, shapely.length(shapes) / 100)
    shapes = moved(shapes, source.crs, land.crs, source.scale)
    return shapes[np.isfinite(shapely.length(shapes))]  # one round the world has no place on it

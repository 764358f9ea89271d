"""Maps of patches: outlines where there are any, and otherwise discs sized by area."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from landscapes import Landscape
from landscapes.regular import Tiling
from landscapes.shapes import moved
from metapop.figures import style
from metapop.figures.bearings import add_coordinates, add_north_arrow
from metapop.figures.checks import draws
from metapop.figures.ground import add_cost_bar, draw_lines, draw_resistance
from metapop.support.errors import MetapopError

_OTHERS = "#999999"
_MOST_PIXELS = 1024


def draw_patches(
    axes: Axes,
    land: Landscape,
    values: ArrayLike | None = None,
    *,
    colours: str | Colormap | Sequence[str] = "viridis",
    limits: tuple[float, float] | None = None,
) -> ScalarMappable:
    """Draw the patches on `axes`, coloured by one value a patch.

    `colours` is a colour map that spans `limits`, or a list of colours for the codes 0, 1, ….
    NaN, and a code beyond the list, is not drawn. The result can be given to a colour bar.
    """
    if values is None:
        values, colours = np.zeros(len(land)), [style.PALETTE[0]]
    shown = np.asarray(values)
    if isinstance(land, Tiling) and shown.shape == land.shape and land.sites is None:
        shown = shown.ravel()
    if shown.shape != (len(land),) or shown.dtype.kind in "SU":
        raise MetapopError(
            f"values has shape {shown.shape} for {len(land):,} patches. Give one number a patch."
        )
    if isinstance(colours, str | Colormap):
        palette, scale = colours, Normalize(*(limits or ()))
    else:
        palette = ListedColormap(list(colours)).with_extremes(over=(0, 0, 0, 0))
        scale = Normalize(-0.5, len(colours) - 0.5)

    artist: ScalarMappable
    if isinstance(land, Tiling):
        image = land.picture(shown.astype(float), np.nan, most=_MOST_PIXELS)
        artist = axes.imshow(
            image, palette, scale, origin="lower", extent=land.bounds, interpolation="nearest"
        )
        axes.set_xlabel(land.pictured)
    else:
        outlined = land.shapes is not None and land.shapes.outlines is not None
        xy = in_rows(len(land)) if land.xy is None else land.xy
        artist = _outlines(axes, land) if outlined else _discs(axes, land, xy)
        artist.set(cmap=palette, norm=scale, array=shown.astype(float), rasterized=len(land) > 5000)
        # Patches along one line would otherwise get axes of no height.
        middle, half = axes.dataLim.get_points().mean(axis=0), max(*axes.dataLim.size, 1) / 8
        axes.update_datalim([middle - half, middle + half])
        axes.margins(0.04)
        axes.autoscale_view()
    axes.set(aspect="equal", xticks=[], yticks=[])
    if isinstance(land, Tiling) or land.xy is not None:
        style.scale_bar(axes, land)
    else:
        axes.set_xlabel("no coordinates: patches in the graph's order")
    if land.in_metres and land.xy is not None:
        add_coordinates(axes, land)
        add_north_arrow(axes, land)
    return artist


def in_rows(patches: int) -> np.ndarray:
    """Places for patches that have none, in the order of reading."""
    row, column = np.divmod(np.arange(patches), math.ceil(math.sqrt(patches * 1.5)))
    return np.column_stack([column, -row]).astype(float)


@draws(Landscape, "landscapes.read or the like")
def plot_map(
    landscape: Landscape,
    /,
    values: ArrayLike | None = None,
    *,
    label: str = "",
    max_distance: float | None = None,
) -> Figure:
    """The patches, coloured by `values` or by their component at hops of `max_distance`.

    A resistance is shown under them and, with `max_distance`, the paths between neighbours.
    """
    width, height = np.ptp(landscape.xy, axis=0)[:2] + 1e-9 if landscape.xy is not None else (1, 1)
    figure = style.new_figure(8, float(np.clip(7 * height / width, 3, 8)) + 1)
    axes = figure.add_subplot()
    axes.set_title(style.literal(f"{landscape.name}: {len(landscape):,} patches"))
    if values is not None:
        artist = draw_patches(axes, landscape, values)
        figure.colorbar(artist, ax=axes, label=style.literal(label), shrink=0.7)
    elif max_distance is not None:
        _draw_components(figure, axes, landscape, max_distance)
    else:
        draw_patches(axes, landscape)
    if (ground := draw_resistance(axes, landscape)) is not None:
        add_cost_bar(figure, axes, ground)
        if max_distance is not None:
            paths, source = landscape.least_cost_paths(max_distance), landscape.source_shapes()
            lines = moved(paths.geometry.to_numpy(), source.crs, landscape.crs, source.scale)
            draw_lines(axes, lines, linewidths=0.7, zorder=0.5)
    return figure


def _draw_components(figure: Figure, axes: Axes, land: Landscape, max_distance: float) -> None:
    labels = land.components(max_distance)
    sizes = np.bincount(labels)
    order = np.argsort(-sizes, kind="stable")
    largest = [label for label in order[:6] if sizes[label] > 1]
    colours = [*style.PALETTE[: len(largest)], _OTHERS]
    draw_patches(axes, land, np.minimum(np.argsort(order)[labels], len(largest)), colours=colours)
    names = [f"{sizes[label]:,} patches" for label in largest]
    if rest := len(sizes) - len(largest):
        names.append(f"{rest:,} smaller ones" if largest else "single patches")
    figure.legend(
        handles=[Patch(color=c, label=name) for c, name in zip(colours, names, strict=False)],
        title=f"Components at {max_distance:,.6g}" + " m" * land.in_metres,
        loc="outside lower center",
        ncols=4,
        frameon=False,
    )


def _discs(axes: Axes, land: Landscape, xy: np.ndarray) -> PathCollection:
    """True sizes would be specks, so discs grow with the square root of area, within bounds."""
    room = axes.bbox.width * axes.bbox.height * (72 / axes.figure.dpi) ** 2
    usual = np.clip(0.08 * room / len(land), 0.3, 50)
    sizes = usual * np.sqrt(land.areas / np.median(land.areas)).clip(0.4, 6)
    return axes.scatter(xy[:, 0], xy[:, 1], s=sizes, linewidths=0)


def _outlines(axes: Axes, land: Landscape) -> PathCollection:
    import shapely

    # Holes are left open only if they wind the other way round.
    outlines = shapely.orient_polygons(land.source_shapes().on_plane(land.crs))
    parts, patch_of_part = shapely.get_parts(outlines, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    corners, ring_of_corner = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring_of_corner, prepend=-1), Path.MOVETO, Path.LINETO)
    cuts = np.flatnonzero(np.diff(patch_of_part[part_of_ring[ring_of_corner]])) + 1
    paths = list(map(Path, np.split(corners, cuts), np.split(codes, cuts)))
    # The stroke keeps a patch smaller than a pixel in sight.
    stroke = float(np.clip(40 / np.sqrt(len(land)), 0.3, 1.2))
    collection = PathCollection(paths, edgecolors="face", linewidths=stroke)
    axes.add_collection(collection, autolim=False)
    axes.update_datalim([corners.min(axis=0), corners.max(axis=0)])
    return collection

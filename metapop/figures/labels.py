"""Patches' ids on a map, clear of each other."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.figures import style
from metapop.figures.maps import in_rows

# Where a label may stand, in points from its patch: on rings, from the inside out.
_RINGS = np.outer(np.arange(16, 200, 8), np.exp(2j * np.pi * (np.arange(24) + 3) / 24)).ravel()
_OFFSETS = np.column_stack([_RINGS.real, _RINGS.imag])
_LABEL: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center"}
_LABEL |= {"size": "small", "weight": "bold", "color": style.INK, "in_layout": False}
_LABEL["bbox"] = {"boxstyle": "round,pad=0.15", "fc": "white", "alpha": 0.85, "lw": 0}
_LABEL["arrowprops"] = {"arrowstyle": "-", "color": style.PARASITOID, "shrinkA": 0, "shrinkB": 0}


def label_patches(figure: Figure, axes: Axes, land: Landscape, patches: np.ndarray) -> None:
    """Write each id at the nearest free spot, or nowhere. The figure must be otherwise finished."""
    if land.dimensions != 2:  # the picture shows one layer, and the patches may lie in any
        return
    figure.draw_without_rendering()
    if isinstance(land, Tiling):  # a cubic one shows only a slice
        patches = patches[np.isin(patches, land.picture(np.arange(len(land)), -1))]
    xy = (in_rows(len(land)) if land.xy is None else land.xy)[patches, :2]
    if land.shapes is not None and len(patches):  # a bent patch's centre may lie in another
        shapes = land.shapes.subset(patches).on_plane(land.crs)
        xy = np.array([shape.point_on_surface().coords[0] for shape in shapes])
    pixels, point = axes.transData.transform(xy), figure.dpi / 72
    dots = [Bbox([place, place]).padded(4 * point) for place in pixels]
    boxes, lines = [artist.get_window_extent() for artist in axes.artists], list[Path]()
    for name, place, pixel in zip(land.ids[patches], xy, pixels, strict=True):
        label = axes.annotate(style.literal(name), place, (0, 0), **_LABEL)
        size, spots = np.add(Text.get_window_extent(label).size, 6 * point), []
        for offset in _OFFSETS:
            box = Bbox.from_bounds(*(pixel + offset * point - size / 2), *size)
            if axes.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(
                dots + boxes
            ):
                line = Path([pixel, pixel + offset * point])
                crossings = sum(map(line.intersects_bbox, boxes))
                crossings += sum(other.intersects_bbox(box) for other in lines)
                spots.append((crossings, offset, box, line))
                if not crossings:
                    break
        if not spots:
            label.remove()
            continue
        _, label.xyann, box, line = min(spots, key=lambda spot: spot[0])
        boxes.append(box)
        lines.append(line)

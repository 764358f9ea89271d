"""The data behind a report's map, cut to a size that can be sent by mail.

The map switches between measures, and between runs whose steps it plays.
"""

import base64
import io
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.image import imsave
from numpy.typing import ArrayLike

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.figures.ground import event_shapes, resistance_picture
from metapop.figures.maps import in_rows
from metapop.figures.style import state_colours
from metapop.model import ABSENT
from metapop.report.page import Player
from metapop.support.shading import DECIMALS, Shading, graded

_MOST_FRAMES, _MOST_CELLS = 201, 10_000_000
_MOST_PATCHES, _MOST_SIDE, _MOST_CORNERS = 40_000, 512, 400_000
# A lattice's numbers take far more room than its states.
_MOST_MEASURED_SIDE = 256

Events = Sequence[Mapping[str, Any]]
# What the legend calls them, and a mask of the patches.
Populations = tuple[str, np.ndarray]


class Layer(NamedTuple):
    """One choice of the map: a name, and a state a patch for each step shown."""

    name: str
    landscape: Landscape
    frames: Iterable[np.ndarray]
    events: Events = ()


class Measure(NamedTuple):
    """One choice of the map: a number a patch, which a click shows with `unit` and `interval`.

    With a `shading` that has no edges, the values are indices into its labels.
    `landscape` is the map's own with any patches that the `events` add.
    """

    name: str
    values: ArrayLike
    unit: str = ""
    interval: Sequence[ArrayLike] = ()
    shading: Shading | None = None
    known: Populations | None = None
    events: Events = ()
    landscape: Landscape | None = None


def room_for_frames(land: Landscape, layers: int = 1) -> int:
    return int(np.clip(_MOST_CELLS // (_shown(land, land).size * layers), 2, _MOST_FRAMES))


def explorer(land: Landscape, measures: Sequence[Measure], caption: str) -> Player:
    """A map without a time slider. It opens on the first measure."""
    placed = [measure._replace(landscape=land) for measure in measures]
    return player([], [], [], caption, measures=placed)


def player(
    layers: Sequence[Layer],
    steps: Iterable[int],
    states: Sequence[str],
    caption: str,
    first_year: int | None = None,
    measures: Sequence[Measure] = (),
) -> Player:
    """The measures come first, and have their `landscape` set."""
    given: list[Any] = [*measures, *layers]
    # The first layer's landscape has no added patches, so it leads.
    by_identity = {
        id(choice.landscape): choice.landscape for choice in given[len(measures) :] + given
    }
    lands: list[Any] = list(by_identity.values())
    first, leading = lands[0], measures[0] if measures else None
    shown = [_shown(land, first, leading) for land in lands]
    choices, shapes = [], dict[str, int]()
    for choice in given:
        place = lands.index(choice.landscape)
        land, patches = lands[place], shown[place]
        if isinstance(choice, Measure):
            content = _measured(choice, patches)
        else:
            content = _coloured(choice.frames, list(states), state_colours(states), patches)
        named = land.positions([patch for event in choice.events for patch in event.get("ids", ())])
        texts = _geojson(event_shapes(land, choice.events), land)
        content["shapes"] = [shapes.setdefault(text, len(shapes)) for text in texts]
        content["named"] = _among(named, patches)
        choices.append({"name": choice.name, "place": place, **content})
    if (drawn := np.count_nonzero(np.unique(shown[0]) >= 0)) < len(first):
        caption += f" Only {drawn:,} of the {len(first):,} patches are drawn"
        if leading and not isinstance(first, Tiling):
            caption += ", those that stand out in the first measure"
        caption += "; all are counted."
    if isinstance(first, Tiling):
        caption += f" The picture shows {first.pictured}." * bool(first.pictured)
    elif first.xy is None:
        caption += " This graph has no coordinates, so its patches are laid out in rows."
    else:
        caption += " A patch that is too small to see is drawn as a larger disc until you zoom in."
    outlines = np.zeros(0)
    if first.shapes is not None and first.shapes.outlines is not None:
        outlines = first.shapes.subset(shown[0]).on_plane(first.crs)
    data = {
        "steps": [int(step) for step in steps],
        "firstYear": first_year,
        "outlines": _geojson(outlines, first),
        "shapes": list(shapes),
        "places": [_place(*pair, bool(measures)) for pair in zip(lands, shown, strict=True)],
        "layers": choices,
    }
    return Player(data, caption)


def _shown(land: Landscape, first: Landscape, leading: Measure | None = None) -> np.ndarray:
    """The patch of each disc, or the picture of a lattice's patches, with −1 where it has none.

    The same patches of the `first` landscape are shown in all, and then those that were added.
    """
    if isinstance(land, Tiling):
        most = _MOST_MEASURED_SIDE if leading else _MOST_SIDE
        return land.picture(np.arange(len(land)), -1, most=most)
    order = np.random.default_rng(0).permutation(len(first))
    if leading:
        order = order[np.argsort(-np.abs(np.asarray(leading.values, float)[order]), kind="stable")]
    return np.concatenate([np.sort(order[:_MOST_PATCHES]), np.arange(len(first), len(land))])


def _coloured(
    frames: Iterable[np.ndarray], labels: list[str], colours: list[str], shown: np.ndarray
) -> dict[str, Any]:
    """Each frame holds an index into the legend for every patch."""
    cells, counts = [], []
    for frame in frames:
        cells.append(np.append(frame, np.uint8(ABSENT))[shown].tobytes())
        counts.append([int(np.count_nonzero(frame == code)) for code in range(len(labels))])
    text = base64.b64encode(zlib.compress(b"".join(cells), 4)).decode()
    return {"frames": text, "counts": counts, "labels": labels, "colours": colours}


def _measured(measure: Measure, shown: np.ndarray) -> dict[str, Any]:
    values = np.asarray(measure.values, float).round(DECIMALS)
    edges, labels, colours = measure.shading or graded(values, measure.unit)
    codes = np.where(np.isnan(values), ABSENT, np.searchsorted(edges, values) if edges else values)
    numbers = [_rounded(column, shown) for column in (values, *measure.interval) if edges]
    content = _coloured([codes.astype(np.uint8)], labels, colours, shown)
    if measure.known is not None and measure.known[1].any():
        content["known"] = [measure.known[0], _among(np.flatnonzero(measure.known[1]), shown)]
    return content | {"numbers": numbers, "unit": measure.unit}


def _rounded(values: ArrayLike, shown: np.ndarray) -> list[float | None]:
    """To three significant digits, or to the unit. JSON has no NaN."""
    values = np.asarray(values, float)[shown.ravel()]
    with np.errstate(all="ignore"):
        scale = 10 ** np.clip(2 - np.floor(np.log10(np.abs(values))), 0, DECIMALS)
        rounded: Any = (values * scale).round() / scale + 0.0  # the sum turns −0 into 0
    return np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist()


def _among(patches: np.ndarray, shown: np.ndarray) -> list[int]:
    return np.flatnonzero(np.isin(shown, patches)).tolist()


def _geojson(shapes: np.ndarray, land: Landscape) -> list[str]:
    """Simplified if there are too many corners."""
    if not len(shapes):
        return []
    import shapely

    decimals = _decimals(land)
    for tolerance in 10.0**-decimals * 3 ** np.arange(8):
        if shapely.get_num_coordinates(shapes).sum() > _MOST_CORNERS:
            shapes = shapely.simplify(shapes, tolerance)
    return shapely.to_geojson(shapely.transform(shapes, lambda xy: xy.round(decimals))).tolist()


def _decimals(land: Landscape) -> int:
    """Of coordinates, so that the smaller patches keep their shapes and all keep their places."""
    assert land.xy is not None
    length = min(np.quantile(land.areas, 0.25) ** 0.5, np.ptp(land.xy, axis=0).max() / 100 or 1)
    return 2 - round(math.log10(length))


def _place(land: Landscape, shown: np.ndarray, measured: bool) -> dict[str, Any]:
    place: dict[str, Any] = {"patches": len(land), "inMetres": land.in_metres}
    if measured or not isinstance(land, Tiling):
        # As text, since JavaScript would round a long number.
        ids = np.where(shown < 0, "", land.ids[shown].astype(str))
        place |= {"ids": ids.ravel().tolist(), "areas": _rounded(land.areas, shown)}
    if isinstance(land, Tiling):
        return place | {"shape": list(shown.shape), "bounds": list(map(float, land.bounds))}
    xy = in_rows(len(shown)) if land.xy is None else land.xy[shown].round(_decimals(land))
    span, areas = np.ptp(xy, axis=0).max(), land.areas[shown]
    outlined = land.shapes is not None and land.shapes.outlines is not None
    # Discs of the true areas would be one blot if the coordinates are those of a mere sketch.
    to_scale = land.xy is not None and bool(areas.sum() < 4 * span**2 or outlined)
    reach = to_scale * np.sqrt(areas[:, None]) + (span / 25 or 1)
    (left, bottom), (right, top) = (xy - reach).min(axis=0), (xy + reach).max(axis=0)
    if (ground := resistance_picture(land, (left, right, bottom, top))) is not None:
        imsave(buffer := io.BytesIO(), ground[0][::-1], format="png", metadata={"Software": ""})
        place["ground"] = base64.b64encode(buffer.getvalue()).decode()
    sizes = (areas / np.median(areas)).clip(0.1, 100) ** 0.2
    place |= {"x": xy[:, 0].tolist(), "y": xy[:, 1].tolist(), "sizes": sizes.round(2).tolist()}
    place |= {"placed": land.xy is not None, "toScale": to_scale}
    return place | {"bounds": [left, right, bottom, top]}

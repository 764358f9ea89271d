"""The data behind the map with its time slider, cut to a size that can be sent by mail."""

import base64
import math
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.figures.maps import in_rows
from metapop.figures.style import state_colours
from metapop.model import ABSENT
from metapop.report.page import Player

_MOST_FRAMES, _MOST_CELLS = 201, 10_000_000
_MOST_PATCHES, _MOST_SIDE = 40_000, 512


class Layer(NamedTuple):
    """One choice of the map: a name, and a state a patch for each step shown."""

    name: str
    landscape: Landscape
    frames: Iterable[np.ndarray]


def room_for_frames(land: Landscape, layers: int = 1) -> int:
    return int(np.clip(_MOST_CELLS // (_shown(land).size * layers), 2, _MOST_FRAMES))


def player(
    layers: Sequence[Layer],
    steps: Iterable[int],
    states: Sequence[str],
    caption: str,
    first_year: int | None = None,
) -> Player:
    lands = list({id(layer.landscape): layer.landscape for layer in layers}.values())
    packed = []
    for name, land, frames in layers:
        shown, cells, counts = _shown(land), [], []
        for frame in frames:
            cells.append(np.append(frame, np.uint8(ABSENT))[shown].tobytes())
            counts.append([int(np.count_nonzero(frame == code)) for code in range(len(states))])
        text = base64.b64encode(zlib.compress(b"".join(cells), 4)).decode()
        packed.append({"name": name, "place": lands.index(land), "frames": text, "counts": counts})
    land = lands[0]
    if (drawn := np.count_nonzero(np.unique(_shown(land)) >= 0)) < len(land):
        caption += f" Only {drawn:,} of the {len(land):,} patches are drawn; all are counted."
    if isinstance(land, Tiling) and land.pictured:
        caption += f" The picture shows {land.pictured}."
    if not isinstance(land, Tiling):
        caption += " Larger patches have larger discs, not to scale."
        if land.xy is None:
            caption += " This graph has no coordinates, so its patches are laid out in rows."
    data = {
        "states": list(states),
        "colours": state_colours(states),
        "steps": [int(step) for step in steps],
        "firstYear": first_year,
        "places": [_place(land) for land in lands],
        "layers": packed,
    }
    return Player(data, caption)


def _shown(land: Landscape) -> np.ndarray:
    """The patch of each disc, or the picture of a lattice's patches, with −1 where it has none."""
    if isinstance(land, Tiling):
        return land.picture(np.arange(len(land)), -1, most=_MOST_SIDE)
    if len(land) <= _MOST_PATCHES:
        return np.arange(len(land))
    return np.sort(np.random.default_rng(0).choice(len(land), _MOST_PATCHES, replace=False))


def _place(land: Landscape) -> dict[str, Any]:
    if isinstance(land, Tiling):
        left, right, bottom, top = land.bounds
        extent, shape = [right - left, top - bottom], list(_shown(land).shape)
        return {"patches": len(land), "shape": shape, "extent": extent, "unit": ""}
    shown = _shown(land)
    xy = in_rows(len(shown)) if land.xy is None else land.xy[shown]
    xy = xy - xy.min(axis=0)
    longest = float(xy.max()) or 1.0
    x, y = xy.round(4 - math.floor(math.log10(longest))).T.tolist()
    areas = land.areas[shown]
    return {
        "patches": len(land),
        "extent": np.maximum(xy.max(axis=0), longest / 1000).tolist(),
        "unit": None if land.xy is None else "m" if land.in_metres else "",
        "x": x,
        "y": y,
        # As text, since JavaScript would round a long number.
        "ids": [str(one) for one in land.ids[shown]],
        "areas": [float(f"{area:.4g}") for area in areas],
        "sizes": ((areas / np.median(areas)).clip(0.1, 100) ** 0.2).round(2).tolist(),
    }

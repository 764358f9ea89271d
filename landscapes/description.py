"""A landscape in a few figures."""

from typing import Any

import numpy as np

from landscapes.landscape import Landscape


def describe(land: Landscape, max_distance: float | None = None) -> dict[str, Any]:
    """A flat dict, in metres and square metres.

    `extent_x` and `extent_y` span the centres. Components are joined by hops of at most
    `max_distance`, which is by default ten median nearest-neighbour distances, to one digit.
    A map of weights has no distances, but counts its `links` and its `one_way_links`.
    """
    nearest = np.zeros(0) if land.weighted else land.nearest_distances()
    nearest = nearest[np.isfinite(nearest)]
    if max_distance is None and not land.weighted:
        apart = nearest[nearest > 0]
        max_distance = float(f"{10 * np.median(apart):.0e}") if len(apart) else 0.0
    labels = land.components(np.inf if max_distance is None else max_distance)
    sizes = np.bincount(labels)
    width, height = (None, None) if land.xy is None else np.ptp(land.xy, axis=0)
    links = {}
    if land.weighted:
        linked = land.distances.within(np.inf) > 0
        links = {"links": linked.nnz, "one_way_links": (linked > linked.T).nnz}
    return {
        "patches": len(land),
        "total_area": land.areas.sum(),
        **_spread("area", land.areas),
        "extent_x": width,
        "extent_y": height,
        **_spread("nearest_distance", nearest),
        "max_distance": max_distance,
        "components": len(sizes),
        "largest_component": sizes.max(),
        "isolated_patches": (sizes == 1).sum(),
        **links,
    }


def _spread(name: str, values: np.ndarray) -> dict[str, float | None]:
    measures = {"min": np.min, "median": np.median, "max": np.max}
    return {
        f"{name}_{label}": float(measure(values)) if len(values) else None  # type: ignore[operator]
        for label, measure in measures.items()
    }

"""Landscapes from plain coordinates."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes.checks import as_floats, checked_areas, checked_coordinates, checked_ids
from landscapes.distances import Centres
from landscapes.errors import LandscapeError, number
from landscapes.landscape import Landscape


def from_points(
    xy: ArrayLike,
    *,
    areas: ArrayLike | None = None,
    ids: Iterable[object] | None = None,
    period: ArrayLike | None = None,
    attributes: pd.DataFrame | dict[str, Any] | None = None,
    name: str = "map",
) -> Landscape:
    """Patches at planar coordinates, which are taken as they are.

    Areas are 1 and ids are 0, 1, … by default. `period`, one length or one for x and one for y,
    makes the boundaries periodic.
    """
    points = checked_coordinates(xy)
    labels = checked_ids(ids, len(points))
    lengths = None if period is None else checked_period(period, points)
    return Landscape(
        ids=labels,
        xy=points,
        areas=checked_areas(areas, labels),
        distances=Centres(points, lengths),
        period=lengths,
        name=name,
    ).replace(attributes=attributes)


def checked_period(period: ArrayLike, points: np.ndarray) -> tuple[float, float]:
    """The (x, y) size of a torus that holds the points."""
    lengths = as_floats("period", period)
    if lengths.shape not in ((), (2,)):
        raise LandscapeError("period must be one length, or one for x and one for y.")
    x, y = (number("period", length, positive=True) for length in np.broadcast_to(lengths, 2))
    extent = np.ptp(points, axis=0)
    if (extent > (x, y)).any():
        raise LandscapeError(
            f"The patches span {extent[0]:g} × {extent[1]:g}, more than the period {x:g} × {y:g}. "
            "Give a period that holds them all."
        )
    return x, y

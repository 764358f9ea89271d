"""Landscapes from plain coordinates."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from landscapes.checks import checked_areas, checked_coordinates, checked_ids, checked_period
from landscapes.distances import Centres
from landscapes.errors import options_checked
from landscapes.landscape import Landscape


@options_checked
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

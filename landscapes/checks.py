"""Checks of the arrays that a landscape is made from."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes.errors import LandscapeError, listing, number


def frozen(array: np.ndarray) -> np.ndarray:
    """A read-only view, so that nothing computed from the array can go stale."""
    view = array.view()
    view.flags.writeable = False
    return view


def checked_ids(ids: Iterable[object] | None, size: int) -> np.ndarray:
    """Unique ids: int64 if all are whole numbers, and otherwise text."""
    if ids is None:
        return np.arange(size)
    given = pd.Series(list(ids), dtype=object)
    if len(given) != size:
        raise LandscapeError(f"There are {len(given):,} ids for {size:,} patches. Give one each.")
    if given.isna().any():
        places = listing(np.flatnonzero(given.isna()))
        raise LandscapeError(f"The patches at index {places} have no id. Give each one.")
    if all(isinstance(one, Integral) and abs(int(one)) < 2**63 for one in given):
        result = given.to_numpy(dtype=np.int64)
    else:
        result = np.array([str(one) for one in given], dtype=object)
    repeated = pd.unique(result[pd.Index(result).duplicated()])
    if len(repeated):
        raise LandscapeError(
            f"These ids are repeated: {listing(repeated)}. Give each patch its own."
        )
    return result


def checked_areas(areas: ArrayLike | None, ids: np.ndarray) -> np.ndarray:
    """A positive area a patch, from one number or one each; 1 by default."""
    values = as_floats("areas", 1.0 if areas is None else areas)
    if values.ndim == 0:
        values = np.full(len(ids), values)
    if values.shape != ids.shape:
        raise LandscapeError(
            f"areas has shape {values.shape} for {len(ids):,} patches. Give one area a patch."
        )
    bad = ~(np.isfinite(values) & (values > 0))
    if bad.any():
        raise LandscapeError(
            f"The area is missing, zero or negative for the ids {listing(ids[bad])}. "
            "Correct it, or leave those patches out."
        )
    return values


def checked_coordinates(xy: ArrayLike) -> np.ndarray:
    """Finite coordinates of shape (patches, 2)."""
    points = as_floats("xy", xy)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) == 0:
        raise LandscapeError(
            f"xy has shape {points.shape}. Give one row of (x, y) a patch, and at least one patch."
        )
    bad = ~np.isfinite(points).all(axis=1)
    if bad.any():
        raise LandscapeError(
            f"The coordinates are missing or infinite at index {listing(np.flatnonzero(bad))}. "
            "Correct them, or leave those patches out."
        )
    return points


def as_floats(name: str, values: ArrayLike) -> np.ndarray:
    """A float copy of `values`."""
    try:
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as problem:
        raise LandscapeError(f"{name} must be numbers ({problem}).") from None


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

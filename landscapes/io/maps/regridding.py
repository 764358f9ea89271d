"""Grids on which a search from cell to cell would go wrong as they stand."""

import math
from collections.abc import Callable

import numpy as np

from landscapes.io.notes import Notes, percent

# The cosine of the angle between rows and columns, from which a grid is set upright: 87°.
_SLANT = 0.05
# Paths on square cells are up to 8.2% too long. This much more deserves a warning.
_DETOUR = 0.12


def centred_on_patches(
    cells: np.ndarray, transform: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A grid in degrees that goes round the Earth, cut in the widest gap between the patches."""
    width = round(360 / abs(transform[0] or 1))
    if transform[1] or transform[3] or width > cells.shape[1] or not np.isfinite(columns).all():
        return cells, transform
    columns = np.sort(columns % width)
    gaps = np.diff(columns, append=columns[0] + width)
    cut = round(columns[gaps.argmax()] + gaps.max() / 2) % width
    west = transform[2] + cut * transform[0]
    west -= 360 * round((west + transform[0] * width / 2) / 360)
    return np.roll(cells[:, :width], -cut, axis=1), np.r_[transform[:2], west, transform[3:]]


def upright(
    cells: np.ndarray,
    transform: np.ndarray,
    lengths: np.ndarray,
    nothing: float,
    require_room: Callable[[int], None],
) -> tuple[np.ndarray, np.ndarray] | None:
    """The rows slid sideways, until the columns cross them at right angles on the ground.

    `lengths` are those of the first four steps on the ground, and `nothing` fills the corners.
    Gives None if the angle is right already.
    """
    across, _, down, diagonal = lengths
    cosine = (diagonal**2 - across**2 - down**2) / (2 * across * down)
    if abs(cosine) <= _SLANT:
        return None
    slide = cosine * down / across  # columns a row
    # Finer cells, so that sliding opens no gap in a road that is two cells wide.
    parts = math.ceil(abs(slide))
    height, width = parts * np.array(cells.shape)
    first = min(0, slide * height)
    starts = np.round(slide * (np.arange(height) + 0.5) - first).astype(int)
    require_room(int(height * (width + starts.max())))
    slid = np.full((height, width + starts.max()), nothing, cells.dtype)
    for row, start in enumerate(starts):
        slid[row, start : start + width] = cells[row // parts].repeat(parts)
    to_old = np.array([[1, -slide, first], [0, 1, 0], [0, 0, parts]]) / parts
    return slid, (transform.reshape(2, 3) @ to_old).ravel()


def warn_of_detours(
    name: str, lengths: np.ndarray, places: np.ndarray, xy: np.ndarray, notes: Notes
) -> None:
    """By patch: the true `lengths` of the steps, its place on the grid, and that on the map."""
    across, down = lengths[:, [0]], lengths[:, [2]]
    diagonals = lengths[:, [1, 3]]
    cosines = [
        (side**2 + diagonals**2 - other**2) / (2 * side * diagonals)
        for side, other in ((across, down), (down, across))
    ]
    # The longest detour is half-way between the two steps whose directions differ most.
    if (detour := math.sqrt(2 / (1 + np.min(cosines))) - 1) > _DETOUR:
        notes.warn(
            f"The cells of {name} are not square at some patches, where paths are up to "
            f"{percent(detour)} longer than straight lines. Convert it to a local system."
        )
    left, right = places[:, 0].argmin(), places[:, 0].argmax()
    if (np.ptp(places[:, 0]) - 2) * across.min() > 1.5 * math.dist(xy[left], xy[right]):
        notes.warn(
            f"The sides of {name} meet between the patches, and no path crosses there, so some go "
            "the long way round the Earth. Convert it to a system that is centred on the patches."
        )

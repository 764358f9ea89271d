"""Longitudes and latitudes whose minutes or hemispheres have columns of their own."""

import re

import numpy as np

from landscapes.errors import LandscapeError
from landscapes.io.tables.table import Table
from landscapes.io.units import key

_STEMS = {"x": "(?:longitude|long|lon|lng)", "y": "(?:latitude|lat)"}
# The positive hemisphere and the negative one.
_SIDES = {"x": ("east", "west"), "y": ("north", "south")}


def completed(table: Table, axes: tuple[str, str], degrees: np.ndarray) -> np.ndarray:
    """(longitude, latitude) rows, with what the other columns add to those of `axes`."""
    following = dict(zip(table.columns, table.columns[1:], strict=False))
    marks = {axis: _marks(table, axis) for axis in "xy"}
    paired = all(following.get(name) in marks[axis] for axis, name in zip("xy", axes, strict=True))
    result = degrees.copy()
    for values, axis, name in zip(result.T, "xy", axes, strict=True):
        values[:] = _with_minutes(table, axis, values)
        positive, negative = _SIDES[axis]
        letters = f"{positive[0]}o?r?{negative[0]}|{negative[0]}{positive[0]}|{positive}{negative}"
        # Slopes face north and south too, so the letters alone prove nothing.
        named = [
            c for c in marks[axis] if re.search(f"hemi|{_STEMS[axis]}|^(?:{letters})$", key(c))
        ]
        column = named[0] if named else following.get(name)
        if column is None or column not in marks[axis]:
            continue
        signs = marks[axis][column]
        if named or paired:
            if (bad := (signs > 0) & (values < 0)).any():
                raise LandscapeError(
                    f"{name!r} is negative in {table.rows(bad)} of {table.name}, and {column!r} "
                    f"says {positive}. Correct one of them."
                )
            values[signs < 0] = -np.abs(values[signs < 0])
            table.notes.append(f"The hemisphere of {name!r} is the column {column!r}.")
        elif ((signs < 0) & (values > 0)).any():
            table.notes.warn(
                f"{column!r} was not taken for the hemisphere of {name!r}. If it is that, "
                f"rename it to {(positive[0] + negative[0]).upper()!r}."
            )
    return result


def _marks(table: Table, axis: str) -> dict[str, np.ndarray]:
    """By column that holds nothing but hemispheres: 1, −1, or 0 for an empty cell."""
    signs = {"": 0}
    for side, sign in zip(_SIDES[axis], (1, -1), strict=True):
        corners = [a + b for a in "ns" for b in "ew" if side[0] in a + b]
        signs |= dict.fromkeys([side, f"{side}ern", side[0], *corners], sign)
    head, found = table.take(np.arange(min(len(table), 20))), {}
    for name in table.columns:
        if head.text(name).str.lower().isin(signs).all():
            cells = table.text(name).str.lower()
            if cells.isin(signs).all() and (cells != "").any():
                found[name] = cells.map(signs).to_numpy(int)
    return found


def _with_minutes(table: Table, axis: str, degrees: np.ndarray) -> np.ndarray:
    def named(part: str) -> list[str]:
        pattern = f"{_STEMS[axis]}(?:{part})|(?:{part}){_STEMS[axis]}"
        return [name for name in table.columns if re.fullmatch(pattern, key(name))]

    minutes = named("m|mins?|minutes?")
    if not minutes or named("max") or np.nan_to_num(degrees % 1).any():
        return degrees
    parts = [minutes[0], *named("s|secs?|seconds?")[:1]]
    rest = sum(table.numbers(name, angles=True) / 60**n for n, name in enumerate(parts, 1))
    table.notes.append(f"Degrees were completed by {' and '.join(map(repr, parts))}.")
    return np.copysign(np.abs(degrees) + np.abs(rest), degrees)

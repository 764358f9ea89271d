"""Vortices and walls: the corners and the boundary lines of the domains.

The corners of a block are numbered counter-clockwise from its lowest cell, and side s joins
corners s and s + 1. Along a side the domains change by the shorter way round their cycle, and a
wall crosses it for each change. A block round which they make a whole turn holds a vortex. The wall
of type t divides the domains t + 1 and t + 2, so that of three domains it does not touch t.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from landscapes.compiling import cached
from metapop.engine.compiled import inner, outer
from metapop.patterns.raster import Raster

WALL_KINDS = ("between_vortices", "edge", "loop")
BETWEEN, EDGE, LOOP = range(3)

_MASKED = 16
_NEWTON_STEPS = 8
_FARTHEST_ZERO = 3  # in cells
_CORNER_ROW, _CORNER_COLUMN = np.array([0, 0, 1, 1]), np.array([0, 1, 1, 0])
_NEXT_ROW, _NEXT_COLUMN = np.array([-1, 0, 1, 0]), np.array([0, 1, 0, -1])
# By the sides of a block that walls of one type cross, a bit each, and by the side of entry: the
# side of exit, or -1 if the wall ends at the block's vortex. Of three sides, the first ends there.
_EXITS = np.full((16, 4), -1)
for _first, _second in itertools.permutations(range(4), 2):
    _bits = 1 << _first | 1 << _second
    if _second == (_first + 1) % 4:
        _EXITS[_bits | 1 << (_first - 1) % 4, [_first, _second]] = _second, _first
    _EXITS[_bits, _first] = _second
_SADDLE = 15
# Shifted by a side, the bit of `by_type` that stays set until the wall there has been traced.
_UNTRACED = 16


class Geometry(NamedTuple):
    """One frame's vortices and walls. Coordinates are measured from the raster's origin."""

    xy: np.ndarray
    blocks: np.ndarray  # the flat index of each vortex's block
    charges: np.ndarray  # +1 where the domains follow each other counter-clockwise
    angles: np.ndarray  # (vortices, domains): each domain's sector in degrees
    types: np.ndarray
    kinds: np.ndarray
    ends: np.ndarray  # (walls, 2): the positive and the negative vortex, or -1
    lengths: np.ndarray
    points: np.ndarray  # all walls' lines, which run on unbroken across a periodic seam
    starts: np.ndarray  # wall i is points[starts[i] : starts[i + 1]]


def wall_types(names: Sequence[str]) -> list[str]:
    """By type, the two states that a wall divides."""
    pairs = (sorted((t + step) % len(names) for step in (1, 2)) for t in range(len(names)))
    return [f"{names[first]}-{names[second]}" for first, second in pairs]


def trace(
    field: np.ndarray, domains: np.ndarray, raster: Raster, radius: float, sectors: int = 3
) -> Geometry:
    """Find the vortices and walls, and the walls' tangents at `radius` from each vortex."""
    corners = raster.closed(domains, 0)
    sides = _crossed_sides(corners, raster.blocks)
    crossed = np.flatnonzero((sides & 15) != 0)
    by_type = np.zeros((*sides.shape, sectors), np.uint8)
    windings = _sort_by_type(field, corners, crossed, by_type)
    blocks, charges = crossed[windings != 0], windings[windings != 0]
    xy = _vortices(field, sides, blocks, charges)
    walls, points, starts = _walls(field, sides, by_type, crossed, xy, blocks, charges)
    types, kinds, first, last = walls.T
    lengths, tangents = np.zeros(len(walls)), np.full((len(xy), sectors), np.nan)
    _measure(walls, points, starts, raster.cell, radius, lengths, tangents)
    # Round a positive vortex, domain d runs from the wall of type d − 2 to that of type d − 1.
    turns = (np.roll(tangents, 1, axis=1) - np.roll(tangents, 2, axis=1)) * charges[:, None]
    angles = np.degrees(turns) % 360
    # A wall may be too short, or a radius of about a cell may meet the walls out of turn.
    angles[~(angles.sum(axis=1) < 361)] = np.nan
    ends = np.column_stack([first, last])
    from_negative = np.append(charges, 0)[first] < 0
    ends[from_negative] = ends[from_negative, ::-1]
    xy = (xy % raster.shape[::-1] if raster.periodic else xy) * raster.cell
    return Geometry(xy, blocks, charges, angles, types, kinds, ends, lengths, points, starts)


@cached(nogil=True)
def _crossed_sides(corners: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """A bit for each crossed side of each block."""
    sides = np.empty(inside.shape, np.uint8)
    for row in range(inside.shape[0]):
        low, high = corners[row], corners[row + 1]
        for column in range(inside.shape[1]):
            a, b, c, d = low[column], low[column + 1], high[column + 1], high[column]
            bits = (a != b) + 2 * (b != c) + 4 * (c != d) + 8 * (d != a)
            sides[row, column] = bits if inside[row, column] else _MASKED
    return sides


@inner
def _at(field: np.ndarray, row: int, column: int, corner: int) -> complex:
    row, column = row + _CORNER_ROW[corner], column + _CORNER_COLUMN[corner]
    row, column = 0 if row == field.shape[1] else row, 0 if column == field.shape[2] else column
    return complex(np.float64(field[0, row, column]), np.float64(field[1, row, column]))


@inner
def _domain(corners: np.ndarray, row: int, column: int, corner: int) -> int:
    return np.int64(corners[row + _CORNER_ROW[corner], column + _CORNER_COLUMN[corner]])  # type: ignore[return-value]


@cached(nogil=True)
def _sort_by_type(
    field: np.ndarray, corners: np.ndarray, crossed: np.ndarray, by_type: np.ndarray
) -> np.ndarray:
    """Set a bit for each side that each type of wall crosses, and return the blocks' windings."""
    windings, sectors = np.empty(len(crossed), np.int64), by_type.shape[2]
    for index in range(len(crossed)):
        (row, column), total = divmod(crossed[index], by_type.shape[1]), 0
        for side in range(4):
            other = (side + 1) & 3
            here, there = _domain(corners, row, column, side), _domain(corners, row, column, other)
            if here == there:
                continue
            changes = there - here + sectors * (there < here)
            backwards = 2 * changes > sectors
            if 2 * changes == sectors:  # between opposite domains, go the way that the field turns
                turn = _cross(_at(field, row, column, side), _at(field, row, column, other))
                backwards = turn < 0 or (turn == 0 and there < here)
            changes -= sectors * backwards
            total += changes
            first, bits = (there if backwards else here) - 1, (1 | _UNTRACED) << side
            for wall_type in range(first, first + abs(changes)):  # -1 is the last type
                by_type[row, column, wall_type - sectors * (wall_type >= sectors)] |= bits
        windings[index] = np.sign(total)
    return windings


@cached(nogil=True)
def _vortices(
    field: np.ndarray, sides: np.ndarray, blocks: np.ndarray, charges: np.ndarray
) -> np.ndarray:
    xy = np.empty((len(blocks), 2))
    for vortex in range(len(blocks)):
        row, column = divmod(blocks[vortex], sides.shape[1])
        xy[vortex, 0], xy[vortex, 1] = _zero(field, sides, row, column, charges[vortex])
    return xy


@outer
def _zero(
    field: np.ndarray, sides: np.ndarray, home_row: int, home_column: int, charge: int
) -> tuple[float, float]:
    """The (x, y) of a block's vortex: a zero of the interpolated field, by Newton's method.

    It often lies in a neighbouring block, since the tip of a domain can pass between two cells.
    A narrow neck of a domain can do so too, and has no zero: its vortices go on the neck.
    """
    x, y = on_neck = home_column + 0.5, home_row + 0.5
    for attempt in range(_NEWTON_STEPS):
        row, column = math.floor(y) % sides.shape[0], math.floor(x) % sides.shape[1]
        a, b = _at(field, row, column, 0), _at(field, row, column, 1)
        c, d = _at(field, row, column, 2), _at(field, row, column, 3)
        twist = a - b + c - d
        by_x, by_y = b - a + twist * (y % 1), d - a + twist * (x % 1)
        value = a + (b - a) * (x % 1) + by_y * (y % 1)
        if attempt == 0:  # straight downhill from the middle, to where the field is weakest
            right, up = -(by_x * value.conjugate()).real, -(by_y * value.conjugate()).real
            length = math.hypot(right, up) + 1e-100
            reach = min((length / (abs(by_x * right + by_y * up) + 1e-100)) ** 2, 0.7 / length)
            on_neck = x + right * reach, y + up * reach
        determinant = _cross(by_x, by_y)
        distance = math.hypot(x - home_column - 0.5, y - home_row - 0.5)
        if determinant == 0 or sides[row, column] == _MASKED or distance > _FARTHEST_ZERO:
            break
        right, up = _cross(by_y, value) / determinant, _cross(value, by_x) / determinant
        length = math.hypot(right, up)
        x, y = x + right / max(1, length), y + up / max(1, length)
        if length < 1e-4 and determinant * charge > 0:
            return x, y
    return on_neck


@inner
def _cross(first: complex, second: complex) -> float:
    """Positive if the shorter turn from the first to the second is counter-clockwise."""
    return first.real * second.imag - first.imag * second.real


@outer
def _exit_of_saddle(field: np.ndarray, row: int, column: int, entry: int, ray: complex) -> int:
    """Two walls of one type pass through this block; they leave one of its diagonals whole."""
    middle = 0j
    for corner in range(4):
        middle += _at(field, row, column, corner)
    first_whole = _cross(ray, middle) * _cross(ray, _at(field, row, column, 0)) > 0
    return entry ^ 1 if first_whole else 3 - entry


@outer
def _follow(
    field: np.ndarray,
    sides: np.ndarray,
    by_type: np.ndarray,
    points: np.ndarray,
    count: int,
    start: tuple[int, int, int],
    wall_type: int,
) -> tuple[int, int, int, int, int]:
    """Leave a block by a side and add the wall's points, until a vortex, the edge or the start.

    Returns the new count of points, how the wall ended, its last block, and that block's
    x and y without wrapping.
    """
    row, column, side = start
    rows, columns = sides.shape
    x, y, first = column, row, count
    angle = 2 * math.pi * wall_type / by_type.shape[2]
    ray = complex(math.cos(angle), math.sin(angle))  # the field's direction on this wall
    while True:
        other = (side + 1) & 3
        here = _cross(ray, _at(field, row, column, side))
        there = _cross(ray, _at(field, row, column, other))
        share = abs(here) / (abs(here) + abs(there) + 1e-300)
        points[count, 0] = x + _CORNER_COLUMN[side] * (1 - share) + _CORNER_COLUMN[other] * share
        points[count, 1] = y + _CORNER_ROW[side] * (1 - share) + _CORNER_ROW[other] * share
        count += 1
        if count > first + 1 and not by_type[row, column, wall_type] & _UNTRACED << side:
            return count, LOOP, -1, x, y
        by_type[row, column, wall_type] &= ~(_UNTRACED << side)
        x, y = x + _NEXT_COLUMN[side], y + _NEXT_ROW[side]
        row, column = row + _NEXT_ROW[side], column + _NEXT_COLUMN[side]
        row = rows - 1 if row < 0 else 0 if row == rows else row
        column = columns - 1 if column < 0 else 0 if column == columns else column
        entry, bits = side ^ 2, by_type[row, column, wall_type] & 15
        by_type[row, column, wall_type] &= ~(_UNTRACED << entry)
        side = _EXITS[bits, entry]
        if bits == _SADDLE:
            side = _exit_of_saddle(field, row, column, entry, ray)
        elif side < 0:
            ending = EDGE if sides[row, column] == _MASKED else BETWEEN
            return count, ending, row * columns + column, x, y


@cached(nogil=True)
def _walls(
    field: np.ndarray,
    sides: np.ndarray,
    by_type: np.ndarray,
    crossed: np.ndarray,
    xy: np.ndarray,
    blocks: np.ndarray,
    charges: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each wall's (type, kind, first vortex, last vortex), and its points in cells."""
    rows, columns, types = by_type.shape
    vortex_in, flat = np.empty(sides.size, np.int64), by_type.ravel()
    for vortex in range(len(blocks)):
        vortex_in[blocks[vortex]] = vortex
    # A block holds at most two pieces of wall of a type, and a piece adds at most two points.
    points, count = np.empty((4 * types * len(crossed), 2)), np.int64(0)
    walls, found = np.empty((2 * types * len(crossed), 4), np.int64), 0
    starts = np.empty(len(walls) + 1, np.int64)
    starts[0] = 0
    # From positive vortices, then negative ones, then in from the edge. What is left is loops.
    for stage in range(4):
        for block in blocks if stage < 2 else crossed:
            left = 0
            for wall_type in range(types):
                left |= flat[block * types + wall_type]
            if left < _UNTRACED or (stage < 2 and charges[vortex_in[block]] != 1 - 2 * stage):
                continue
            for place in range(4 * types):
                (row, column), (side, wall_type) = divmod(block, columns), divmod(place, types)
                if not by_type[row, column, wall_type] & _UNTRACED << side:
                    continue
                start, first, last = (row, column, side), -1, -1
                if stage < 2:
                    if _EXITS[by_type[row, column, wall_type] & 15, side] >= 0:
                        continue  # this wall only passes the vortex
                    first = int(vortex_in[block])
                    points[count, 0], points[count, 1] = xy[first, 0], xy[first, 1]
                    count += 1
                elif stage == 2:
                    # Start in the masked block beyond. Index -1 must stay so, since its corners on
                    # this side are then the first cells and not the padding.
                    row, column = row + _NEXT_ROW[side], column + _NEXT_COLUMN[side]
                    row, column = 0 if row == rows else row, 0 if column == columns else column
                    if sides[row, column] != _MASKED:
                        continue
                    start = (row, column, side ^ 2)
                count, kind, end, x, y = _follow(
                    field, sides, by_type, points, count, start, wall_type
                )
                if kind == BETWEEN:
                    last = int(vortex_in[end])
                    points[count, 0] = xy[last, 0] + (x - end % columns)
                    points[count, 1] = xy[last, 1] + (y - end // columns)
                    count += 1
                wall = walls[found]
                wall[0], wall[1], wall[2], wall[3] = wall_type, kind, first, last
                found += 1
                starts[found] = count
    return walls[:found], points[:count], starts[: found + 1]


@cached(nogil=True)
def _measure(
    walls: np.ndarray,
    points: np.ndarray,
    starts: np.ndarray,
    cell: np.ndarray,
    radius: float,
    lengths: np.ndarray,
    tangents: np.ndarray,
) -> None:
    """Scale the points to map units; fill in the lengths, and each vortex's tangents by type."""
    for point in range(len(points)):
        points[point, 0] *= cell[0]
        points[point, 1] *= cell[1]
    for wall in range(len(walls)):
        first, last = starts[wall], starts[wall + 1] - 1
        if walls[wall, 2] >= 0:
            _straighten(points, first, last)
        if walls[wall, 3] >= 0:
            _straighten(points, last, first)
        for point in range(first, last):
            dx = points[point + 1, 0] - points[point, 0]
            dy = points[point + 1, 1] - points[point, 1]
            lengths[wall] += math.sqrt(dx * dx + dy * dy)
        if walls[wall, 2] >= 0:
            tangents[walls[wall, 2], walls[wall, 0]] = _tangent(points, first, last, radius)
        if walls[wall, 3] >= 0:
            tangents[walls[wall, 3], walls[wall, 0]] = _tangent(points, last, first, radius)


@outer
def _straighten(points: np.ndarray, first: int, last: int) -> None:
    """A wall is traced from its vortex's block. Move points behind the vortex onto the vortex."""
    x, y, step = points[first, 0], points[first, 1], 1 if last >= first else -1
    for point in range(first + step, last, step):
        dx, dy = (
            points[point + step, 0] - points[point, 0],
            points[point + step, 1] - points[point, 1],
        )
        if (points[point, 0] - x) * dx + (points[point, 1] - y) * dy > 0:
            break
        points[point, 0], points[point, 1] = x, y


@outer
def _tangent(points: np.ndarray, first: int, last: int, radius: float) -> float:
    """The direction in which the line first reaches `radius` from its start; NaN if never."""
    x, y, step = 0.0, 0.0, 1 if last >= first else -1
    for point in range(first + step, last + step, step):
        far_x, far_y = points[point, 0] - points[first, 0], points[point, 1] - points[first, 1]
        if far_x**2 + far_y**2 >= radius**2:
            dx, dy = far_x - x, far_y - y
            square, along = dx * dx + dy * dy, x * dx + y * dy
            share = (math.sqrt(along**2 + square * (radius**2 - x * x - y * y)) - along) / square
            return math.atan2(y + share * dy, x + share * dx)
        x, y = far_x, far_y
    return math.nan

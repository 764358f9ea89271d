"""In three dimensions: the strings along which the field is zero, and the area of the walls.

A string pierces each face of a block round which the field winds. As many enter a block as leave
it, so the strings are found by joining the faces block by block.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from landscapes.compiling import cached
from metapop.patterns.raster import Raster

STRING_KINDS = ("loop", "winding", "edge")


class Strings(NamedTuple):
    """One frame's strings, in pieces that each cross a block. Coordinates are (x, y, z)."""

    starts: np.ndarray
    moves: np.ndarray  # from the start of each piece to its end
    following: np.ndarray  # each piece's next one, or -1 at an edge
    labels: np.ndarray  # the string of each piece
    lengths: np.ndarray  # of each string
    kinds: np.ndarray
    wall_area: float


class StringFrame(NamedTuple):
    """One analysed snapshot in three dimensions."""

    states: np.ndarray
    domains: np.ndarray
    geometry: Strings


def trace_strings(field: np.ndarray, domains: np.ndarray, raster: Raster, sectors: int) -> Strings:
    """Seen from ahead of a string, the domains follow each other counter-clockwise round it."""
    values, shape = field[0] + 1j * field[1], np.array(raster.shape)
    places, behind, ahead = _pierced_faces(values)
    # Sorted by block, the faces through which strings enter pair up with those where they leave.
    entries, exits = (np.flatnonzero(raster.blocks.flat[blocks]) for blocks in (ahead, behind))
    entries = entries[np.argsort(ahead[entries], kind="stable")]
    exits = exits[np.argsort(behind[exits], kind="stable")]

    def gaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (places[second] - places[first] + shape / 2) % shape - shape / 2

    # Where two strings cross one block, they are joined in the shorter way.
    shared = np.flatnonzero(np.diff(ahead[entries]) == 0)
    shared = shared[np.diff(shared, prepend=-2) > 1]
    both = np.array([shared, shared + 1])
    kept, swapped = (
        np.linalg.norm(gaps(entries[both], exits[order]), axis=2).sum(axis=0)
        for order in (both, both[::-1])
    )
    exits[both[:, swapped < kept]] = exits[both[::-1, swapped < kept]]

    piece_from = np.full(len(places), -1)
    piece_from[entries] = np.arange(len(entries))
    following, moves = piece_from[exits], gaps(entries, exits)[:, ::-1] * raster.cell
    joined = np.flatnonzero(following >= 0)
    links = sparse.coo_array((joined >= 0, (joined, following[joined])), (len(entries),) * 2)
    count, labels = connected_components(links, directed=False)
    lengths = np.bincount(labels, np.linalg.norm(moves, axis=1), count)
    shifts = np.array([np.bincount(labels, move, count) for move in moves.T])
    # A closed string that does not add up to a shift of 0 has gone round the torus.
    kinds = (np.abs(shifts).max(axis=0) > raster.cell[0]).astype(int)
    kinds[labels[following < 0]] = STRING_KINDS.index("edge")
    area = _wall_area(values, raster.closed(domains, 0), raster.blocks, sectors)
    starts = places[entries, ::-1] * raster.cell
    return Strings(starts, moves, following, labels, lengths, kinds, area * raster.cell[0] ** 2)


def _pierced_faces(values: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where strings pierce faces, as (plane, row, column), and the blocks they leave and enter."""
    upper, passes, found = values.imag >= 0, [], []
    for axis in range(3):
        # ±1 where, on the way to the next cell, the field turns through the positive real axis.
        rises = np.roll(upper, -1, axis).view(np.int8) - upper
        passes.append(rises * (rises * _cross(values, np.roll(values, -1, axis)) > 0))
    for normal in range(3):
        first, second = (normal + 2) % 3, (normal + 1) % 3  # right-handed in (x, y, z)
        windings = passes[first] - np.roll(passes[first], -1, second)
        windings += np.roll(passes[second], -1, first) - passes[second]
        faces = np.flatnonzero(windings)
        cells = np.array(np.unravel_index(faces, values.shape))
        right, up, out = np.eye(3, dtype=int)[[first, second, normal], :, None]
        *corners, below = (
            np.ravel_multi_index(cells + shift, values.shape, mode="wrap")
            for shift in (0, right, up, right + up, -out)
        )
        x, y = _zeros(*values.ravel()[corners].astype(complex))
        blocks = np.array([below, faces])
        blocks = np.where(windings.flat[faces] > 0, blocks, blocks[::-1])
        found.append(((cells + x * right + y * up).T, *blocks))
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def _zeros(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The (x, y) in the unit square at which the bilinear field with these corners is zero."""
    # It is (a + x b) + y (c + x d) in these terms, and the two brackets must be parallel.
    b, c, d = b - a, c - a, a - b - c + d
    square, linear, constant = _cross(b, d), _cross(a, d) + _cross(b, c), _cross(a, c)
    root = np.sqrt(np.maximum(linear**2 - 4 * square * constant, 0))
    half = -(linear + np.copysign(root, linear)) / 2
    with np.errstate(all="ignore"):
        x = np.array([constant / half, half / square])
        both = np.nan_to_num([x, -((a + x * b) / (c + x * d)).real], nan=2)
    outside = np.abs(both - 0.5).max(axis=0)
    return np.where(outside[0] <= outside[1], both[:, 0], both[:, 1]).clip(0, 1)


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.real * second.imag - first.imag * second.real


@cached(nogil=True)
def _wall_area(values: np.ndarray, corners: np.ndarray, blocks: np.ndarray, sectors: int) -> float:
    """In squared cells. A unit of wall with the normal n crosses |nx| + |ny| + |nz| edges."""
    planes, rows, columns = blocks.shape
    area, slopes = 0.0, np.empty(3, np.complex128)
    for plane, row, column in np.ndindex(planes, rows, columns):
        crossings = 0
        # Each edge is counted in one block only, so that those on the mask's far side are left out.
        for z, y, x in ((1, 0, 0), (0, 1, 0), (0, 0, 1)):
            changes = abs(
                np.int64(corners[plane + z, row + y, column + x]) - corners[plane, row, column]
            )
            crossings += min(changes, sectors - changes)
        if crossings == 0 or not blocks[plane, row, column]:
            continue
        middle, slopes[:] = 0j, 0
        for z, y, x in np.ndindex(2, 2, 2):
            value = values[(plane + z) % planes, (row + y) % rows, (column + x) % columns]
            middle += value
            for axis, far in enumerate((z, y, x)):
                slopes[axis] += value if far else -value
        squares = total = 0.0
        for slope in slopes:  # the normal is the gradient of the field's angle
            part = abs((middle.conjugate() * slope).imag)
            squares, total = squares + part**2, total + part
        area += crossings * (math.sqrt(squares) / total if total else 1)
    return area

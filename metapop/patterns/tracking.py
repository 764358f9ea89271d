"""Following vortices and walls from one frame to the next."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from metapop.patterns.domains import DomainFinder, classify
from metapop.patterns.pairing import pair
from metapop.patterns.raster import Raster
from metapop.patterns.strings import StringFrame, trace_strings
from metapop.patterns.tracing import BETWEEN, Geometry, trace


class Changes(NamedTuple):
    """What became of the vortices between two frames."""

    previous: np.ndarray  # each vortex's index in the earlier frame, or -1 if it is new
    jumps: np.ndarray  # how far each came; NaN if it is new
    created: int  # pairs
    annihilated: int  # pairs
    entered: int  # single vortices, over an edge
    left: int


class Identities:
    """A lasting number and an age for each of the things in a frame."""

    def __init__(self) -> None:
        self.ids, self.ages = np.empty(0, np.int64), np.empty(0, np.int64)
        self.ended_ages = self.ages
        self._issued = 0

    def following(self, previous: np.ndarray) -> "Identities":
        """Those of the next frame, given each thing's index in this one, or -1."""
        result, new = Identities(), previous < 0
        result._issued = self._issued + int(np.count_nonzero(new))
        result.ids = np.append(self.ids, -1)[previous]
        result.ids[new] = np.arange(self._issued, result._issued)
        result.ages = np.append(self.ages, 0)[previous] + 1
        ended = np.ones(len(self.ids) + 1, bool)
        ended[previous] = False
        result.ended_ages = self.ages[ended[:-1]]
        return result


class Frame(NamedTuple):
    """One analysed snapshot. Only walls between vortices have identities, in their order."""

    states: np.ndarray
    domains: np.ndarray
    geometry: Geometry
    changes: Changes | None
    vortices: Identities
    walls: Identities


def follow(
    frames: Iterable[np.ndarray], finder: DomainFinder, radius: float, *, consecutive: bool = True
) -> Iterator[Any]:
    """Analyse frames, given in the raster's order, holding two at a time.

    If they are not consecutive, nothing is followed: each frame's vortices and walls are new ones.
    In three dimensions nothing is either, and each is a `StringFrame`.
    """
    raster, before = finder.raster, None
    vortices, walls = Identities(), Identities()
    for states in frames:
        field = finder.field(states)
        domains = classify(field, raster.inside, finder.sectors)
        if domains.ndim == 3:
            yield StringFrame(
                states, domains, trace_strings(field, domains, raster, finder.sectors)
            )
            continue
        now = trace(field, domains, raster, radius, finder.sectors)
        if before is None:
            changes = None
            vortices = vortices.following(np.full(len(now.xy), -1))
            walls = walls.following(np.full(np.count_nonzero(now.kinds == BETWEEN), -1))
        else:
            changes = match_vortices(before, now, raster)
            vortices = vortices.following(changes.previous)
            walls = walls.following(match_walls(before, now, changes.previous))
        yield Frame(states, domains, now, changes, vortices, walls)
        before = now if consecutive else None


def match_vortices(before: Geometry, now: Geometry, raster: Raster) -> Changes:
    """Pair (earlier negative, later positive) with (earlier positive, later negative) vortices.

    A pair across frames is a move, an earlier pair an annihilation and a later one a creation.
    Where there is an edge, a vortex may stay single at the cost of its distance from it.
    """
    earlier = len(before.xy)
    xy = np.concatenate([before.xy, now.xy])
    in_first = np.concatenate([before.charges < 0, now.charges > 0])
    first, second = np.flatnonzero(in_first), np.flatnonzero(~in_first)
    exits = None
    if raster.edge_distances is not None:
        costs = raster.edge_distances.flat[np.concatenate([before.blocks, now.blocks])]
        exits = costs[first], costs[second]
    partners = pair(xy[first], xy[second], raster.size, periodic=raster.periodic, exits=exits)
    first, second = first[partners >= 0], second[partners[partners >= 0]]
    low, high = np.minimum(first, second), np.maximum(first, second)
    moved = (low < earlier) & (high >= earlier)
    source, target = low[moved], high[moved]

    offsets = np.abs(xy[target] - xy[source])
    if raster.periodic:
        offsets = np.minimum(offsets, raster.size - offsets)
    previous, jumps = np.full(len(now.xy), -1), np.full(len(now.xy), np.nan)
    previous[target - earlier], jumps[target - earlier] = source, np.hypot(*offsets.T)
    created, annihilated = int((low >= earlier).sum()), int((high < earlier).sum())
    entered = len(now.xy) - len(source) - 2 * created
    left = earlier - len(source) - 2 * annihilated
    return Changes(previous, jumps, created, annihilated, entered, left)


def match_walls(before: Geometry, now: Geometry, previous: np.ndarray) -> np.ndarray:
    """For each wall between vortices, the earlier one with the same type and ends, or -1."""
    old, new = before.kinds == BETWEEN, now.kinds == BETWEEN
    old_ends, new_ends = before.ends[old], previous[now.ends[new]]
    # A vortex has one wall of each type. The spare last row answers for new vortices.
    wall_at = np.full((len(before.xy) + 1, before.angles.shape[1]), -1)
    wall_at[old_ends[:, 0], before.types[old]] = np.arange(len(old_ends))
    candidates = wall_at[new_ends[:, 0], now.types[new]]
    return np.where(np.append(old_ends[:, 1], -1)[candidates] == new_ends[:, 1], candidates, -1)

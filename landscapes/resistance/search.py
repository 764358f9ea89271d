"""Dijkstra's search over a grid, out to a limit, and on from there when the limit grows.

Cells wait in buckets of distance, not in a heap. Within a bucket they are not sorted: a cell that
is reached more cheaply after its turn gets another, so the result is exact for any bucket width.
"""

from typing import Any, NamedTuple

import numpy as np

from landscapes.compiling import cached
from landscapes.resistance.footprints import Footprints
from landscapes.resistance.surface import STEPS, Surface

_BUCKETS = 2048
# In the place of a distance: an earlier search has dealt with this cell.
_DONE = -1.0
_ENTRY = np.dtype([("distance", "f8"), ("cell", "u4"), ("next", "i4")])
BYTES_A_CELL = 12


class Front(NamedTuple):
    """The cells just beyond a search's limit, and a bit for each neighbour that lay within it."""

    cells: np.ndarray
    distances: np.ndarray
    behind: np.ndarray


class Found(NamedTuple):
    """The patches that a search reached, and their distances."""

    patches: np.ndarray
    distances: np.ndarray
    front: Front


def room_for(surface: Surface, cells: np.ndarray, limit: float) -> int:
    """A length that tells apart the cells in all rows within reach, by their last bits."""
    width = surface.cells.shape[1]
    rows = float(limit) / (surface.low_costs[0] * surface.least_length)
    needed = min(int(cells[-1] - cells[0]) + (2 * rows + 6) * width, surface.cells.size)
    return min(1 << int(needed).bit_length(), surface.cells.size)


class Searcher:
    """One thread's memory for searching, which is blank between searches."""

    def __init__(self, surface: Surface, footprints: Footprints) -> None:
        self._surface, self._footprints = surface, footprints
        offsets = STEPS @ (surface.cells.shape[1], 1)
        self._grid = surface.cells.ravel(), surface.table, surface.halves, offsets
        self._bucket = surface.low_costs[1] * surface.least_length
        self._reached, self._entries = np.empty(0), np.empty(2**14, _ENTRY)
        self._best = np.full(len(footprints.cells), np.inf)

    def search(self, patch: int, limit: float, front: Front | None = None) -> Found:
        """What lies within `limit` of the patch, and beyond an earlier search's `front`."""
        limit = min(limit, 1e300)
        return self._collect(self._spread(patch, limit, front), limit)

    def paths(self, patch: int, limit: float, ends: np.ndarray) -> list[np.ndarray]:
        """The cells of the cheapest path to each of the patches `ends`, which are within reach."""
        count, paths = self._spread(patch, limit, None), []
        lowest = int(self._touched[:count].min())
        for end in ends:
            cells = self._footprints.cells[end]
            cells = cells[(cells >= lowest) & (cells - lowest <= self._mask)]
            last = cells[self._reached[cells & self._mask].argmin()]
            paths.append(_trace(*self._grid, self._reached, self._mask, int(last), count))
        self._collect(count, limit)
        return paths

    def _spread(self, patch: int, limit: float, front: Front | None) -> int:
        own = self._footprints.cells[patch]
        if (room := room_for(self._surface, own, limit)) > len(self._reached):
            self._reached, self._touched = np.full(room, np.inf), np.empty(room + 1, np.int32)
            self._mask = room - 1 if room < self._surface.cells.size else 2**31 - 1
        if front is None:
            front = Front(own, np.zeros(len(own)), np.zeros(len(own), np.uint8))
        while True:
            heads = np.full(_BUCKETS + 1, -1, np.int32)
            memory = self._reached, self._mask, self._touched, self._entries, heads
            count = _spread(*self._grid, *memory, *front, limit, self._bucket)
            if count >= 0:
                return int(count)
            self._reached[:], self._entries = np.inf, np.empty(4 * len(self._entries), _ENTRY)

    def _collect(self, count: int, limit: float) -> Found:
        memory = self._reached, self._mask, self._touched[:count], self._best
        patches, distances, front = _collect(self._grid[3], *memory, *self._footprints.goals, limit)
        return Found(patches, distances, Front(*front))


# Counting references to arrays would take longer than the steps do.
_HOT = {"nogil": True, "error_model": "numpy", "_nrt": False}


@cached(forceinline=True, **_HOT)
def _cost(cells: Any, table: Any, cell: Any) -> Any:
    if table is None:
        return np.float64(cells[cell])
    return table[np.uint32(cells[cell])]


@cached(**_HOT)
def _spread(
    cells: Any,
    table: Any,
    halves: Any,
    offsets: Any,
    reached: Any,
    mask: int,
    touched: Any,
    entries: Any,
    heads: Any,
    starts: Any,
    distances: Any,
    behind: Any,
    limit: float,
    bucket_width: float,
) -> int:
    """Fill `reached`, and return how many cells are `touched`; −1 if the `entries` ran out."""
    if len(starts) > len(entries):
        return -1
    # Each bucket is a linked list. The last holds what lies beyond the others.
    count, used, free = 0, 0, -1
    for index in range(len(starts)):
        cell = starts[index]
        reached[cell & mask], touched[count] = distances[index], cell
        count += 1
        for step in range(8):
            other = cell + offsets[step]
            if behind[index] >> step & 1 and reached[other & mask] != _DONE:
                reached[other & mask], touched[count] = _DONE, other
                count += 1
        if distances[index] <= limit:
            entry = entries[used]
            entry.distance, entry.cell, entry.next = distances[index], cell, heads[_BUCKETS]
            heads[_BUCKETS] = used
            used += 1

    width, scale = np.uint32(offsets[2]), 1 / bucket_width
    while heads[_BUCKETS] >= 0:
        base, place = np.inf, heads[_BUCKETS]
        while place >= 0:
            base, place = min(base, entries[place].distance), entries[place].next
        place, heads[_BUCKETS] = heads[_BUCKETS], -1
        while place >= 0:
            entry, following = entries[place], entries[place].next
            bucket = int(min((entry.distance - base) * scale, _BUCKETS))
            entry.next, heads[bucket] = heads[bucket], place
            place = following

        for turn in range(_BUCKETS):
            while heads[turn] >= 0:
                place, heads[turn] = heads[turn], -1
                while place >= 0:
                    entry = entries[np.uint32(place)]
                    here, distance, following = entry.cell, entry.distance, entry.next
                    entry.next, free, place = free, place, following
                    if distance != reached[np.uint32(here & mask)]:
                        continue
                    if used + 8 > len(entries):
                        return -1
                    own, row = _cost(cells, table, here), np.uint32(here // width)
                    for step in range(8):
                        there = np.uint32(here + offsets[step])
                        total = distance + (own + _cost(cells, table, there)) * halves[row, step]
                        slot = np.uint32(there & mask)
                        if total < reached[slot]:
                            touched[np.uint32(count)] = there
                            count += reached[slot] == np.inf
                            reached[slot] = total
                            if total <= limit:
                                if free < 0:
                                    entries[used].next, free = -1, used
                                    used += 1
                                new, taken = entries[np.uint32(free)], free
                                later = np.uint32(min((total - base) * scale, _BUCKETS))
                                free, new.next, heads[later] = new.next, heads[later], taken
                                new.distance, new.cell = total, there
    return count


@cached(nogil=True)
def _collect(
    offsets: Any,
    reached: Any,
    mask: int,
    touched: Any,
    best: Any,
    marks: Any,
    rims: Any,
    owners: Any,
    limit: float,
) -> Any:
    """The parts of `Found`. It leaves `reached` and `best` blank."""
    patches, beyond, found = np.empty(len(best), np.int32), np.empty(len(touched), np.int32), 0
    waiting = 0
    for cell in touched:
        distance = reached[cell & mask]
        if distance > limit:
            beyond[waiting] = cell
            waiting += 1
        elif marks[cell] and distance != _DONE:
            index = np.searchsorted(rims, cell)
            while index < len(rims) and rims[index] == cell:
                patch = owners[index]
                if best[patch] == np.inf:
                    patches[found] = patch
                    found += 1
                best[patch] = min(best[patch], distance)
                index += 1
    distances = np.empty(found)
    for index in range(found):
        distances[index], best[patches[index]] = best[patches[index]], np.inf
    ahead, behind = np.empty(waiting), np.zeros(waiting, np.uint8)
    for index in range(waiting):
        ahead[index] = reached[beyond[index] & mask]
        for step in range(8):
            behind[index] |= (reached[(beyond[index] + offsets[step]) & mask] <= limit) << step
    for cell in touched:
        reached[cell & mask] = np.inf
    return patches[:found].copy(), distances, (beyond[:waiting].copy(), ahead, behind)


@cached(nogil=True)
def _trace(
    cells: Any, table: Any, halves: Any, offsets: Any, reached: Any, mask: int, cell: int, most: int
) -> Any:
    """From the search's start to `cell`, found by going back the way that cost least."""
    path = [cell]
    while reached[cell & mask] > 0 and len(path) < most:
        own, row, least, chosen = _cost(cells, table, cell), cell // offsets[2], np.inf, cell
        for step in range(8):
            other = cell + offsets[step]
            total = reached[other & mask] + (own + _cost(cells, table, other)) * halves[row, step]
            if total < least:
                least, chosen = total, other
        cell = chosen
        path.append(cell)
    return np.array(path[::-1])

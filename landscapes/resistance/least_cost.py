"""Least-cost distances between patches, searched when they are asked for and then kept."""

import hashlib
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from scipy import sparse

from landscapes.distances import SLACK, Links, require_pairs
from landscapes.errors import LandscapeError, listing
from landscapes.memory import available_bytes
from landscapes.progress import bar
from landscapes.resistance.surface import Surface
from landscapes.shapes import Shapes

if TYPE_CHECKING:
    from landscapes.resistance.footprints import Footprints
    from landscapes.resistance.search import Front, Searcher

Result = TypeVar("Result")
# A search gets a progress bar once it has lasted so long.
_QUIET_SECONDS = 2.0
_FRONT_BYTES, _BYTES_A_FRONT_CELL = 500_000_000, 13


class LeastCost:
    """The cheapest paths over a surface, between centres or between edges.

    Attributes:
        radius, links: how far the search has gone, and all the distances up to there.
    """

    def __init__(self, surface: Surface, shapes: Shapes, *, from_edges: bool) -> None:
        self.surface, self.shapes, self.from_edges = surface, shapes, from_edges
        self._size = len(shapes.centres)
        self.radius, self.links = -1.0, sparse.csr_array((self._size, self._size))
        self._nearest: np.ndarray | None = None
        self._extended: dict[bytes, LeastCost] = {}
        self._fronts: dict[int, Front] = {}
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("footprints", "_fronts", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _fronts={}, _lock=threading.Lock())

    @cached_property
    def footprints(self) -> "Footprints":
        from landscapes.resistance.footprints import Footprints

        return Footprints(self.surface, self.shapes, from_edges=self.from_edges)

    def require_footing(self, ids: np.ndarray) -> None:
        """Refuse patches from which no path can start."""
        name = self.surface.options["name"]
        lost = np.array([len(cells) == 0 for cells in self.footprints.cells])
        if (off := lost & (self.footprints.centres == 0)).any():
            ends = self.surface.middles(np.array([0, self.surface.cells.size - 1]))
            (left, bottom), (right, top) = np.sort(ends, axis=0)
            raise LandscapeError(
                f"The patches {listing(ids[off])} lie off {name}, which spans about x from "
                f"{left:.7g} to {right:.7g} and y from {bottom:.7g} to {top:.7g}. Check the "
                "coordinate systems of both, extend it, or leave those patches out with where=...."
            )
        if lost.any():
            raise LandscapeError(
                f"The patches {listing(ids[lost])} lie on impassable cells of {name}: those with "
                "no data, under no polygon, or of infinite cost. Give that ground a cost, use "
                "smaller cells, or leave those patches out with where=...."
            )

    def within(self, radius: float) -> sparse.csr_array:
        self.search(radius)
        return Links(self.links).within(radius)

    def search(self, radius: float) -> None:
        """Go on to `radius`, from where each patch's last search ended."""
        with self._lock:
            if radius <= self.radius:
                return
            share = _FRONT_BYTES / _BYTES_A_FRONT_CELL / self._size
            fronts, pairs = self._fronts, [0]
            self._fronts = {}  # an interrupted search leaves none that would skip ground

            def onward(searcher: "Searcher", patch: int) -> Any:
                found = searcher.search(patch, radius * SLACK, fronts.pop(patch, None))
                pairs[0] += len(found.patches)
                if patch % 256 == 255:
                    require_pairs(4 * pairs[0], radius)
                return *found[:2], found.front if len(found.front.cells) <= share else None

            reached, distances, ends = zip(
                *self.for_each(range(self._size), onward, radius), strict=True
            )
            sources = np.repeat(np.arange(self._size), list(map(len, reached)))
            old = self.links.tocoo()
            self.links = _symmetric(
                np.concatenate([old.row, sources]),
                np.concatenate([old.col, *reached]),
                np.concatenate([old.data, *distances]),
                self._size,
            )
            fronts = {patch: front for patch, front in enumerate(ends) if front is not None}
            ended = len(fronts) == self._size and not any(len(f.cells) for f in fronts.values())
            if ended or self.links.nnz == self._size * (self._size - 1):
                radius, fronts = np.inf, {}
            self.radius, self._fronts = float(radius), fronts

    def nearest(self) -> np.ndarray:
        def first(searcher: "Searcher", patch: int) -> float:
            limit, front = 16 * self.surface.low_costs[1] * self.surface.lengths.max(), None
            while True:
                patches, distances, front = searcher.search(patch, limit, front)
                if (patches != patch).any() or not len(front.cells):
                    return float(distances[patches != patch].min(initial=np.inf))
                limit = max(1.5 * limit, front.distances.min())

        with self._lock:
            if self._nearest is None:
                nearest = Links(self.links).nearest()
                if self.radius < np.inf and self._size > 1:
                    unknown = np.flatnonzero(np.isinf(nearest))
                    nearest[unknown] = self.for_each(unknown.tolist(), first, np.inf)
                self._nearest = nearest
            return self._nearest.copy()

    def subset(self, keep: np.ndarray) -> "LeastCost":
        other = LeastCost(self.surface, self.shapes.subset(keep), from_edges=self.from_edges)
        other.radius, other.links = self.radius, self.links[keep][:, keep]
        return other

    def extended(self, shapes: Shapes, ids: np.ndarray) -> "LeastCost":
        """For these shapes, which begin with its own. Every run that adds them shares a search."""
        import shapely

        added = shapely.to_wkb(shapes.subset(np.arange(self._size, len(ids))).geometry())
        key = hashlib.sha256(b"".join(added)).digest()
        with self._lock:
            if key not in self._extended:
                other = LeastCost(self.surface, shapes, from_edges=self.from_edges)
                other.require_footing(ids)
                self._extended = dict([*list(self._extended.items())[-31:], (key, other)])
            return self._extended[key]

    def for_each(
        self, patches: Sequence[int], work: Callable[["Searcher", int], Result], limit: float
    ) -> list[Result]:
        """The work for each patch, on as many cores as have memory for a search out to `limit`."""
        import numba

        from landscapes.resistance.search import BYTES_A_CELL, Searcher, room_for

        surface, footprints, own = self.surface, self.footprints, threading.local()
        _ = footprints.goals  # made once, before the threads ask for it

        def some(start: int) -> list[Result]:
            if not hasattr(own, "searcher"):
                own.searcher = Searcher(surface, footprints)
            return [work(own.searcher, patch) for patch in patches[start : start + batch]]

        each = BYTES_A_CELL * room_for(surface, footprints.cells[0], limit)
        cores = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
        threads = max(1, min(cores, available_bytes() // 2 // each) if each > 5e7 else cores)
        batch, results = min(16, len(patches) // (8 * threads) + 1), []
        with ExitStack() as stack:
            pool, show, began = ThreadPoolExecutor(threads), None, None
            stack.callback(pool.shutdown, cancel_futures=True)
            for part in pool.map(some, range(0, len(patches), batch)):
                results += part
                began = began or time.monotonic()
                if show is None and time.monotonic() - began >= _QUIET_SECONDS:
                    show = stack.enter_context(bar("patches searched for least-cost paths"))
                if show is not None:
                    show(len(results), len(patches))
        return results


def _symmetric(
    first: np.ndarray, second: np.ndarray, distances: np.ndarray, size: int
) -> sparse.csr_array:
    """The least of each pair's distances, whose two directions are rounded differently."""
    keys = np.minimum(first, second).astype(np.int64) * size + np.maximum(first, second)
    keys, places = np.unique(keys, return_inverse=True)
    least = np.full(len(keys), np.inf)
    np.minimum.at(least, places, distances)
    low, high = (ends.astype(np.int32) for ends in np.divmod(keys, size))
    low, high, least = low[low < high], high[low < high], least[low < high]
    ends = np.concatenate([low, high]), np.concatenate([high, low])
    return sparse.csr_array((np.tile(least, 2), ends), shape=(size, size))

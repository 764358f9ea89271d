"""Distances between the edges of patches."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy import sparse

from landscapes.distances import SLACK, Links, require_pairs
from landscapes.errors import LandscapeError

MOST_PAIRS = 20_000_000
_PAIRS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Edges:
    """The shortest line between two outlines on the plane; 0 if they touch or overlap."""

    outlines: np.ndarray
    # Measuring is slow, so the widest matrix so far serves every narrower one.
    _measured: dict[float, Links] = field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        return Edges, (self.outlines,)

    def within(self, radius: float) -> sparse.csr_array:
        for reach, links in list(self._measured.items()):
            if radius <= reach:
                return links.within(radius)
        links = Links(self._measure(radius))
        self._measured.clear()
        self._measured[radius] = links
        return links.within(radius)

    def nearest(self) -> np.ndarray:
        tree, result = shapely.STRtree(self.outlines), np.full(len(self.outlines), np.inf)
        (found, _), gaps = tree.query_nearest(
            self.outlines, exclusive=True, all_matches=False, return_distance=True
        )
        result[found] = gaps
        # The search above passes over an identical outline.
        first, second = tree.query(self.outlines, predicate="intersects")
        result[first[first != second]] = 0
        return result

    def subset(self, keep: np.ndarray) -> "Edges":
        return Edges(self.outlines[keep])

    def _measure(self, radius: float) -> sparse.csr_array:
        size, tree = len(self.outlines), shapely.STRtree(self.outlines)
        bounds = shapely.bounds(self.outlines)
        limit = min(radius * SLACK, 2 * np.ptp(bounds.reshape(-1, 2), axis=0).max())
        boxes = shapely.box(*(bounds + np.array([-1, -1, 1, 1]) * limit).T)
        sample = boxes[:: size // 100 + 1]
        pairs = (sum(len(tree.query(box)) for box in sample) / len(sample) - 1) * size / 2
        if pairs > MOST_PAIRS:
            raise LandscapeError(
                f"About {pairs:,.0f} pairs of outlines lie within {radius:,.6g} m, and the limit "
                f"for distances between edges is {MOST_PAIRS:,}. Use a narrower kernel, "
                "a larger `tail`, or distances between centres."
            )
        require_pairs(8 * pairs, radius)

        found = []
        for batch in np.array_split(np.arange(size), int(pairs // _PAIRS_AT_ONCE) + 1):
            first, second = tree.query(boxes[batch])
            first = batch[first]
            first, second = first[first < second], second[first < second]
            apart = np.maximum(
                bounds[first, :2] - bounds[second, 2:], bounds[second, :2] - bounds[first, 2:]
            )
            near = np.hypot(*apart.clip(0).T) <= limit
            first, second = first[near], second[near]
            gaps = shapely.distance(self.outlines[first], self.outlines[second])
            found.append((first[gaps <= limit], second[gaps <= limit], gaps[gaps <= limit]))
        first, second, gaps = map(np.concatenate, zip(*found, strict=True))
        ends = (np.concatenate([first, second]), np.concatenate([second, first]))
        return sparse.csr_array((np.tile(gaps, 2), ends), shape=(size, size))

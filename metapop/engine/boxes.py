"""Count the states in each box of patches."""

import numpy as np

from metapop.engine.compiled import compiled


class BoxCounter:
    """Turns (frames, patches) of codes into (frames, boxes, states) of counts.

    It counts along stretches of patches with one label, which is quick on a lattice. −1 is no box.
    """

    def __init__(self, labels: np.ndarray, states: int) -> None:
        self._edges = np.concatenate([[0], np.flatnonzero(np.diff(labels)) + 1, [len(labels)]])
        self._labels = labels[self._edges[:-1]]
        self._shape = (int(labels.max()) + 1, states)

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        counts = np.zeros((len(frames), *self._shape), np.int32)
        _count(frames, self._edges, self._labels, counts)
        return counts


@compiled(allocates=False)
def _count(frames: np.ndarray, edges: np.ndarray, labels: np.ndarray, counts: np.ndarray) -> None:
    for frame in range(len(frames)):
        for stretch in range(len(labels)):
            if labels[stretch] >= 0:
                codes = frames[frame, edges[stretch] : edges[stretch + 1]]
                for code in range(counts.shape[2]):
                    count = np.int32(0)
                    for x in range(len(codes)):
                        count = np.int32(count + (codes[x] == np.uint8(code)))
                    counts[frame, labels[stretch], code] += count

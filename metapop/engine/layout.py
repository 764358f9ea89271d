"""The plain arrays that compiled code works on."""

from typing import NamedTuple

import numpy as np

LINEAR, SATURATING, SIGMOID = range(3)
# Work arrays are padded to a multiple of this, so that vector loops need no scalar ending.
LANES = 64

# A transition. A decay is a spread whose near field is given and whose far field is empty.
RULE = np.dtype(
    [
        ("source", np.uint8),
        ("target", np.uint8),
        ("driver", np.uint8),
        ("spreads", np.bool_),
        ("sized", np.bool_),  # patches differ in `Habitat.sizes`
        ("shared", np.bool_),  # patches differ in `Habitat.shares`
        ("drives", np.float32, 256),  # by state code: 1 for the driver, and otherwise 0
        ("response", np.int64),
        ("rank", np.int64),  # its place among the transitions out of its source state
        ("radius", np.int64),  # of the near field on a lattice; −1 where there is none
        ("unit", np.float64),  # what a stored weight of 1 stands for
        ("everywhere", np.float64),  # the long-range connectivity if every patch is a source
    ],
    align=True,
)

# A neighbour, at offsets[0] in the state array. It is also a slot of the alias table over the far
# neighbours, which gives itself with probability `keep`, and otherwise the one at offsets[1].
ENTRY = np.dtype([("offsets", np.int32, 2), ("weight", np.float32), ("keep", np.float32)])

# The far neighbours of a patch are entries[start:stop], and weigh `far` in all.
ROW = np.dtype([("start", np.int64), ("stop", np.int64)])


class Grid(NamedTuple):
    """Where patches lie in the state array. A lattice has a margin; a map is one long row."""

    is_lattice: bool
    periodic: bool
    rows: int
    columns: int
    margin_rows: int
    margin_columns: int
    stride: int


class Plan(NamedTuple):
    """Each transition's neighbours, split into near and far. The first axis is the rule."""

    spans: np.ndarray  # (row, first column, last column + 1): the units of work
    entries: np.ndarray
    rows: np.ndarray  # a ROW a patch, or one for the whole lattice
    far: np.ndarray
    taps: np.ndarray  # lattice: one quadrant of the near stencil, as (rule, across, down)
    tap_counts: np.ndarray
    scatter_starts: np.ndarray  # map: each source's near targets, as (rule, span, source)
    scatter_targets: np.ndarray
    scatter_weights: np.ndarray


class Habitat(NamedTuple):
    """What depends on the patches' present areas, laid out like the state array."""

    sizes: np.ndarray  # a source's weight relative to the plan's, at most 1; a decay's A^−x
    shares: np.ndarray  # a source's share of long-range dispersal


class Scratch(NamedTuple):
    """Work arrays. The first axis is the worker."""

    chance: np.ndarray
    threshold: np.ndarray
    spots: np.ndarray
    near: np.ndarray
    folded: np.ndarray
    happens: np.ndarray
    undecided: np.ndarray
    queue: np.ndarray
    tally: np.ndarray


class Pressure(NamedTuple):
    """Along a span, rate × I lies between `background + scale * near` and that plus `scale * far`.

    A patch makes the transition if it is above `threshold`, which allows for the noise `factors`.
    """

    threshold: np.ndarray
    near: np.ndarray
    far: np.ndarray
    factors: np.ndarray
    scale: float
    background: float


class Sources(NamedTuple):
    """How to find the far neighbours of a span that starts at `position` in the state array."""

    state: np.ndarray
    sizes: np.ndarray
    position: int
    entries: np.ndarray
    rows: np.ndarray

"""The plain arrays that compiled code works on."""

from typing import NamedTuple

import numpy as np

LINEAR, SATURATING, SIGMOID = range(3)
# Work arrays are padded to a multiple of this, since vector loops run past their end.
LANES = 64
STRIP_LANES, STRIPS_AT_ONCE = 16, 16
# Three blocks of the near field cover a span of 512 and its margins.
BLOCK = 3 * LANES

# A transition.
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
        ("first_strip", np.int64),
        ("last_strip", np.int64),
        ("first_rough", np.int64),
        ("last_rough", np.int64),
        ("rough_unit", np.float64),  # the weight that 1 stands for in a rough strip
        ("rough_slack", np.float64),  # the far weight that the rough strips leave out
        ("unit", np.float64),  # what a stored weight of 1 stands for
        ("everywhere", np.float64),  # the long-range connectivity if every patch is a source
    ],
    align=True,
)

# A neighbour, at offsets[0] in the state array. It is also a slot of the alias table over the far
# neighbours, which gives itself with probability keep / 2³², and otherwise the one at offsets[1].
ENTRY = np.dtype([("offsets", np.int32, 2), ("weight", np.float32), ("keep", np.uint32)])

# A stretch of a row of a lattice's far field, and the weight of all the strips after it.
STRIP = np.dtype([("offset", np.int64), ("beyond", np.float64)])

# The far neighbours of a patch are entries[start:stop].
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
    far: np.ndarray  # the weight of a patch's far neighbours
    taps: np.ndarray  # lattice: one quadrant of the near stencil, as (rule, across, down)
    row_scales: np.ndarray  # the factor that the taps of one of its rows share
    tap_pairs: np.ndarray  # the taps without it, a byte each, two rows to a 16-bit number
    heights: np.ndarray  # the pairs in each column
    strips: np.ndarray  # lattice: the far field again, heaviest strip first
    strip_weights: np.ndarray
    rough_offsets: np.ndarray  # lattice: most of it once more, in longer strips of bytes
    rough_weights: np.ndarray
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
    spare: np.ndarray
    picks: np.ndarray
    ceiling: np.ndarray
    ones: np.ndarray
    near: np.ndarray
    whole_sums: np.ndarray
    real_sums: np.ndarray
    happens: np.ndarray
    sampled: np.ndarray
    summed: np.ndarray
    tally: np.ndarray
    claimed: np.ndarray  # the first column counts the spans of its share that have been taken


class Pressure(NamedTuple):
    """Along a span, rate × I lies between `background + scale * near` and that plus `scale * far`.

    A patch makes the transition if it is above `threshold`, which allows for the noise `factors`.
    """

    threshold: np.ndarray
    near: np.ndarray
    far: np.ndarray
    factors: np.ndarray
    scale: np.float32
    background: np.float32


class Sources(NamedTuple):
    """How to find the far neighbours of a span that starts at `position` in the state array."""

    state: np.ndarray
    sizes: np.ndarray
    position: int
    entries: np.ndarray
    rows: np.ndarray


def aligned(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, which vector loads and separate threads both want."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(shape)

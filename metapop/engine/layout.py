"""The plain arrays that compiled code works on."""

import math
from typing import Any, NamedTuple

import numpy as np

from landscapes.kernels import Kernel

LINEAR, SATURATING, SIGMOID = range(3)
# Work arrays are padded to a multiple of this, since vector loops run past their end.
LANES = 64
# The most patches that are decided at once.
SPAN = 512
STRIP_LANES, STRIPS_AT_ONCE = 16, 16
# Three blocks of the near field cover a span of 512 and its margins.
BLOCK = 3 * LANES
# A lattice's far neighbours share so many slots of equal weight.
SLOTS = np.uint32(2**15)

# A transition.
RULE = np.dtype(
    [
        ("source", np.uint8),
        ("target", np.uint8),
        ("driver", np.uint8),
        ("spreads", np.bool_),
        ("sized", np.bool_),  # patches differ in `Habitat.sizes`
        ("shared", np.bool_),  # patches differ in `Habitat.shares`
        ("factors", np.int64),  # its row in `Course.factors`; −1 where it has none
        ("response", np.int64),
        ("rank", np.int64),  # its place among the transitions out of its source state
        ("folds", np.int64),  # of the near field on a lattice
        ("columns", np.int64),  # likewise; 0 where there is none
        ("field", np.int64),  # its place in `Waves`; −1 where it is not transformed
        ("first_strip", np.int64),
        ("last_strip", np.int64),
        ("slotted", np.float64),  # the far weight in `Stencils.slots`; 0 if they are not used
        ("unslotted", np.float64),  # the rest of it, whose alias table lies between these entries:
        ("first_rest", np.int64),
        ("last_rest", np.int64),
        ("unit", np.float64),  # what a stored weight of 1 stands for
        ("everywhere", np.float64),  # the long-range connectivity if every patch is a source
    ],
    align=True,
)

# A bit for each of 64 patches of a span. It is free until it has made a transition. For the one at
# hand it is sure by the bounds, or is asked in the far field, and quick if a slot answers that.
MARK = np.dtype([(name, np.uint64) for name in ("free", "sure", "asked", "quick")])

# A neighbour, at offsets[0] in the state array. It is also a slot of the alias table over the far
# neighbours, which gives itself with probability keep / 2³², and otherwise the one at offsets[1].
ENTRY = np.dtype([("offsets", np.int32, 2), ("weight", np.float32), ("keep", np.uint32)])

# Two rows of a lattice's near field, each above and below, and the factors that their taps share.
FOLD = np.dtype([("offsets", np.int64, (2, 2)), ("scales", np.uint8, (2, 2))], align=True)

# A column of a lattice's near field: the folds that it has, and its offsets to either side.
COLUMN = np.dtype([(name, np.int64) for name in ("first", "last", "left", "right")])

# A stretch of a row of a lattice's far field, and the weight of all the strips after it.
STRIP = np.dtype([("offset", np.int64), ("beyond", np.float64)])

# The near sources of a tile among the 64 patches from `source` on, and where their columns start.
GROUP = np.dtype([("source", np.uint64), ("members", np.uint64), ("first", np.uint64)])

# The far neighbours of a patch are entries[start:stop].
ROW = np.dtype([("start", np.int64), ("stop", np.int64)])


class Need(NamedTuple):
    """What a plan depends on, of one spread."""

    kernel: Kernel
    area_exponent: float
    rate: float
    response: str
    driver: str


class Grid(NamedTuple):
    """Where patches lie in the state array. A lattice has a margin; a map is one long row.

    Hexagonal rows start half a place more than `stride` apart, on average. That takes up their
    shift, and a neighbour has one offset from even and odd rows.
    """

    periodic: bool
    hexagonal: int
    rows: int
    columns: int
    margin_rows: int
    margin_columns: int
    stride: int

    def offset(self, down: Any, across: Any) -> Any:
        """Of a site that lies so many rows down and nodes across."""
        return down * self.stride + ((down + across) // 2 if self.hexagonal else across)

    def position(self, row: int, column: int) -> int:
        row += self.margin_rows
        return row * self.stride + self.hexagonal * (row + 1) // 2 + self.margin_columns + column


class Plan(NamedTuple):
    """The units of work, and each transition's far neighbours. The first axis is the rule."""

    spans: np.ndarray  # (row, first column, last column + 1), and on a lattice the same of patches
    entries: np.ndarray
    rows: np.ndarray  # a ROW a patch, or one for the whole lattice
    far: np.ndarray  # the weight of a patch's far neighbours


class Stencils(NamedTuple):
    """A lattice's near field, and its far field in the forms that are summed."""

    lead: int  # how far to the left of a span all near fields start
    folds: np.ndarray  # (rule, fold)
    columns: np.ndarray  # (rule, across)
    taps: np.ndarray  # (rule, across, fold): a byte for each of the fold's rows
    strips: np.ndarray  # the far field, heaviest strip first
    strip_weights: np.ndarray
    slots: np.ndarray  # (rule, slot): the offset of a far neighbour
    sites: np.ndarray  # of each patch; none unless there are holes


class Axis(NamedTuple):
    """A Fourier transform of one length."""

    factors: np.ndarray  # of the length: fours, a two and odd primes
    roots: np.ndarray  # exp(2πi k / length), as (k, cosine or sine)
    places: np.ndarray  # where the transform leaves each frequency


class Waves(NamedTuple):
    """The transforms of a lattice's wide kernels, which read a window of the state array."""

    down: Axis
    across: Axis
    spectra: np.ndarray  # (field, block of 16 frequencies down, frequency across and lane)
    rules: np.ndarray  # the first that reads each field
    nodes: np.ndarray  # within a strip, that of each lane
    origin: int  # the window's start in the state array
    lead_rows: int  # the lattice's start in the window
    lead_columns: int
    rows: int
    columns: int  # in nodes
    strips: int


class Tiles(NamedTuple):
    """A map's near field. A tile is 64 patches that lie together, here and in the state array."""

    patches: np.ndarray  # the patch at each place of the state array
    starts: np.ndarray  # of each tile's groups, as (rule, tile)
    groups: np.ndarray
    columns: np.ndarray  # a source's weight at each patch of a tile, in 16 bits
    sums: np.ndarray  # on a small map, each group's columns added up, four sources at a time
    quanta: np.ndarray  # what 1 stands for in a column, as (rule, place)


class Prepared(NamedTuple):
    """All that depends on the kernels: `rules` have their `unit`, and their places in the tables.

    One of `stencils` and `tiles` is None, and so is `waves` if no kernel is wide. A route that
    is not used is then not even compiled.
    """

    grid: Grid
    plan: Plan
    stencils: Stencils | None
    waves: Waves | None
    tiles: Tiles | None
    rules: np.ndarray


class Habitat(NamedTuple):
    """What depends on the patches' present areas, as (replicate, rule, place in the state array).

    Here and in `Course`, an axis of replicates or steps has length 1 where they are all alike.
    """

    rules: np.ndarray
    sizes: np.ndarray  # a source's weight relative to the plan's, at most 1; a decay's A^−x
    shares: np.ndarray  # a source's share of long-range dispersal


class Course(NamedTuple):
    """Some steps of some replicates, which are the first axis: what is given, and what is found."""

    keys: np.ndarray
    strengths: np.ndarray  # (replicate, step, rule)
    factors: np.ndarray  # (replicate, step, row, patch)
    buffers: np.ndarray  # the state of step t is in buffers[replicate, t % 2]
    counts: np.ndarray  # (replicate, step, state), with the first step given and 0 after it
    frames: np.ndarray  # (replicate, step, patch); no patches if none are wanted
    first_step: int


class Scratch(NamedTuple):
    """One thread's work arrays."""

    bits: np.ndarray  # of each patch's random number
    coarse: np.ndarray  # their upper half
    threshold: np.ndarray
    picks: np.ndarray
    ceiling: np.ndarray
    ones: np.ndarray
    near: np.ndarray
    whole_near: np.ndarray
    whole_sums: np.ndarray
    real_sums: np.ndarray
    points: np.ndarray  # for Fourier transforms
    images: np.ndarray  # (field, strip, point and lane), which all threads share
    new: np.ndarray  # a span's next codes
    marks: np.ndarray
    happens: np.ndarray  # 1 or 0, for the patches that are asked
    sampled: np.ndarray
    summed: np.ndarray
    tally: np.ndarray  # what this thread adds to the step's counts
    scales: np.ndarray  # by rule, this step's factor on the stored weights
    backgrounds: np.ndarray  # and its long-range pressure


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


def whole_vectors(count: int) -> int:
    return -(-count // LANES) * LANES


def aligned(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, which vector loads and separate threads both want."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def blank_rules(count: int) -> np.ndarray:
    rules = np.zeros(count, RULE)
    rules["field"] = rules["factors"] = -1
    return rules


def blank_plan(rules: int, spans: np.ndarray, entries: int, rows: int) -> Plan:
    return Plan(
        spans=spans.astype(np.int64),
        entries=np.zeros(entries, ENTRY),
        rows=np.zeros((rules, rows), ROW),
        far=aligned((rules, max(rows, SPAN)), np.float32),
    )

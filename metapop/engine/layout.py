"""The plain arrays that compiled code works on, and the engine's terms.

- The *state array* holds each patch's code at its *place* (see `Grid`). An *offset* is the distance
  in it from a patch to a neighbour.
- A *span* is a run of places that are decided together, and `x` always counts along one. A *word*
  is 64 of them, so that a yes or no for each fits into one 64-bit number.
- A *rule* is a transition. Its *sources* are the patches in its driver state, and its *pressure* is
  its rate times the connectivity. A decay's pressure is its probability.
- A *stencil* is a kernel's weights around one site of a lattice, on a grid of *nodes*. Square cells
  are one node apart. Hexagonal cells are two apart, and odd rows are shifted by one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from landscapes.kernels import Kernel

LINEAR, SATURATING, SIGMOID = range(3)
# The responses that the engine supports. `decide.thresholds` inverts each of them.
RESPONSE_CODES = {"linear": LINEAR, "saturating": SATURATING, "sigmoid": SIGMOID}
# The elements of a vector. Work arrays are padded to whole vectors, as loops run past their end.
LANES = 64
# The most patches in a span.
SPAN = 512
# The neighbours in a STRIP, and the strips that are added before the bounds are tested again.
STRIP_LANES, STRIPS_AT_ONCE = 16, 16
# The sites whose near field is summed at once. Three blocks cover a whole span and its margins.
BLOCK = 3 * LANES
# A lattice's far neighbours fill this many slots of equal weight, so a draw is a single look-up.
SLOTS = np.uint32(2**15)

RULE = np.dtype(
    [
        ("source", np.uint8),  # the state that it leaves
        ("target", np.uint8),
        ("driver", np.uint8),  # a decay's is the state that it leaves
        ("spreads", np.bool_),  # False for a decay
        ("sized", np.bool_),  # patches differ in `Habitat.sizes`
        ("shared", np.bool_),  # patches differ in `Habitat.shares`
        ("factors", np.int64),  # its row in `Course.factors`; −1 where it has none
        ("response", np.int64),  # one of RESPONSE_CODES
        ("rank", np.int64),  # its turn among the transitions out of the same state
        ("first_rival", np.int64),  # the rules that compete with it, itself among them, without
        ("last_rival", np.int64),  # the last; both are 0 if it has no rivals
        ("twin", np.int64),  # the first rule that has the same near field, perhaps itself
        ("folds", np.int64),  # how many FOLDs its near field has, on a lattice
        ("columns", np.int64),  # how many COLUMNs; 0 if it has no near field
        ("field", np.int64),  # its field in `Waves`; −1 where it is not transformed
        ("first_strip", np.int64),  # its part of `Stencils.strips`, without the last
        ("last_strip", np.int64),
        ("slotted", np.float64),  # the far weight in `Stencils.slots`; 0 if they are not used
        ("unslotted", np.float64),  # the rest of the far weight
        ("first_rest", np.int64),  # the alias table of that rest in `Plan.entries`
        ("last_rest", np.int64),
        ("unit", np.float64),  # what a stored weight of 1 stands for
        ("everywhere", np.float64),  # the long-range connectivity from one source of share 1
    ],
    align=True,
)

# A word's progress through a step, with a bit for each patch. It is `free` until it has made a
# transition. For the rule at hand it is `sure` if the lower bound is enough, `asked` if the far
# field must decide, and also `quick` if a slot can do that.
MARK = np.dtype([(name, np.uint64) for name in ("free", "sure", "asked", "quick")])

# A far neighbour, at offsets[0]. A patch's entries also form an alias table: draw one uniformly,
# and take offsets[0] with probability keep / 2³², else offsets[1]. That is a draw by weight.
ENTRY = np.dtype([("offsets", np.int32, 2), ("weight", np.float32), ("keep", np.uint32)])

# A stencil is symmetric, so the rows equally far above and below a site are added before they are
# weighed. A fold is two such pairs of rows, as (pair, above or below), with each row's scale.
FOLD = np.dtype([("offsets", np.int64, (2, 2)), ("scales", np.uint8, (2, 2))], align=True)

# Two columns of a near field, equally far left and right: the range of their folds, and offsets.
COLUMN = np.dtype([(name, np.int64) for name in ("first", "last", "left", "right")])

# Some consecutive far neighbours in a row of a lattice, and the weight of all later strips.
STRIP = np.dtype([("offset", np.int64), ("beyond", np.float64)])

# A tile's near neighbours in one word: the word's place, a bit for each, and their first column.
GROUP = np.dtype([("source", np.uint64), ("members", np.uint64), ("first", np.uint64)])

# The far neighbours of a patch are entries[start:stop].
ROW = np.dtype([("start", np.int64), ("stop", np.int64)])


class Need(NamedTuple):
    """All that a plan must know of one spread."""

    kernel: Kernel
    area_exponent: float
    rate: float
    response: str  # or "competing", for a spread whose far field can only be summed whole
    driver: str


class Grid(NamedTuple):
    """Where patches lie in the state array: a lattice row by row, and a map as one long row.

    A lattice has a margin, so that no neighbour needs a check of bounds. Rows start `stride` apart.
    Hexagonal rows start half a place more apart, on average. That takes up their shift, so that a
    neighbour has the same offset from even and odd rows. The rows of a cubic lattice are those of
    its `sheets.Sheet`, which has the last three numbers.
    """

    periodic: bool
    hexagonal: int
    rows: int
    columns: int
    margin_rows: int
    margin_columns: int
    stride: int
    plane_rows: int = 1
    slab_rows: int = 1
    slab_lead: int = 0

    def offset(self, down: Any, across: Any) -> Any:
        """The offset of the site that lies so many rows down and nodes across."""
        return down * self.stride + ((down + across) // 2 if self.hexagonal else across)

    def position(self, row: int, column: int) -> int:
        row += self.margin_rows
        return row * self.stride + self.hexagonal * (row + 1) // 2 + self.margin_columns + column


class Plan(NamedTuple):
    """The spans, and each rule's far neighbours."""

    # Row, start and stop column. On a lattice also the start and stop patch, and the start site.
    spans: np.ndarray
    entries: np.ndarray  # of ENTRY
    rows: np.ndarray  # (rule, place) of ROW; a lattice has one ROW for all its sites
    far: np.ndarray  # (rule, place): the total weight of a patch's far neighbours


class Stencils(NamedTuple):
    """A lattice's near field, and its far field in the forms that are summed."""

    lead: int  # the most columns that any near field reaches to either side
    folds: np.ndarray  # (rule, fold) of FOLD
    columns: np.ndarray  # (rule, distance across) of COLUMN
    taps: np.ndarray  # (rule, distance across, fold): the weights, a byte for each pair of rows
    strips: np.ndarray  # of STRIP: the far field, heaviest first
    strip_weights: np.ndarray  # STRIP_LANES for each strip
    slots: np.ndarray  # (rule, slot): the offset of a far neighbour
    sites: np.ndarray  # each patch's site; empty unless the lattice has holes


class Axis(NamedTuple):
    """A Fourier transform of one length."""

    factors: np.ndarray  # of the length: fours, a two and odd primes
    roots: np.ndarray  # exp(2πi k / length), as (k, cosine or sine)
    places: np.ndarray  # where the transform leaves each frequency


class Waves(NamedTuple):
    """The transforms of a lattice's wide kernels, which read a window of the state array."""

    deep: Axis  # through the planes; of length 1 on a flat lattice
    down: Axis
    across: Axis
    spectra: np.ndarray  # (field, block of 16 pairs, frequency across and lane)
    pairs: np.ndarray  # the points of a strip that hold a frequency and its opposite
    row_points: np.ndarray  # by row of the grid, the point of a strip that holds its sums
    plane_points: int  # the points of a strip from one plane to the next
    rules: np.ndarray  # by field, the first rule that reads it
    nodes: np.ndarray  # by lane, the node of a strip that it holds
    origin: int  # the window's start in the state array
    lead_columns: int  # the lattice's start in the window
    planes: int  # the window's size
    rows: int
    columns: int  # in nodes
    strips: int  # of 32 nodes, which cover the columns


class Tiles(NamedTuple):
    """A map's near field. A *tile* is 64 patches that lie together, and fill one word."""

    patches: np.ndarray  # the patch at each place of the state array
    starts: np.ndarray  # (rule, tile): where its groups begin
    groups: np.ndarray  # of GROUP
    columns: np.ndarray  # for each near neighbour of a tile, its 64 weights, in 16 bits
    sums: np.ndarray  # on a small map, the sums of every subset of each four columns; else empty
    quanta: np.ndarray  # (rule, place): what a weight of 1 in a column stands for


class Prepared(NamedTuple):
    """All that depends on the kernels. The `rules` only have their `unit` and their table entries.

    One of `stencils` and `tiles` is None, and so is `waves` if no kernel is wide. A route that is
    not used is then not even compiled.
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

    rules: np.ndarray  # (replicate, rule) of RULE
    sizes: (
        np.ndarray
    )  # a source's emigration over that planned, at most 1; a decay's area^−exponent
    shares: np.ndarray  # a source's long-range emigration, relative to the largest patch's


class Course(NamedTuple):
    """The inputs and outputs of one call: some steps of some replicates."""

    keys: np.ndarray  # by replicate, the key of its random numbers
    strengths: np.ndarray  # (replicate, step, rule): the rate or probability
    factors: np.ndarray  # (replicate, step, row, patch): on a strength, from noise and covariates
    buffers: np.ndarray  # the state of step t is in buffers[replicate, t % 2]
    counts: np.ndarray  # (replicate, step, state), with the first step given and 0 after it
    frames: np.ndarray  # (replicate, step, patch): the snapshots; no patches if none are wanted
    first_step: int


class Scratch(NamedTuple):
    """One thread's work arrays. Most have an element for each patch of the span at hand."""

    bits: np.ndarray  # the 32 bits of each patch's random number
    coarse: np.ndarray  # their upper half
    threshold: np.ndarray  # see `Pressure`
    picks: np.ndarray  # the offsets of the far neighbours that were drawn
    ceiling: np.ndarray  # 1 / factor: the pressure at which a linear response is clipped
    ones: np.ndarray  # the ceiling where there are no factors
    near: np.ndarray  # the near field
    whole_near: np.ndarray  # the same in 16-bit whole numbers
    whole_sums: np.ndarray  # for `convolve`
    real_sums: np.ndarray  # for `convolve_sizes`
    points: np.ndarray  # for Fourier transforms
    images: np.ndarray  # (field, strip, point and lane), which all threads share
    new: np.ndarray  # the span's next codes
    marks: np.ndarray  # by word, a MARK
    happens: np.ndarray  # the far field's answer, 1 or 0, for the patches that are asked
    sampled: np.ndarray  # the queue of patches whose far field is to be sampled
    summed: np.ndarray  # and of those where it must be summed
    tally: np.ndarray  # by state, what this thread adds to the step's counts
    scales: np.ndarray  # by rule, this step's factor from stored weights to pressure
    backgrounds: np.ndarray  # by rule, this step's long-range pressure


class Pressure(NamedTuple):
    """One rule's pressure along a span, as bounds.

    It is at least `background + scale * near`, and at most that plus `scale * far`. A patch makes
    the transition if its pressure is above `threshold`, which already allows for the `factors`.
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
    """Zeros that start on a cache line, so that loads are quick and threads share no line."""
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

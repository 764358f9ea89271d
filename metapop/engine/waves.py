"""A wide kernel's sum at every site of a lattice, by Fourier transform.

The *image* of the sources is cut into upright strips, 32 nodes wide, so that each row of a strip is
one point of `fourier.py`. (They are not the STRIPs of a far field.) There are three passes, and
threads share the parts of each:

1. Transform down each strip. Its two halves go as the real and the imaginary parts.
2. For 16 of those frequencies at a time, transform along the rows, multiply by the kernel's
   spectrum, and transform back.
3. Transform each strip back.

On a cubic lattice a strip runs through all planes, and is transformed through them too.
"""

import numpy as np

from metapop.engine.claims import claim, finish
from metapop.engine.compiled import inner
from metapop.engine.fourier import POINT, get, put, transform, transpose, turned
from metapop.engine.layout import Grid, Scratch, Waves, aligned
from metapop.engine.vectors import load, prefetch, repeat, store, where_equal

PASSES = 3
_HALF = POINT // 2
# The work array starts with this many points: a square of 32 × 32 numbers, and its transpose.
_SQUARES = 2 * POINT
# Masks of the lanes that hold sites, which overlap here. Square cells fill both halves of a point,
# an even hexagonal row only the first, and an odd one only the second.
_SITES = np.array([1, 1, 1, 0, 1], np.float32).repeat(_HALF)


def blank_points(waves: Waves | None) -> np.ndarray:
    """One thread's work array."""
    longest = 0
    if waves is not None:
        longest = max(len(waves.deep.roots), len(waves.down.roots), 2 * len(waves.across.roots))
    return aligned(((_SQUARES + longest) * POINT,), np.float32)


def blank_images(waves: Waves | None) -> np.ndarray:
    if waves is None:
        return np.zeros((0, 0, 0), np.float32)
    # With an odd number of points to a strip, the points of one row do not collide in the cache.
    points = len(waves.deep.roots) * waves.plane_points | 1
    return aligned((len(waves.rules), waves.strips, points * POINT), np.float32)


@inner
def _down_strip(
    strip: np.ndarray,
    work: np.ndarray,
    number: int,
    state: np.ndarray,
    sizes: np.ndarray,
    rule: np.void,
    grid: Grid,
    waves: Waves,
) -> None:
    """The first pass: from the sources in a strip to their frequencies."""
    points, down, hexagonal = work[_SQUARES * POINT :], waves.down, grid.hexagonal
    for plane in range(len(waves.deep.roots)):
        rows = waves.rows if plane < waves.planes else 0
        for row in range(rows):
            odd = row & hexagonal
            at = waves.origin + (plane * grid.slab_rows + row) * grid.stride
            at += hexagonal * ((row + 1) >> 1) + number * (POINT >> hexagonal) - odd * _HALF
            weights = load(_SITES, hexagonal * POINT + odd * _HALF, POINT)
            if rule["sized"]:
                weights = weights * load(sizes, at, POINT)
            put(points, row, where_equal(state, at, rule["driver"], weights))
        for row in range(rows, len(down.roots)):
            put(points, row, repeat(np.float32(0), POINT))
        if rows:
            transform(points, work, down.factors, down.roots)
        for wave in range(len(down.roots)):
            put(strip, plane * waves.plane_points + wave, get(points, down.places[wave]))
    _through_planes(strip, work, waves)


@inner
def _through_planes(strip: np.ndarray, work: np.ndarray, waves: Waves) -> None:
    """Transform each line through a strip's planes, on a copy that stays in the cache."""
    points, deep = work[_SQUARES * POINT :], waves.deep
    for row in range(len(waves.down.roots) if len(deep.roots) > 1 else 0):
        for plane in range(len(deep.roots)):
            put(points, plane, get(strip, plane * waves.plane_points + row))
        transform(points, work, deep.factors, deep.roots)
        for plane in range(len(deep.roots)):
            put(strip, plane * waves.plane_points + row, get(points, deep.places[plane]))


@inner
def _along_rows(
    image: np.ndarray, work: np.ndarray, block: int, spectrum: np.ndarray, waves: Waves
) -> None:
    """The second pass, for one `block` of 16 frequencies.

    Each frequency is parted into its cosine and sine, and transposed so that lanes hold
    frequencies. Transforming twice gives the input in reverse. So reversing the frequencies in
    between lets the forward transform serve as the inverse too.
    """
    across, nodes, pairs = waves.across, waves.nodes, waves.pairs[block * _HALF :]
    width = len(across.roots)
    points, weighed = work[_SQUARES * POINT :], work[(_SQUARES + width) * POINT :]
    for node in range(waves.columns, width):
        put(points, node, repeat(np.float32(0), POINT))
    for number in range(waves.strips):
        strip = image[number]
        for lane in range(_HALF):
            pair = min(lane, len(pairs) - 1)
            forward, back = get(strip, pairs[pair, 0]), get(strip, pairs[pair, 1])
            put(work, lane, forward + back)
            put(work, _HALF + lane, turned(forward - back))
        transpose(work, 0, POINT)
        for lane in range(POINT):
            node = number * POINT + nodes[lane]
            if node < waves.columns:
                put(points, node, get(work, POINT + lane))

    transform(points, work, across.factors, across.roots)
    for wave in range(width):
        at = across.places[width - wave if wave else 0]
        factors = load(spectrum, wave * _HALF, _HALF)
        for part in (0, _HALF):
            store(weighed, wave * POINT + part, load(points, at * POINT + part, _HALF) * factors)
    transform(weighed, work, across.factors, across.roots)

    for number in range(waves.strips):
        for lane in range(POINT):
            node = min(number * POINT + nodes[lane], width - 1)
            put(work, lane, get(weighed, across.places[node]))
        transpose(work, 0, POINT)
        strip = image[number]
        for lane in range(min(_HALF, len(pairs))):
            cosines, sines = get(work, POINT + lane), turned(get(work, POINT + _HALF + lane))
            put(strip, pairs[lane, 0], cosines + sines)
            put(strip, pairs[lane, 1], cosines - sines)


@inner
def transform_fields(
    state: np.ndarray,
    sizes: np.ndarray,
    rules: np.ndarray,
    counts: np.ndarray,
    grid: Grid,
    waves: Waves,
    scratch: Scratch,
    ledgers: np.ndarray,
    worker: int,
) -> None:
    """Leave each wide kernel's sums in its image. Each pass has a ledger, as a step's spans do."""
    work = scratch.points
    for turn in range(PASSES):
        per_field = waves.spectra.shape[1] if turn == 1 else waves.strips
        parts = per_field * len(waves.rules)
        share, number, last, finished = worker, 0, parts, 0
        if len(ledgers):
            share, number, last = claim(ledgers[turn], parts, worker, share)
        while number < last:
            field, part = number // per_field, number % per_field
            index, image = waves.rules[field], scratch.images[field]
            if counts[rules[index]["driver"]] == 0:
                pass  # without sources the rule is skipped, and nothing reads its image
            elif turn == 0:
                _down_strip(image[part], work, part, state, sizes[index], rules[index], grid, waves)
            elif turn == 1:
                _along_rows(image, work, part, waves.spectra[field, part], waves)
            else:
                _through_planes(image[part], work, waves)
                for plane in range(waves.planes):
                    points = image[part][plane * waves.plane_points * POINT :]
                    transform(points, work, waves.down.factors, waves.down.roots)
            number, finished = number + 1, finished + 1
            if number == last and len(ledgers):
                share, number, last = claim(ledgers[turn], parts, worker, share)
        if len(ledgers):
            finish(ledgers[turn], parts, finished, counts[:0], counts)


@inner
def read_field(
    near: np.ndarray,
    image: np.ndarray,
    row: int,
    first: int,
    slack: np.float32,
    grid: Grid,
    waves: Waves,
) -> None:
    """Fill in a span's `near` field from the finished image, less the `slack` for its rounding."""
    start = waves.row_points[row] * POINT + (row & grid.hexagonal) * _HALF
    following = waves.row_points[row + 1] * POINT
    for x in range(0, len(near), _HALF):
        node = np.uint64((waves.lead_columns + first + x) << grid.hexagonal)
        strip, lane = image[node // np.uint64(POINT)], np.int64(node % np.uint64(POINT))
        prefetch(strip, following + lane)
        store(near, x, load(strip, start + lane, _HALF) - repeat(slack, _HALF))

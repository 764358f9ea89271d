"""Sixteen complex Fourier transforms at once, one in each lane.

A library's transform alone would take as long as a whole step of a plain simulator. A *point* is a
vector of 16 real parts and then 16 imaginary ones, and a transform runs along consecutive points.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from metapop.engine.compiled import inner, intrinsic, outer
from metapop.engine.layout import Axis
from metapop.engine.vectors import chosen_lanes, load, repeat, store

POINT = 32
LARGEST_FACTOR = 31


def factors_of(length: int) -> list[int]:
    """The factors that a transform splits into. Primes above `LARGEST_FACTOR` are left out."""
    found = []
    for factor in (4, 2, *range(3, LARGEST_FACTOR + 1, 2)):
        while length % factor == 0:
            found.append(factor)
            length //= factor
    return found


def axis_of(length: int) -> Axis:
    factors, angles = factors_of(length), 2 * np.pi * np.arange(length) / length
    roots = np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)
    places = np.arange(length).reshape(factors).T.ravel()  # mixed-radix digits, reversed
    return Axis(np.array(factors, np.int64), roots, places)


@intrinsic
def turned(_: Any, point: Any) -> Any:
    """The point times i."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        half = POINT // 2
        return chosen_lanes(
            builder, builder.fneg(arguments[0]), arguments[0], range(half, 3 * half)
        )

    return point(point), build


@intrinsic
def transpose_eight(_: Any, array: Any, source: Any, target: Any) -> Any:
    """Write the 8 × 8 numbers at `source` to `target`, transposed. Rows are a point apart."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data

        def address(start: Any, row: int) -> Any:
            place = builder.gep(data, [builder.add(start, start.type(row * POINT))])
            return builder.bitcast(place, ir.VectorType(ir.FloatType(), 8).as_pointer())

        rows = [builder.load(address(arguments[1], row), align=1) for row in range(8)]
        for bit in (4, 2, 1):  # swap this bit of the row's number with that of the lane's
            low = [lane + (8 - bit) * bool(lane & bit) for lane in range(8)]
            high = [lane + bit for lane in low]
            rows = [
                chosen_lanes(builder, rows[row & ~bit], rows[row | bit], high if row & bit else low)
                for row in range(8)
            ]
        for row, values in enumerate(rows):
            builder.store(values, address(arguments[2], row), align=1)

    return types.void(array, types.int64, types.int64), build


@inner
def get(points: np.ndarray, index: int) -> Any:
    return load(points, index * POINT, POINT)


@inner
def put(points: np.ndarray, index: int, point: Any) -> None:
    store(points, index * POINT, point)


@outer
def transpose(points: np.ndarray, source: int, target: int) -> None:
    """Write the 32 points from `source` on, as a matrix of 32 × 32 numbers, transposed."""
    for row in range(0, POINT, 8):
        for lane in range(0, POINT, 8):
            transpose_eight(points, (source + row) * POINT + lane, (target + lane) * POINT + row)


@inner
def _rotated(point: Any, roots: np.ndarray, index: int) -> Any:
    """The point times roots[index]."""
    at = np.uint64(index)
    return point * repeat(roots[at, 0], POINT) + turned(point) * repeat(roots[at, 1], POINT)


@outer
def transform(
    points: np.ndarray, spare: np.ndarray, factors: np.ndarray, roots: np.ndarray
) -> None:
    """Transform in place, by the Cooley–Tukey method with decimation in frequency.

    Frequency k ends up at `Axis.places[k]`. `spare` needs room for `LARGEST_FACTOR` points.
    """
    length = size = len(roots)
    for factor in factors:
        gap, turn = size // factor, length // size
        for start in range(0, length, size):
            for at in range(start, start + gap):
                angle = (at - start) * turn
                if factor == 4:
                    _butterfly_of_four(points, at, gap, roots, angle)
                elif factor == 2:
                    a, b = get(points, at), get(points, at + gap)
                    put(points, at, a + b)
                    put(points, at + gap, _rotated(a - b, roots, angle) if angle else a - b)
                else:
                    _odd_butterfly(points, at, gap, roots, angle, factor, gap * turn, spare)
        size = gap


@inner
def _butterfly_of_four(
    points: np.ndarray, at: int, gap: int, roots: np.ndarray, angle: int
) -> None:
    """The butterfly of four points, `gap` apart. Output k is then rotated by k × `angle`."""
    a, b = get(points, at), get(points, at + gap)
    c, d = get(points, at + 2 * gap), get(points, at + 3 * gap)
    a, b, c, d = a + c, b + d, a - c, turned(b - d)
    put(points, at, a + b)
    b, c, d = c + d, a - b, c - d
    if angle:
        b, c = _rotated(b, roots, angle), _rotated(c, roots, 2 * angle)
        d = _rotated(d, roots, 3 * angle)
    put(points, at + gap, b)
    put(points, at + 2 * gap, c)
    put(points, at + 3 * gap, d)


@inner
def _odd_butterfly(
    points: np.ndarray,
    at: int,
    gap: int,
    roots: np.ndarray,
    angle: int,
    factor: int,
    unit: int,
    spare: np.ndarray,
) -> None:
    """The same for an odd `factor`, whose own root of unity is roots[unit].

    Points k and −k have equal cosines and opposite sines, so pairing them halves the work.
    """
    first = whole = get(points, at)
    for k in range(1, factor // 2 + 1):
        a, b = get(points, at + k * gap), get(points, at + (factor - k) * gap)
        put(spare, 2 * k - 2, a + b)
        put(spare, 2 * k - 1, a - b)
        whole += a + b
    put(points, at, whole)
    for wave in range(1, factor // 2 + 1):
        even, odd, root = first, repeat(np.float32(0), POINT), 0
        for k in range(factor // 2):
            root += wave * unit
            root -= len(roots) * (root >= len(roots))
            even += get(spare, 2 * k) * repeat(roots[np.uint64(root), 0], POINT)
            odd += get(spare, 2 * k + 1) * repeat(roots[np.uint64(root), 1], POINT)
        back = factor - wave
        put(points, at + wave * gap, _rotated(even + turned(odd), roots, wave * angle))
        put(points, at + back * gap, _rotated(even - turned(odd), roots, back * angle))

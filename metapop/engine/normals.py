"""Normal numbers for good and bad years, and the factors that they give."""

import math

import numpy as np

from metapop.engine.compiled import compiled
from metapop.engine.draws import derive, fraction
from metapop.engine.elementary import exp_of, log_of, sine_of
from metapop.engine.layout import LANES, whole_vectors
from metapop.engine.vectors import load, repeat, store

_LANES = LANES // 2


def normals(keys: np.ndarray, first: int, count: int) -> np.ndarray:
    """Standard normal numbers, as (keys, count): those of each key from its `first` on."""
    values = np.empty((len(keys), whole_vectors(count)), np.float32)
    _fill_normals(values, keys, first)
    return values[:, :count]


@compiled(allocates=False)
def _fill_normals(values: np.ndarray, keys: np.ndarray, first: int) -> None:
    """By the Box–Muller method. The upper half of a hash gives the radius, the lower the angle."""
    for row in range(len(keys)):
        numbers, key = values[row], keys[row]
        for x in range(len(numbers)):
            bits = derive(key, first + x)
            chance = fraction(np.uint32(bits >> np.uint64(32)))
            angle = np.float32(np.int32(bits)) * np.float32(math.pi / 2**32)
            radius = np.sqrt(np.float32(-2) * log_of(chance, chance - np.float32(1)))
            numbers[x] = radius * sine_of(angle)


@compiled(allocates=False)
def mix_normals(mixed: np.ndarray, white: np.ndarray, upper: np.ndarray) -> None:
    """Correlate normal numbers: mixed = white @ upper, for an upper triangular Cholesky factor.

    Unlike a library's product, it adds in a fixed order. Rows must be whole vectors.
    """
    last = len(white) - 1
    for row in range(0, len(white), 4):  # four rows share each load; past the end they repeat
        rows = row, min(row + 1, last), min(row + 2, last), min(row + 3, last)
        for x in range(0, upper.shape[1], _LANES):
            first = second = third = fourth = repeat(np.float32(0), _LANES)
            for k in range(min(len(upper), x + _LANES)):
                weights = load(upper[k], x, _LANES)
                first += repeat(white[rows[0], k], _LANES) * weights
                second += repeat(white[rows[1], k], _LANES) * weights
                third += repeat(white[rows[2], k], _LANES) * weights
                fourth += repeat(white[rows[3], k], _LANES) * weights
            store(mixed[rows[0]], x, first)
            store(mixed[rows[1]], x, second)
            store(mixed[rows[2]], x, third)
            store(mixed[rows[3]], x, fourth)


@compiled(allocates=False)
def exponentiate(values: np.ndarray) -> None:
    for x in range(len(values)):
        values[x] = exp_of(values[x])

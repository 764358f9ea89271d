"""Random numbers as a pure function of seed, step, stream and patch.

The mixing function is the finaliser of SplitMix64 (Steele, Lea & Flood 2014).
"""

from typing import Any

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.vectors import load, store_halves

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_HASHES = 16
_STRIDES = np.arange(1, _HASHES + 1, dtype=np.uint64) * _GOLDEN


@inner
def _mix(bits: Any) -> Any:
    """Of 64 bits, or of a vector of them."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner
def derive(key: np.uint64, index: int) -> np.uint64:
    """An unrelated key for each index."""
    return _mix(key + np.uint64(index + 1) * _GOLDEN)


@inner
def uniform(key: np.uint64, patch: int) -> float:
    """A number in [0, 1), with 53 random bits."""
    return float(np.int64(derive(key, patch) >> np.uint64(11))) * 2.0**-53


@inner
def fraction(bits: np.uint32) -> np.float32:
    """A number in (0, 1), to within 2⁻³²."""
    middle = np.float32(np.int32(bits >> np.uint32(1))) + np.float32(0.5)
    return min(middle * np.float32(2.0**-31), np.float32(1 - 2.0**-24))


@inner
def picking_bits(bits: np.uint32) -> np.uint32:
    """The bits that pick a neighbour, from those of the patch's number.

    A neighbour is picked only if the number lies in some interval. The multiples of the golden
    ratio over any interval are spread evenly to within a few of them, so the same bits serve both.
    """
    return np.uint32(bits * (_GOLDEN >> np.uint64(32)))


@inner
def fill(bits: np.ndarray, count: int, key: np.uint64, patch: int) -> None:
    """32 bits for each of `count` patches from this one on. Two patches take the halves of a hash.

    So they start at bits[patch % 2]. There must be room for whole vectors and one more.
    """
    counters = load(_STRIDES, 0, _HASHES) + (key + np.uint64(patch >> 1) * _GOLDEN)
    for x in range(0, count + (patch & 1), 2 * _HASHES):
        store_halves(bits, x, _mix(counters))
        counters += _STRIDES[_HASHES - 1]


@inner
def fill_each(bits: np.ndarray, count: int, key: np.uint64, patches: np.ndarray) -> None:
    """The same for these patches, so that a patch keeps its numbers wherever it is placed."""
    for x in range(count):
        bits[x] = derive(key, patches[x] >> 1) >> np.uint64(32 * (patches[x] & 1))

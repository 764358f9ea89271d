"""Random numbers as a pure function of seed, step, stream and patch.

The mixing function is the finaliser of SplitMix64 (Steele, Lea & Flood 2014).
"""

from typing import Any

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.vectors import load, store_halves

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
_HASHES = 16  # in one vector
_STRIDES = np.arange(1, _HASHES + 1, dtype=np.uint64) * _GOLDEN


@inner
def _mix(bits: Any) -> Any:
    """Scramble 64 bits, or each lane of a vector of them."""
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
    """A number strictly between 0 and 1, in single precision, from 32 random bits."""
    middle = np.float32(np.int32(bits >> np.uint32(1))) + np.float32(0.5)
    return min(middle * np.float32(2.0**-31), np.float32(1 - 2.0**-24))


@inner
def picking_bits(bits: np.uint32) -> np.uint32:
    """The bits that pick a neighbour, made from those of the patch's own number to spare a hash.

    A neighbour is picked only if that number lies between the bounds. Multiplying by the golden
    ratio spreads any such interval evenly over all 2³² values, to within a few of them.
    """
    return np.uint32(bits * (_GOLDEN >> np.uint64(32)))


@inner
def fill(bits: np.ndarray, count: int, key: np.uint64, patch: int) -> None:
    """32 bits for each of `count` patches from `patch` on. Two patches take the halves of a hash.

    So the first patch's are at bits[patch % 2]. `bits` needs room for whole vectors and one more.
    """
    counters = load(_STRIDES, 0, _HASHES) + (key + np.uint64(patch >> 1) * _GOLDEN)
    for x in range(0, count + (patch & 1), 2 * _HASHES):
        store_halves(bits, x, _mix(counters))
        counters += _STRIDES[_HASHES - 1]


@inner
def fill_each(bits: np.ndarray, count: int, key: np.uint64, patches: np.ndarray) -> None:
    """As `fill`, for any `patches`, so that a patch keeps its numbers wherever it is placed."""
    for x in range(count):
        bits[x] = derive(key, patches[x] >> 1) >> np.uint64(32 * (patches[x] & 1))

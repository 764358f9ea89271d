"""Random numbers as a pure function of seed, step, stream and patch.

The mixing function is the finaliser of SplitMix64 (Steele, Lea & Flood 2014).
"""

import numpy as np

from metapop.engine.compiled import inner
from metapop.engine.vectors import store_halves

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inner
def _mix(bits: np.uint64) -> np.uint64:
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
def _bits_of(key: np.uint64, patch: int) -> np.uint32:
    """Two patches take the halves of one hash."""
    return np.uint32(derive(key, patch >> 1) >> np.uint64(32 * (patch & 1)))


@inner
def _share_out(chance: np.ndarray, spare: np.ndarray) -> None:
    """From the bits in `spare`, a number in (0, 1) and the bits that pick a neighbour.

    A neighbour is picked only if the number lies in some interval. The multiples of the golden
    ratio over any interval are spread evenly to within a few of them, so the same bits serve both.
    """
    for x in range(len(chance)):
        chance[x], spare[x] = fraction(spare[x]), np.uint32(spare[x] * (_GOLDEN >> np.uint64(32)))


@inner
def fill(chance: np.ndarray, spare: np.ndarray, key: np.uint64, patch: int) -> None:
    """For each patch from this one on, a number in (0, 1) and 32 bits to pick a neighbour by."""
    odd, last = patch & 1, len(chance) - 1
    counter = key + np.uint64((patch + 1) >> 1) * _GOLDEN  # as in `derive`, with one product less
    for x in range((len(chance) - odd) >> 1):
        counter += _GOLDEN
        store_halves(spare, odd + 2 * x, _mix(counter))
    if odd or not last & 1:
        spare[0], spare[last] = _bits_of(key, patch), _bits_of(key, patch + last)
    _share_out(chance, spare)


@inner
def fill_each(chance: np.ndarray, spare: np.ndarray, key: np.uint64, patches: np.ndarray) -> None:
    """The same for these patches, so that a patch keeps its numbers wherever it is placed."""
    for x in range(len(chance)):
        spare[x] = _bits_of(key, patches[x])
    _share_out(chance, spare)

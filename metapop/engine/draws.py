"""Random numbers as a pure function of seed, step, stream and patch.

The mixing function is the finaliser of SplitMix64 (Steele, Lea & Flood 2014).
"""

import numpy as np

from metapop.engine.compiled import inner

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
    middle = np.float32(bits) + np.float32(0.5)
    return min(middle * np.float32(2.0**-32), np.float32(1 - 2.0**-24))


@inner
def fill(chance: np.ndarray, spare: np.ndarray, key: np.uint64, patch: int) -> None:
    """For each patch from this one on, a number in (0, 1) and 32 more random bits."""
    counter = key + np.uint64(patch) * _GOLDEN  # as in `derive`, with one product less a patch
    for x in range(len(chance)):
        counter += _GOLDEN
        bits = _mix(counter)
        chance[x], spare[x] = fraction(np.uint32(bits >> np.uint64(32))), np.uint32(bits)


@inner
def fill_each(chance: np.ndarray, spare: np.ndarray, key: np.uint64, patches: np.ndarray) -> None:
    """The same for these patches, so that a patch keeps its numbers wherever it is placed."""
    for x in range(len(chance)):
        bits = derive(key, patches[x])
        chance[x], spare[x] = fraction(np.uint32(bits >> np.uint64(32))), np.uint32(bits)

"""Random numbers as a function of a seed and some indices, for many replicates at once.

This is the NumPy twin of `engine/draws.py`. No generator has a state, so a replicate's numbers
depend neither on its batch nor on how its steps are divided.
"""

import enum
import hashlib

import numpy as np
from numpy.typing import ArrayLike

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Stream(enum.IntEnum):
    """The uses of a seed, whose numbers are unrelated."""

    STEPS, EVENTS, NOISE, START, REPLICATES, LENDERS, YEARS = range(7)


def keys_of(seeds: ArrayLike, stream: Stream) -> np.ndarray:
    """A key for each of these seeds, or an array of one key for a single seed."""
    if isinstance(seeds, int) and seeds >= 2**64:
        seeds = int(hashlib.sha256(hex(seeds).encode()).hexdigest()[:16], 16)
    return derive(_mixed(np.array(seeds, np.uint64, ndmin=1)), stream)


def derive(keys: np.ndarray, indices: ArrayLike) -> np.ndarray:
    """An unrelated key for each key and index, which are broadcast together."""
    return _mixed(keys + (np.array(indices, np.uint64, ndmin=1) + np.uint64(1)) * _GOLDEN)


def uniform(keys: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Numbers in [0, 1), as (keys, indices)."""
    return (derive(keys[:, None], indices) >> np.uint64(11)).view(np.int64) * 2.0**-53


def _mixed(bits: np.ndarray) -> np.ndarray:
    bits ^= bits >> np.uint64(30)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return bits

"""Snapshots of up to three states at two bits a patch. Writing them whole costs half a step."""

import numpy as np

from metapop.engine.compiled import compiled
from metapop.model import ABSENT

PACKED_STATES = 3
_SHIFTS = np.arange(0, 8, 2, dtype=np.uint8)[:, None]


def pack(frames: np.ndarray) -> np.ndarray:
    """Each byte holds a patch from each quarter of a frame. "No habitat" becomes 3."""
    packed = np.empty((len(frames), -(-frames.shape[1] // 4)), np.uint8)
    _pack(np.ascontiguousarray(frames), packed)
    return packed


def unpack(packed: np.ndarray, patches: int) -> np.ndarray:
    """One frame."""
    codes = (packed >> _SHIFTS & 3).ravel()[:patches]
    return codes | (codes == 3).view(np.uint8) * np.uint8(ABSENT)


@compiled(allocates=False)
def _pack(frames: np.ndarray, packed: np.ndarray) -> None:
    length = packed.shape[1]
    for frame in range(len(frames)):
        own = packed[frame]
        for x in range(length):
            own[x] = frames[frame, x] & 3
        for quarter in range(1, 4):
            codes, shift = frames[frame, quarter * length :], np.uint8(1 << 2 * quarter)
            for x in range(min(length, len(codes))):
                own[x] |= np.uint8((codes[x] & np.uint8(3)) * shift)

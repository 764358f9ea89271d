"""Snapshots of up to three states, at two bits a patch. Writing whole bytes costs half a step."""

import numpy as np

from metapop.engine.compiled import compiled
from metapop.engine.layout import LANES
from metapop.engine.vectors import load, store
from metapop.model import ABSENT

PACKED_STATES = 3
_SHIFTS = np.arange(0, 8, 2, dtype=np.uint8)[:, None]


def packed_length(patches: int) -> int:
    return -(-patches // 4)


def unpack(packed: np.ndarray, patches: int) -> np.ndarray:
    """The codes of one snapshot that `pack` has packed."""
    codes = (packed >> _SHIFTS & 3).ravel()[:patches]
    return codes | (codes == 3).view(np.uint8) * np.uint8(ABSENT)


@compiled(allocates=False)
def pack(frames: np.ndarray, packed: np.ndarray) -> None:
    """Byte x holds patch x of each quarter of a snapshot, which vectorises. "No habitat" is 3."""
    length, patches = packed.shape[1], frames.shape[1]
    whole = max(0, patches - 3 * length) // LANES * LANES
    for frame in range(len(frames)):
        codes, row = frames[frame], packed[frame]
        for x in range(0, whole, LANES):
            byte = load(codes, x, LANES) & 3
            for quarter in range(1, 4):
                byte += (load(codes, quarter * length + x, LANES) & 3) << 2 * quarter
            store(row, x, byte)
        for x in range(whole, length):
            row[x] = 0
            for quarter in range((patches - x + length - 1) // length):
                row[x] |= (codes[quarter * length + x] & 3) << 2 * quarter

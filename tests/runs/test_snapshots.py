"""Snapshots come back as they went in, wherever they are kept."""

import pickle
import zlib

import numpy as np
import pytest

from metapop.runs.snapshots import FrameLog


@pytest.mark.parametrize("patches", [1, 2, 5, 64, 1001])
@pytest.mark.parametrize("states", [2, 3, 4])
def test_a_log_too_large_for_memory(patches, states):
    frames = np.random.default_rng(0).choice([*range(states), 255], (7, patches)).astype(np.uint8)
    log = FrameLog.temporary(2**26 // patches, patches, states)
    for part in (frames[:3], frames[:0], frames[3:]):
        log.extend(part)
    assert log.ends[-1] == 7 * (patches if states > 3 else -(-patches // 4))
    for kept in (log, pickle.loads(pickle.dumps(log))):
        assert np.array_equal(list(kept.frames(range(7))), frames)
        assert zlib.decompress(next(kept.deflated([4]))) == frames[4].tobytes()

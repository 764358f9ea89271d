"""Snapshots come back as they went in, wherever they are kept."""

import pickle
import zlib

import numpy as np
import pytest

from metapop.runs import frames as keeping


@pytest.mark.parametrize("patches", [1, 2, 5, 64, 256, 1001])
@pytest.mark.parametrize("states", [2, 3, 4])
@pytest.mark.parametrize(("memory", "uncompressed"), [(100, 100), (3, 100), (0, 100), (0, 0)])
def test_wherever_they_are_kept(patches, states, memory, uncompressed, monkeypatch):
    frames = np.random.default_rng(0).choice([*range(states), 255], (7, patches)).astype(np.uint8)
    monkeypatch.setattr(keeping, "_IN_MEMORY_BYTES", memory * frames.size)
    monkeypatch.setattr(keeping, "_UNCOMPRESSED_BYTES", uncompressed * frames.size)
    log = keeping.temporary(7, patches, states)
    for part in (frames[:3], frames[:0], frames[3:]):
        log.extend(part)
    if uncompressed and not memory:
        assert log.ends[-1] == 7 * (patches if states > 3 else -(-patches // 4))
    for kept in (log, pickle.loads(pickle.dumps(log))):
        assert np.array_equal(list(kept.frames(range(7))), frames)
        assert zlib.decompress(next(kept.deflated([4]))) == frames[4].tobytes()

"""Where a run keeps its snapshots while it has no file of its own."""

import io
import tempfile
import threading
import weakref
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np

from metapop.engine.packing import PACKED_STATES, pack, packed_length, unpack

# Enough for the default 1,000 snapshots of 512² sites, packed.
_IN_MEMORY_BYTES = 64 * 2**20
_UNCOMPRESSED_BYTES = 2**30


def temporary(frames: int, patches: int, states: int) -> "FrameArray | FrameLog":
    """Room in memory if it is little, and otherwise in a file that vanishes with it."""
    packed = states <= PACKED_STATES and frames * patches > _IN_MEMORY_BYTES // 4
    size = frames * (packed_length(patches) if packed else patches)
    if size <= _IN_MEMORY_BYTES:
        return FrameArray(frames, patches, packed=packed)
    # Compressing a frame costs more than making it, so it is left until size matters.
    file = tempfile.TemporaryFile(prefix="metapop-")  # noqa: SIM115
    if size > _UNCOMPRESSED_BYTES:
        return FrameLog(file, compressed=True)
    return FrameLog(file, compressed=False, packed=patches * packed)


class FrameArray:
    """Room for so many frames in memory, at a byte or two bits a patch."""

    def __init__(self, frames: int, patches: int, *, packed: bool) -> None:
        self._rows = np.zeros((frames, packed_length(patches) if packed else patches), np.uint8)
        self._patches, self._packed, self._filled = patches, packed, 0

    def extend(self, frames: np.ndarray) -> None:
        rows = self._rows[self._filled : self._filled + len(frames)]
        if len(rows) < len(frames):
            raise IndexError("There is no room for these frames.")
        if self._packed:
            pack(np.ascontiguousarray(frames), rows)
        elif len(frames):
            rows[:] = frames
        self._filled += len(frames)

    def frames(self, indices: Iterable[int]) -> Iterator[np.ndarray]:
        for row in map(self._rows.__getitem__, indices):
            yield unpack(row, self._patches) if self._packed else row.copy()

    def deflated(self, indices: Iterable[int]) -> Iterator[bytes]:
        return (_deflate(frame.data) for frame in self.frames(indices))


class FrameLog:
    """Frames appended to a file. `ends` holds where each one ends, after a leading 0.

    `packed` is the number of patches if they take two bits each, and otherwise 0.
    """

    def __init__(
        self, file: IO[bytes], *, compressed: bool, ends: Iterable[int] = (0,), packed: int = 0
    ) -> None:
        self.file, self.compressed, self.ends, self.packed = file, compressed, list(ends), packed
        self._lock = threading.Lock()
        weakref.finalize(self, file.close)

    def extend(self, frames: np.ndarray) -> None:
        self.file.seek(self.ends[-1])
        if self.compressed:
            for frame in frames:
                self.ends.append(self.ends[-1] + self.file.write(_deflate(frame.data)))
        elif len(frames):
            if self.packed:
                whole = np.ascontiguousarray(frames)
                frames = np.empty((len(whole), packed_length(self.packed)), np.uint8)
                pack(whole, frames)
            self.file.write(frames.data)
            self.ends += (self.ends[-1] + frames.shape[1] * np.arange(1, len(frames) + 1)).tolist()

    def frames(self, indices: Iterable[int]) -> Iterator[np.ndarray]:
        for data in map(self._read, indices):
            frame = np.frombuffer(zlib.decompress(data) if self.compressed else data, np.uint8)
            yield unpack(frame, self.packed) if self.packed else frame.copy()

    def deflated(self, indices: Iterable[int]) -> Iterator[bytes]:
        if self.compressed:
            return map(self._read, indices)
        return (_deflate(frame.data) for frame in self.frames(indices))

    def _read(self, index: int) -> bytes:
        with self._lock:
            self.file.seek(self.ends[index])
            return self.file.read(self.ends[index + 1] - self.ends[index])

    def __getstate__(self) -> dict[str, Any]:
        content = b"".join(map(self._read, range(len(self.ends) - 1)))
        kept = {name: getattr(self, name) for name in ("compressed", "ends", "packed")}
        return {"file": io.BytesIO(content), **kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        FrameLog.__init__(self, **state)


def _deflate(data: bytes | memoryview) -> bytes:
    # States are too noisy for repeated strings to help, and searching for them is slow.
    packer = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    return packer.compress(data) + packer.flush()

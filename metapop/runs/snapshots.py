"""Snapshots that are read one at a time, from wherever they lie."""

import io
import tempfile
import threading
import weakref
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any, Protocol

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from landscapes.memory import require_memory
from metapop.engine.packing import PACKED_STATES, pack, unpack
from metapop.support.errors import MetapopError

_IN_MEMORY_BYTES = 32 * 2**20
_UNCOMPRESSED_BYTES = 2**30
_ARRAY_METHODS = {
    "all",
    "any",
    "astype",
    "copy",
    "flatten",
    "max",
    "mean",
    "min",
    "ravel",
    "reshape",
    "sum",
    "tolist",
}


class FrameSource(Protocol):
    def frames(self, indices: Iterable[int]) -> Iterator[np.ndarray]:
        """These frames, one at a time."""

    def deflated(self, indices: Iterable[int]) -> Iterator[bytes]:
        """These frames as zlib streams, which is how a run's file holds them."""


class Snapshots(NDArrayOperatorsMixin):
    """A read-only (frame, patch) array of state codes, which loads only the frames asked for.

    `steps` holds each frame's step. NumPy's functions, operators and usual methods load all of it.
    """

    dtype = np.dtype(np.uint8)
    ndim = 2

    def __init__(self, source: FrameSource, steps: np.ndarray, patches: int) -> None:
        self.source, self.steps, self.shape = source, steps, (len(steps), patches)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def __getattr__(self, name: str) -> Any:
        if name not in _ARRAY_METHODS:
            raise AttributeError(f"Snapshots have no {name!r}. Load them first: run.states[:].")
        return lambda *arguments, **options: getattr(self[:], name)(*arguments, **options)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[np.ndarray]:
        return self.source.frames(range(len(self)))

    def __getitem__(self, key: Any) -> np.ndarray:
        first, *rest = key if isinstance(key, tuple) and key else (key,)
        if first is Ellipsis and len(rest) < 2:
            first = slice(None)
        if first is None or np.ndim(first) > 1 or (np.ndim(first) and rest and np.ndim(rest[0])):
            return np.asarray(self)[key]
        indices, patches = np.arange(len(self))[first], tuple(rest)
        if np.ndim(indices) == 0:
            return next(self.source.frames([int(indices)]))[patches]
        shape = (len(indices), *np.broadcast_to(0, self.shape[1])[patches].shape)
        cure = "Take them one at a time: `for frame in run.states`."
        require_memory(np.prod(shape), "Loading these snapshots", cure, error=MetapopError)
        result = np.empty(shape, np.uint8)
        for row, frame in enumerate(self.source.frames(indices.tolist())):
            result[row] = frame[patches]
        return result

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[:].astype(dtype or self.dtype, copy=False)

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(one, Snapshots) for one in options.get("out", ())):
            raise TypeError("Snapshots are read-only. Change a copy: run.states[:].")
        arrays = [one[:] if isinstance(one, Snapshots) else one for one in inputs]
        return getattr(function, method)(*arrays, **options)

    def __repr__(self) -> str:
        span = f", steps {self.steps[0]} to {self.steps[-1]}" if len(self) else ""
        return f"<Snapshots: {len(self):,} frames of {self.shape[1]:,} patches{span}>"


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

    @classmethod
    def temporary(cls, frames: int, patches: int, states: int) -> "FrameLog":
        """A log in memory if it is small, and otherwise in a file that vanishes with it."""
        if frames * patches <= _IN_MEMORY_BYTES:
            return cls(io.BytesIO(), compressed=False)
        # Compressing a frame costs more than making it, so it is left until size matters.
        file = tempfile.TemporaryFile(prefix="metapop-")  # noqa: SIM115
        if states <= PACKED_STATES and frames * patches <= 4 * _UNCOMPRESSED_BYTES:
            return cls(file, compressed=False, packed=patches)
        return cls(file, compressed=frames * patches > _UNCOMPRESSED_BYTES)

    def extend(self, frames: np.ndarray) -> None:
        self.file.seek(self.ends[-1])
        if self.compressed:
            for frame in frames:
                self.ends.append(self.ends[-1] + self.file.write(_deflate(frame.data)))
        elif len(frames):
            frames = pack(frames) if self.packed else frames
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

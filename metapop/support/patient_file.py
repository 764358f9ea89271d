"""A file for HDF5 to write to, which cannot shut down cleanly after a failed write."""

import io
from pathlib import Path
from typing import Any


class PatientFile(io.FileIO):
    """Hides a failed write from the caller, and raises it when `check` is called.

    What could not be written is kept in memory, since HDF5 may read it back while closing.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        start, view = self.tell(), memoryview(data).cast("B")
        try:
            while self._failure is None and self.tell() < start + len(view):
                super().write(view[self.tell() - start :])
        except OSError as problem:
            self._failure = problem
        if self._failure is not None:
            self._unwritten.append((start, bytes(view)))
            self.seek(start + len(view))
        return len(view)

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        length = super().readinto(view) or 0
        for place, data in self._unwritten:
            first, last = max(start, place), min(start + len(view), place + len(data))
            if first < last:
                view[first - start : last - start] = data[first - place : last - place]
                length = len(view)
        return length

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as problem:
            self._failure = self._failure or problem
            return size or 0

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure

"""Writing and opening NetCDF files, on disks that fill up or have no locks."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from metapop.support.files import replacing

if TYPE_CHECKING:
    import h5py
    import xarray


class PatientFile(io.FileIO):
    """Hides a failed write from the caller, and raises it when `check` is called.

    HDF5 cannot shut down cleanly after a failed write. What could not be written is kept in
    memory, since HDF5 may read it back while closing.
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


@contextmanager
def guarded(path: Path) -> Iterator[PatientFile]:
    """Yield the file for HDF5 to write. It becomes `path`, or a failed write is an OSError."""
    with replacing(path) as temporary, PatientFile(temporary) as output:
        try:
            yield output
        finally:
            output.check()  # the cause of whatever else went wrong


def write_dataset(dataset: xarray.Dataset, path: Path) -> None:
    """Write the whole file or nothing, with large arrays of numbers compressed."""
    encoding = {
        name: {"zlib": True, "complevel": 1}
        for name, variable in dataset.variables.items()
        if variable.size > 256 and variable.dtype.kind in "biuf"
    }
    with guarded(path) as output:
        target: Any = output
        dataset.to_netcdf(target, engine="h5netcdf", encoding=encoding)


@contextmanager
def opened_dataset(path: Path) -> Iterator[xarray.Dataset]:
    """Yield the file's dataset, whose values must be taken inside the block."""
    import xarray

    with opened_stream(path) as file, xarray.open_dataset(file, engine="h5netcdf") as dataset:
        yield dataset


@contextmanager
def opened_stream(path: Path) -> Iterator[BinaryIO]:
    """Yield the file for xarray to read. HDF5 takes no lock on a file that Python has opened."""
    import h5py

    with path.open("rb") as file:
        # h5netcdf reads this first, and if it fails there it prints a traceback when it is deleted.
        with h5py.File(file, "r") as trial:
            trial.attrs.get("_nc3_strict")
        file.seek(0)
        yield file


def opened_file(path: Path) -> h5py.File:
    """The file for reading. It needs no lock, since files are only ever replaced whole."""
    import h5py

    try:
        # The usual way first: HDF5 refuses to hold one file both ways, and xarray may hold it.
        return h5py.File(path, "r")
    except OSError:
        return h5py.File(path, "r", locking=False)


def attribute_text(value: object) -> str:
    """Some versions of h5netcdf write text that h5py gives back as bytes."""
    return value.decode() if isinstance(value, bytes) else str(value)

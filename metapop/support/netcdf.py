"""Writing and opening NetCDF files, on disks that fill up or have no locks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from metapop.support.files import replacing
from metapop.support.patient_file import PatientFile

if TYPE_CHECKING:
    import h5py
    import xarray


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

"""A run as one NetCDF-4 file. docs/reference/formats.md describes it, and is a promise."""

import json
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import h5netcdf
import h5py
import numpy as np

from landscapes.storage import pack, unpack
from metapop.model import ABSENT, Model
from metapop.model.conditions import Conditions
from metapop.runs.recipe import Recipe
from metapop.runs.snapshots import Snapshots
from metapop.support.errors import MetapopError
from metapop.support.files import IN_THE_WAY
from metapop.support.formats import RUN, checksum, landscape_arrays, landscape_variables, verify
from metapop.support.netcdf import attribute_text, guarded, opened_file

_DESCRIPTIONS = ("settings", "landscape", "versions")

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]


class Contents(NamedTuple):
    """What a run's file holds."""

    recipe: Recipe
    counts: np.ndarray
    states: Snapshots
    final_state: np.ndarray
    box_counts: np.ndarray | None
    versions: dict[str, str]


def write(run: Contents, extinctions: Mapping[str, int], path: Path) -> None:
    """Write the whole file or nothing."""
    description, arrays = pack(run.recipe.landscape)
    variables = _variables(run, extinctions) | landscape_variables(arrays)
    header = RUN.header(
        settings=run.recipe.settings(), landscape=description, versions=run.versions
    )
    header["checksum"] = _checksum(header, {name: array for name, (_, array) in variables.items()})
    with guarded(path) as output:
        with h5netcdf.File(output, "w") as file:
            for name, value in header.items():
                file.attrs[name] = np.bytes_(value) if isinstance(value, str) else value
            for name, (axes, values) in variables.items():
                _put(file, name, axes, values)
            chunked = {"chunks": (1, len(run.recipe.landscape)), "compression": "gzip"}
            options = chunked if len(run.states) else {}
            states = file.create_variable("states", ("snapshot", "patch"), np.uint8, **options)
            codes = [f"{code} {state}" for code, state in enumerate(run.recipe.model.states)]
            states.attrs["codes"] = ", ".join([*codes, f"{ABSENT} no habitat"])
        output.check()
        with h5py.File(output, "r+") as file:
            frames = file["states"].id
            for index, data in enumerate(run.states.source.deflated(range(len(run.states)))):
                frames.write_direct_chunk((index, 0), data)
                output.check()


def read(path: Path) -> Contents:
    with _opened(path) as file:
        texts = {name: attribute_text(file.attrs[name]) for name in _DESCRIPTIONS}
        names = [name for name in file if name != "states" and _is_variable(file[name])]
        arrays = {name: _get(file[name]) for name in names}
        stored_checksum = _checksum(texts, arrays)
        verify(file.attrs, stored_checksum)
    settings, description, versions = (json.loads(texts[name]) for name in _DESCRIPTIONS)
    land = unpack(description, landscape_arrays(arrays))
    settings["model"] = Model.from_dict(settings["model"])
    settings["burn_in"] = settings["burn_in"] or 0  # the format allows null
    if "conditions" in settings:
        settings["conditions"] = Conditions.from_dict(settings["conditions"])
    recipe = Recipe(
        landscape=land, initial_state=arrays["initial_state"], boxes=arrays.get("boxes"), **settings
    )
    return Contents(
        recipe=recipe,
        counts=arrays["counts"],
        states=Snapshots(
            _StoredFrames(path.resolve(), stored_checksum), arrays["snapshot"], len(land)
        ),
        final_state=arrays["final_state"],
        box_counts=arrays.get("box_counts"),
        versions=versions,
    )


def holds(path: Path, recipe: Recipe, counts: np.ndarray | None = None) -> bool:
    """Whether this run is in the file already. Anything else in the way is an error."""
    if not path.exists():
        return False
    try:
        stored = read(path)
    except MetapopError as problem:
        raise MetapopError(f"{problem}\n{IN_THE_WAY}") from None
    same_result = counts is None or np.array_equal(counts, stored.counts)
    if stored.recipe.fingerprint != recipe.fingerprint or not same_result:
        raise MetapopError(f"{path} holds a different run. {IN_THE_WAY}")
    return True


def _variables(run: Contents, extinctions: Mapping[str, int]) -> Variables:
    recipe, states = run.recipe, run.recipe.model.states
    variables: Variables = {
        "step": (("step",), np.arange(recipe.steps + 1)),
        "state": (("state",), np.array(states, dtype=object)),
        "snapshot": (("snapshot",), run.states.steps),
        "series": (("step", "state"), run.counts / run.counts.sum(axis=1, keepdims=True).clip(1)),
        "counts": (("step", "state"), run.counts),
        "extinction_step": (("state",), np.array([extinctions.get(one, -1) for one in states])),
        "initial_state": (("patch",), recipe.initial_state),
        "final_state": (("patch",), run.final_state),
    }
    if recipe.boxes is not None and run.box_counts is not None:
        variables["boxes"] = (("patch",), recipe.boxes)
        variables["box_counts"] = (("step", "box", "state"), run.box_counts)
    return variables


def _put(file: h5netcdf.File, name: str, axes: tuple[str, ...], values: np.ndarray) -> None:
    """Text and truth values are encoded the way that xarray decodes them."""
    attributes = {}
    if values.dtype.kind == "O":
        encoded = np.array([text.encode() for text in values], dtype="S")
        values = encoded.view("S1").reshape(len(values), -1)
        axes, attributes = (*axes, f"string{values.shape[1]}"), {"_Encoding": "utf-8"}
    elif values.dtype.kind == "b":
        values, attributes = values.astype(np.int8), {"dtype": "bool"}
    for axis, length in zip(axes, values.shape, strict=True):
        if axis not in file.dimensions:
            file.dimensions[axis] = length
    options = {"compression": "gzip", "compression_opts": 1} if values.size > 256 else {}
    variable = file.create_variable(name, axes, values.dtype, data=values, **options)
    variable.attrs.update({key: np.bytes_(text) for key, text in attributes.items()})


def _get(dataset: h5py.Dataset) -> np.ndarray:
    values = dataset[()]
    if values.dtype.kind == "S":
        return np.array([row.tobytes().rstrip(b"\0").decode() for row in values], dtype=object)
    return values.astype(bool) if "dtype" in dataset.attrs else values


def _is_variable(dataset: h5py.Dataset) -> bool:
    return not attribute_text(dataset.attrs.get("NAME", "")).startswith(
        "This is a netCDF dimension"
    )


def _checksum(texts: Mapping[str, str], arrays: Mapping[str, np.ndarray]) -> str:
    """Of all but the snapshots, each of which carries zlib's own checksum."""
    parts: list[str | np.ndarray] = [texts[name] for name in _DESCRIPTIONS]
    for name, values in sorted(arrays.items()):
        parts += [name, json.dumps(values.tolist()) if values.dtype.kind == "O" else values]
    return checksum(*parts)


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    with RUN.reading(path), opened_file(path) as file:
        RUN.check_header(file.attrs, path)
        yield file


class _StoredFrames:
    """Opens the file for each request, so that a loaded run holds no handle on it."""

    def __init__(self, path: Path, checksum: str) -> None:
        self._path, self._checksum = path, checksum

    def frames(self, indices: Iterable[int]) -> Iterator[np.ndarray]:
        return (np.frombuffer(frame, np.uint8).copy() for _, frame in self._read(indices))

    def deflated(self, indices: Iterable[int]) -> Iterator[bytes]:
        return (data for data, _ in self._read(indices))

    def _read(self, indices: Iterable[int]) -> Iterator[tuple[bytes, bytes]]:
        with _opened(self._path) as file:
            if attribute_text(file.attrs["checksum"]) != self._checksum:
                raise MetapopError(f"{self._path} now holds another run. Load it again.")
            states = file["states"]
            for index in indices:
                # Read raw, since HDF5 would fill a chunk that damage has hidden with zeros.
                data = states.id.read_direct_chunk((index, 0))[1]
                frame = zlib.decompress(data)
                if len(frame) != states.shape[1]:
                    raise ValueError(f"snapshot {index} has the wrong size")
                yield data, frame

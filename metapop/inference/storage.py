"""A posterior on disk. docs/reference/formats.md describes the format, and is a promise."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from landscapes.storage import pack, unpack
from metapop.fitting.checks import CHECKS
from metapop.inference.tables import Record
from metapop.model import Model
from metapop.model.conditions import Conditions
from metapop.support.errors import MetapopError
from metapop.support.files import IN_THE_WAY, result_file
from metapop.support.formats import (
    POSTERIOR,
    checksum,
    landscape_arrays,
    landscape_variables,
    verify,
)
from metapop.support.netcdf import guarded, opened_stream

NAME = POSTERIOR.file
# The group that ArviZ looks for. It holds the array "values", as a variable for each parameter.
_GROUP, _DRAWS = "posterior", ("chain", "draw")
# The group in which ArviZ looks for the array of this name, and its one variable.
_POINTWISE, _VISITS, _BY_PATCH = "log_likelihood", "visits", (*_DRAWS, "patch")
_DIMENSIONS = {
    "year": ("year",),
    **dict.fromkeys(("r_hat", "effective_draws", "prior_shift", "prior_share"), ("parameter",)),
    **dict.fromkeys(("occupied_r_hat", "occupied_effective_draws"), ("species",)),
    "year_effect": (*_DRAWS, "step", "varying"),
    "occupied": (*_DRAWS, "year", "species"),
    **dict.fromkeys(("last_state", "patch_effect"), _BY_PATCH),
    "usual_detection": (*_DRAWS, "species"),
    "chance": ("year", "patch", "species"),
    "seen": ("year", "species"),
    "visited": ("year",),
    "last_seen": ("patch",),
    "checks": ("survey", "check", "species"),
    "later_year": ("later_year",),
    "later_visited": ("later_year",),
    "later_seen": ("later_year", "species"),
    "later_forecast": ("forecast", "later_year", "species"),
}


def save(record: Record, path: Path, *, overwrite: bool) -> None:
    import xarray

    path = result_file(path, NAME)
    if path.exists() and not overwrite and not _holds(path, record):
        raise MetapopError(f"{path} exists, and does not hold this posterior. {IN_THE_WAY}")
    arrays, names = record.arrays, list(record.about["priors"])
    description, of_land = pack(record.landscape)
    # NetCDF takes an axis of length 0 for one without a limit, so such arrays are left out.
    variables = {
        name: (axes, arrays[name])
        for name, axes in _DIMENSIONS.items()
        if name in arrays and arrays[name].size
    }
    variables |= landscape_variables(of_land)
    variables |= record.conditions.to_variables() if record.conditions else {}
    labels = {"parameter": names, "species": record.model.states[1:], "check": list(CHECKS)}
    labels["check"] = labels["check"][: arrays["checks"].shape[1]]  # version 1 had fewer
    labels["varying"] = record.about["year_effects"]
    heading = POSTERIOR.header(
        model=record.model.to_dict(), landscape=description, about=record.about
    )
    heading["checksum"] = _checksum(heading, record)
    root = xarray.Dataset(variables, {k: list(one) for k, one in labels.items() if one}, heading)
    draws = xarray.Dataset(
        {_legal(name): (_DRAWS, arrays["values"][..., k]) for k, name in enumerate(names)},
        dict(zip(_DRAWS, map(np.arange, arrays["values"].shape), strict=False)),
    )
    large = [name for name, one in root.items() if one.size > 256 and one.dtype.kind in "biuf"]
    encoding = {"/": {name: {"zlib": True, "complevel": 1} for name in large}}
    groups = {"/": root, _GROUP: draws}
    if _POINTWISE in arrays:
        groups[_POINTWISE] = xarray.Dataset(
            {_VISITS: (_BY_PATCH, arrays[_POINTWISE])}, draws.coords
        )
    tree: Any = xarray.DataTree.from_dict(groups)
    with guarded(path) as output:
        tree.to_netcdf(output, engine="h5netcdf", encoding=encoding)


def read(path: Path) -> Record:
    import xarray

    with (
        POSTERIOR.reading(path, "Restore a copy, or infer it again."),
        opened_stream(path) as file,
        xarray.open_datatree(file, engine="h5netcdf") as tree,
    ):
        POSTERIOR.check_header(tree.attrs, path)
        return _record(tree)


def origin(record: Record) -> str:
    """Equal for posteriors with the same draws and tables."""
    arrays = [record.arrays[name] for name in sorted(record.arrays)]
    return checksum(
        json.dumps(record.about), *arrays, record.conditions.digest if record.conditions else ""
    )


def _checksum(attributes: Mapping[str, Any], record: Record) -> str:
    """It takes the model as it was written, since a later version may describe it otherwise."""
    return checksum(attributes["model"], origin(record), record.landscape.areas)


def _record(tree: Any) -> Record:
    model, description, about = (json.loads(tree.attrs[n]) for n in ("model", "landscape", "about"))
    stored = {str(name): one.values for name, one in tree.variables.items()}
    land = unpack(description, landscape_arrays(stored))
    arrays = {name: stored[name] for name in _DIMENSIONS if name in stored}
    values = np.stack([tree[_GROUP][_legal(name)].values for name in about["priors"]], axis=2)
    no_effects = np.zeros((*values.shape[:2], len(arrays["year"]) - 1, 0))
    arrays = {"values": values, "year_effect": no_effects} | arrays
    if _POINTWISE in tree.children:
        arrays[_POINTWISE] = tree[_POINTWISE][_VISITS].values
    record = Record(
        Model.from_dict(model), land, about, arrays, Conditions.from_variables(tree.dataset)
    )
    verify(tree.attrs, _checksum(tree.attrs, record))
    return record


def _legal(name: str) -> str:
    """A state or a transition may have a name that no variable can."""
    return name.replace("%", "%25").replace("/", "%2F")


def _holds(path: Path, record: Record) -> bool:
    try:
        return origin(read(path)) == origin(record)
    except MetapopError:
        return False

"""A posterior on disk. docs/reference/formats.md describes the format, and is a promise."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from landscapes.storage import pack, unpack
from metapop.fitting.checks import CHECKS
from metapop.inference.tables import Record
from metapop.model import Model
from metapop.support.errors import MetapopError
from metapop.support.files import IN_THE_WAY
from metapop.support.netcdf import guarded

FORMAT, FORMAT_VERSION = "metapop posterior", 1
NAME = "posterior.nc"
# The group that ArviZ looks for. It holds the array "values", as a variable for each parameter.
_GROUP, _DRAWS = "posterior", ("chain", "draw")
_DIMENSIONS = {
    "year": ("year",),
    **dict.fromkeys(("r_hat", "effective_draws", "prior_shift", "prior_share"), ("parameter",)),
    **dict.fromkeys(("occupied_r_hat", "occupied_effective_draws"), ("species",)),
    "year_effect": (*_DRAWS, "step", "varying"),
    "occupied": (*_DRAWS, "year", "species"),
    "last_state": (*_DRAWS, "patch"),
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

    if path.is_dir():
        raise MetapopError(f"{path} is a folder. Name a file, such as {path / NAME}.")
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
    variables |= {f"landscape_{key}": ((axis,), values) for key, (axis, values) in of_land.items()}
    labels = {"parameter": names, "species": record.model.states[1:], "check": list(CHECKS)}
    labels["varying"] = record.about["year_effects"]
    parts = {"model": record.model.to_dict(), "landscape": description, "about": record.about}
    heading = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
    }
    heading |= {name: json.dumps(part) for name, part in parts.items()}
    heading["checksum"] = _checksum(heading, record)
    root = xarray.Dataset(variables, {k: list(one) for k, one in labels.items() if one}, heading)
    draws = xarray.Dataset(
        {_legal(name): (_DRAWS, arrays["values"][..., k]) for k, name in enumerate(names)},
        dict(zip(_DRAWS, map(np.arange, arrays["values"].shape), strict=False)),
    )
    large = [name for name, one in root.items() if one.size > 256 and one.dtype.kind in "biuf"]
    encoding = {"/": {name: {"zlib": True, "complevel": 1} for name in large}}
    tree: Any = xarray.DataTree.from_dict({"/": root, _GROUP: draws})
    with guarded(path) as output:
        tree.to_netcdf(output, engine="h5netcdf", encoding=encoding)


def read(path: Path) -> Record:
    import xarray

    if not path.is_file():
        raise MetapopError(f"There is no posterior file {path}. Check the path.")
    with path.open("rb") as file:  # a refused permission is not damage
        try:
            with xarray.open_datatree(file, engine="h5netcdf") as tree:
                if tree.attrs.get("format") != FORMAT:
                    raise MetapopError(
                        f"{path} is not a posterior saved by metapop. Check the path."
                    )
                if (version := tree.attrs["format_version"]) > FORMAT_VERSION:
                    raise MetapopError(
                        f"{path} is in posterior format {version}, and this metapop reads up to "
                        f"{FORMAT_VERSION}. Upgrade metapop-graph."
                    )
                return _record(tree)
        except MetapopError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError, TypeError) as problem:
            raise MetapopError(
                f"{path} is damaged, or is not a posterior ({problem}). Restore a copy, or infer "
                "it again."
            ) from None


def origin(record: Record) -> str:
    """Equal for posteriors with the same draws and tables."""
    digest = hashlib.sha256(json.dumps(record.about).encode())
    for name in sorted(record.arrays):
        digest.update(record.arrays[name].tobytes())
    return digest.hexdigest()


def _checksum(attributes: Mapping[str, Any], record: Record) -> str:
    """It takes the model as it was written, since a later version may describe it otherwise."""
    content = (attributes["model"] + origin(record)).encode()
    return hashlib.sha256(content + record.landscape.areas.tobytes()).hexdigest()


def _record(tree: Any) -> Record:
    model, description, about = (json.loads(tree.attrs[n]) for n in ("model", "landscape", "about"))
    stored = {str(name): one.values for name, one in tree.variables.items()}
    of_land = {
        name.removeprefix("landscape_"): one.astype(object) if one.dtype.kind in "UT" else one
        for name, one in stored.items()
        if name.startswith("landscape_")
    }
    arrays = {name: stored[name] for name in _DIMENSIONS if name in stored}
    values = np.stack([tree[_GROUP][_legal(name)].values for name in about["priors"]], axis=2)
    no_effects = np.zeros((*values.shape[:2], len(arrays["year"]) - 1, 0))
    arrays = {"values": values, "year_effect": no_effects} | arrays
    record = Record(Model.from_dict(model), unpack(description, of_land), about, arrays)
    if _checksum(tree.attrs, record) != tree.attrs["checksum"]:
        raise ValueError("its contents do not match their checksum")
    return record


def _legal(name: str) -> str:
    """A state or a transition may have a name that no variable can."""
    return name.replace("%", "%25").replace("/", "%2F")


def _holds(path: Path, record: Record) -> bool:
    try:
        return origin(read(path)) == origin(record)
    except MetapopError:
        return False

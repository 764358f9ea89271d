"""A fitted model as a scenario file that starts from the last survey."""

import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomli_w

from landscapes import Landscape, LandscapeWarning
from landscapes.distances import Centres
from landscapes.io.maps.costs import cost_table
from landscapes.io.tables.writing import write_csv
from landscapes.regular import Tiling
from metapop.config.scenario_file import PATHS, build_landscape
from metapop.model import Model
from metapop.model.conditions import Conditions
from metapop.model.connectivity import acting
from metapop.support.errors import MetapopError, listing, warn, whole_number
from metapop.support.files import IN_THE_WAY


class Start(NamedTuple):
    """A model, and each patch's code in the year from which it runs on."""

    model: Model
    landscape: Landscape
    state: np.ndarray
    year: int
    cautions: Sequence[str] = ()
    conditions: Conditions | None = None


def scenario_files(
    start: Start, path: Path, landscape: Mapping[str, Any] | None, *, steps: int, seed: int
) -> dict[Path, bytes]:
    """The content of the scenario file at `path`, and of its table of patches if it needs one."""
    model, land = start.model, start.landscape
    run = {"seed": whole_number("seed", seed), "steps": whole_number("steps", steps)}
    if any(spread.kernel.kind == "custom" for spread in model.spreads):
        raise MetapopError("A file cannot hold a custom kernel. Give the model to simulate.")
    files: dict[Path, bytes] = {}
    if not isinstance(landscape, Mapping | None):
        raise MetapopError("landscape holds the arguments that read the map: {'path': 'map.gpkg'}.")
    if landscape is not None:
        table = {key: value for key, value in landscape.items() if value is not None}
        if isinstance(table.get("costs"), Mapping):  # TOML's keys are text
            table["costs"] = dict(cost_table(table["costs"]))
        named = [key for key in PATHS if isinstance(table.get(key), str | os.PathLike)]
        paths = {key: Path(table[key]).expanduser().resolve() for key in named}
        _check_same_patches(table | {key: str(file) for key, file in paths.items()}, Path(), land)
        table |= {key: seen_from(path.parent.resolve(), file) for key, file in paths.items()}
    elif isinstance(land, Tiling) and not model.columns and np.ptp(land.areas) == 0:
        table = {"kind": "lattice", **land.options}
    else:
        beside = path.with_name(f"{path.stem}-patches.csv")
        table, files[beside] = _patch_table(beside.name, model, land)
    fitted: dict[str, Any] = {"year": start.year} | (
        {"cautions": list(start.cautions)} if start.cautions else {}
    )
    if (past := start.conditions) is not None and past.columns:
        beside = path.with_name(f"{path.stem}-conditions.csv")
        fitted["conditions"], files[beside] = beside.name, _conditions_table(past, land)
    elif past is not None:  # a trend needs only the years
        fitted["conditions"] = {"year": past.years.tolist()}
    stated = acting(model.to_dict(), model, land)
    tables = tomli_w.dumps({"fitted": fitted, "landscape": table, "model": stated})
    files[path] = f"{tomli_w.dumps(run)}\n{tables}\n{_initial(start)}".encode()
    return files


def refuse_to_replace(files: Mapping[Path, bytes]) -> None:
    for file, content in files.items():
        if file.exists() and file.read_bytes() != content:
            raise MetapopError(f"{file} holds something else. {IN_THE_WAY}")


def seen_from(folder: Path, file: Path) -> str:
    """A relative path if the two share a folder, so that they can be moved together."""
    together = folder.parts[:2] == file.parts[:2]
    return Path(os.path.relpath(file, folder) if together else file).as_posix()


def _initial(start: Start) -> str:
    """The lines of the file that give `initial`."""
    model, codes, year = start.model, start.state, start.year
    if absent := _never_arriving(model, codes):
        warn(
            f"The scenario starts from the survey of {year}, where no patch is in the state "
            f"{listing(map(repr, absent))}, so it cannot spread. Change `initial` to introduce it."
        )
    lines = [
        f"# The survey of {year}, with its gaps filled in: the ids in each state.",
        "[initial]",
    ]
    ids = {name: start.landscape.ids[codes == model.code(name)] for name in model.states[1:]}
    return "\n".join([*lines, tomli_w.dumps({name: one.tolist() for name, one in ids.items()})])


def _never_arriving(model: Model, codes: np.ndarray) -> list[str]:
    """The species that no patch holds, and that no chain of transitions can bring."""
    reached = {model.states[code] for code in np.unique(codes)}
    for _ in model.states:
        reached |= {
            one.target
            for one in model.transitions
            if one.strength > 0 and {one.source, getattr(one, "driver", one.source)} <= reached
        }
    return [name for name in model.species if name not in reached]


def _patch_table(name: str, model: Model, land: Landscape) -> tuple[dict[str, Any], bytes]:
    """The [landscape] table for a file of the patches, and that file's content."""
    land.require_planar("A table of x and y", "Give it one area for all sites, and no covariates.")
    if land.xy is None or land.period is not None or not isinstance(land.distances, Centres):
        raise MetapopError(
            "A table of coordinates cannot hold this landscape's links. Give the options that "
            "read it, as in landscape={'path': 'patches.gpkg', 'distance': 'edge'}, or with its "
            "'weight_file'."
        )
    columns = {"patch": land.ids, "x": land.xy[:, 0], "y": land.xy[:, 1], "area": land.areas}
    table = {"path": name, "id": "patch", "x": "x", "y": "y", "area": "area"}
    table |= {"length_unit": "m", "area_unit": "m2"}
    patches = pd.DataFrame(columns)
    for column in model.columns:
        if column in land.attributes:  # the others are conditions
            patches[column] = land.column(column)
    with tempfile.TemporaryDirectory() as folder:
        write_csv(patches, Path(folder, name))
        _check_same_patches(table, Path(folder), land)
        return table, Path(folder, name).read_bytes()


def _conditions_table(conditions: Conditions, land: Landscape) -> bytes:
    """A row for each year, or for each year and patch."""
    years, width = conditions.years, max(table.shape[1] for table in conditions.columns.values())
    rows = pd.DataFrame({"year": np.repeat(years, width)})
    if width > 1:
        rows["patch"] = np.tile(land.ids, len(years))
    for name, table in conditions.columns.items():
        rows[name] = np.broadcast_to(table, (len(years), width)).ravel()
    with tempfile.TemporaryDirectory() as folder:
        write_csv(rows, Path(folder, "conditions.csv"))
        return Path(folder, "conditions.csv").read_bytes()


def _check_same_patches(table: Mapping[str, Any], folder: Path, land: Landscape) -> None:
    """The file must give the map that was fitted."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LandscapeWarning)
        other = build_landscape(table, folder)
    same = np.array_equal(other.ids.astype(str), land.ids.astype(str))
    if not (same and np.allclose(other.areas, land.areas)):
        raise MetapopError(
            f"That landscape's {len(other):,} patches are not the {len(land):,} that were fitted, "
            "with the same areas and in the same order. Give the options that read that map."
        )

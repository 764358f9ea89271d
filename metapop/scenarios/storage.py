"""A scenario study on disk. docs/reference/formats.md describes the format, and is a promise."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from landscapes.io.tables.writing import write_csv
from landscapes.storage import fingerprint, pack, unpack
from metapop.model import Model
from metapop.model.conditions import Conditions
from metapop.model.futures import Futures
from metapop.runs.recipe import fresh_seed
from metapop.scenarios import grounds
from metapop.scenarios.design import Design
from metapop.scenarios.outcomes import Outcomes
from metapop.support import code
from metapop.support.errors import MetapopError, listing
from metapop.support.files import IN_THE_WAY, check_place, result_file, write_file
from metapop.support.formats import STUDY, checksum, landscape_arrays, landscape_variables, verify
from metapop.support.netcdf import opened_dataset, write_dataset
from metapop.support.written import renewing

NAME = STUDY.file
# By file, the attribute that it holds.
TABLES = {name: name for name in ("outcomes", "extinction", "series", "patches")} | {
    "results": "table"
}
_SEED = STUDY.unfinished
_DIMENSIONS = {
    "counts": ("alternative", "replicate", "step", "state"),
    "extinction_step": ("alternative", "replicate", "species"),
    "seed": ("replicate",),
    "occupancy": ("alternative", "species", "bound", "any_patch"),
    "difference": ("alternative", "species", "bound", "any_patch"),
    "snapshot": ("snapshot",),
    "states": ("alternative", "snapshot", "any_patch"),
}
_STARTS, _EFFECTS = "starting_states", "patch_effects_"
# The draws are compared by themselves, and a measure changes no run.
_NO_DIFFERENCE = ("futures", "quasi_extinction")
_DESCRIPTIONS = ("settings", "landscape", "versions", "title")


def save(study: Outcomes, path: Path, *, overwrite: bool) -> None:
    import xarray

    path = result_file(path, NAME)
    if path.exists() and not overwrite and origin(_in_the_way(path)) != origin(study):
        raise MetapopError(f"{path} holds a different study. {IN_THE_WAY}")
    description, arrays = pack(study.landscape)
    variables = {name: (axes, study.arrays[name]) for name, axes in _DIMENSIONS.items()}
    variables |= landscape_variables(arrays)
    for name, values in _of_draws(study.design.futures).items():
        variables[name] = (("draw", "surveyed_patch"), values)
    parts = (study.design.settings(), description, study.versions, study.title)
    heading = STUDY.header(**dict(zip(_DESCRIPTIONS, parts, strict=True)))
    heading["checksum"] = origin(study)
    surfaces, cells = grounds.packed(study.design.alternatives, study.design.grounds)
    variables |= cells
    heading |= {"resistances": json.dumps(surfaces)} if surfaces else {}
    model = study.design.model
    labels = {
        "alternative": study.design.names,
        "species": list(model.species),
        "state": list(model.states),
        "bound": ["estimate", "low", "high"],
        "step": np.arange(study.design.options["steps"] + 1),
    }
    write_dataset(xarray.Dataset(variables, labels, heading), path)


def read(path: Path) -> Outcomes:
    with STUDY.reading(path), opened_dataset(path) as file:
        STUDY.check_header(file.attrs, path)
        return _study(
            {str(name): array.values for name, array in file.variables.items()}, file.attrs
        )


def origin(study: Outcomes) -> str:
    """Equal for studies with the same design and results, whatever their titles."""
    arrays = study.arrays | _of_draws(study.design.futures)
    return _checksum(study.design.settings(), pack(study.landscape)[1], arrays)


def _of_draws(futures: Futures | None) -> dict[str, np.ndarray]:
    """What the draws hold for each patch, by the names of the file's variables."""
    if futures is None:
        return {}
    effects = {_EFFECTS + name: logs for name, logs in futures.patch_effects.items()}
    return {_STARTS: futures.states, **effects}


def unstated_seed(folder: Path | None) -> int:
    """A new seed, unless a study in this folder has one."""
    if folder is not None:
        with suppress(OSError, ValueError):
            return int((folder / _SEED).read_text())
        with suppress(MetapopError):
            return read(folder / NAME).options["seed"]
    return fresh_seed()


def begin(folder: Path, design: Design, *, overwrite: bool) -> str | None:
    """Claim the folder. A study may take over from one whose runs it all contains.

    If other code has finished this very study there, it is left alone, and that code is named.
    """
    check_place(folder, [NAME, *(f"{name}.csv" for name in TABLES)])
    if not overwrite and (folder / NAME).exists():
        earlier = _in_the_way(folder / NAME)
        if changed := _differences(earlier, design):
            raise MetapopError(
                f"{folder} holds a study that differs in {listing(changed)}. {IN_THE_WAY}"
            )
        if maker := code.other_maker(earlier.versions):
            if (earlier.replicates, earlier.design.names) != (
                design.options["replicates"],
                design.names,
            ):
                raise MetapopError(code.not_continued(folder, "study", maker))
            return maker
    elif not overwrite and (found := [one for one in TABLES if (folder / f"{one}.csv").exists()]):
        raise MetapopError(f"{folder} already holds {found[0]}.csv. {IN_THE_WAY}")
    write_file(folder / _SEED, f"{design.options['seed']}\n".encode())
    return None


def finish(folder: Path, study: Outcomes, *, overwrite: bool) -> None:
    save(study, folder / NAME, overwrite=True)
    with renewing(folder, overwrite=overwrite) as place:
        for name, attribute in TABLES.items():
            write_csv(getattr(study, attribute), place / f"{name}.csv")


def _study(arrays: dict[str, np.ndarray], attributes: dict[str, Any]) -> Outcomes:
    settings, description, versions, title = (json.loads(attributes[n]) for n in _DESCRIPTIONS)
    land = unpack(description, landscape_arrays(arrays))
    results = {name: arrays[name] for name in _DIMENSIONS}
    verify(attributes, _checksum(settings, pack(land)[1], arrays))
    model, alternatives = Model.from_dict(settings.pop("model")), settings.pop("alternatives")
    futures = None
    if "futures" in settings:
        stored = settings.pop("futures")
        if "conditions" in stored:
            stored["conditions"] = Conditions.from_dict(stored["conditions"])
        effects = {
            name: arrays[_EFFECTS + name] for name in model.strengths if _EFFECTS + name in arrays
        }
        futures = Futures(**stored, states=arrays[_STARTS], patch_effects=effects)
    own = grounds.unpacked(
        alternatives, land, json.loads(attributes.get("resistances", "{}")), arrays
    )
    design = Design(model, land, alternatives, settings, futures, own)
    return Outcomes(design, results, title, versions)


def _checksum(settings: dict[str, Any], of_land: Any, results: dict[str, np.ndarray]) -> str:
    places = [of_land[name][1].astype(float) for name in ("area", "x", "y") if name in of_land]
    effects = sorted(name for name in results if name.startswith(_EFFECTS))
    numbers = [results[name] for name in (*_DIMENSIONS, _STARTS, *effects) if name in results]
    return checksum(json.dumps(settings), *places, *numbers)


def _in_the_way(path: Path) -> Outcomes:
    try:
        return read(path)
    except MetapopError as problem:
        raise MetapopError(f"{problem}\n{IN_THE_WAY}") from None


def _differences(earlier: Outcomes, design: Design) -> list[str]:
    """Whatever keeps some run of the earlier study from being among this one's."""
    before, now = (json.loads(json.dumps(one.settings())) for one in (earlier.design, design))
    old, new = before.pop("alternatives"), now.pop("alternatives")
    before["replicates"] = max(before["replicates"], now["replicates"])
    changed = [
        key for key in now | before if key not in _NO_DIFFERENCE and before.get(key) != now.get(key)
    ]
    changed += ["the fit"] * (not _continues(design.futures, earlier))
    changed += [f"alternatives.{name}" for name in old if old[name] != new.get(name)]
    changed += ["landscape"] * (fingerprint(earlier.landscape) != fingerprint(design.landscape))
    return changed


def _continues(futures: Futures | None, earlier: Outcomes) -> bool:
    """Whether the earlier study's replicates would take the same draws from these futures."""
    if futures is None or (old := earlier.design.futures) is None:
        return futures is earlier.design.futures
    new = replace(futures.first(earlier.replicates), cautions=old.cautions)
    before, now = _of_draws(old), _of_draws(new)
    same = before.keys() == now.keys() and all(np.array_equal(before[key], now[key]) for key in now)
    return same and new.to_dict() == old.to_dict()

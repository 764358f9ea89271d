"""A sweep on disk. docs/reference/formats.md describes the folder, and is a promise."""

import json
import math
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from landscapes.io.tables.writing import write_csv
from metapop.runs.result import load
from metapop.support import code
from metapop.support.errors import MetapopError, listing
from metapop.support.files import IN_THE_WAY, check_place, write_file
from metapop.support.formats import FORMATS, SWEEP
from metapop.support.netcdf import write_dataset
from metapop.support.written import renewing
from metapop.sweeps.result import Sweep
from metapop.tasks.identity import canonical
from metapop.tasks.running import named
from metapop.tasks.storage import stored

_RECORD, _TABLE, _DATASET = SWEEP.file, "results.csv", "results.nc"
START = "start.nc"
# What the command and a comparison make from the results, and must not outlast them.
_DERIVED = (
    START,
    "means.csv",
    "comparison.csv",
    *(f"{name}.png" for name in ("means", "phases", "rates", "gradients", "walls", "comparison")),
)

Record = dict[str, Any]


def read(folder: Path) -> Sweep:
    record = _record(folder)
    outcomes = [stored(folder / "tasks", task["key"]) for task in record["tasks"]]
    start = partial(load, folder / START) if (folder / START).is_file() else None
    return Sweep(record, outcomes, folder, start)


def stored_seed(folder: Path) -> int | None:
    try:
        return _record(folder)["settings"]["seed"]
    except MetapopError:
        return None


def begin(folder: Path, record: Record, *, overwrite: bool) -> str | None:
    """Claim the folder. A sweep may take over from one whose finished runs it all contains.

    If other code has finished this very sweep there, it is left alone, and that code is named.
    """
    if not overwrite and (maker := _finished_by_other_code(folder, record)):
        return maker
    check_place(folder, [_RECORD, _TABLE, _DATASET, *_DERIVED])
    check_place(folder / "tasks")
    results = [folder / name for name in (_TABLE, _DATASET, *_DERIVED) if (folder / name).exists()]
    obstacle = None
    if (folder / _RECORD).exists():
        try:
            obstacle = _difference(folder, _record(folder), record)
        except MetapopError:
            if not overwrite:
                raise
            obstacle = _RECORD
    elif results:
        obstacle = f"{listing(path.name for path in results)}, of no sweep that is recorded there"
    if obstacle is not None:
        if not overwrite:
            raise MetapopError(f"{folder} holds {obstacle}. {IN_THE_WAY}")
        for path in results:
            path.unlink()
    write_file(folder / _RECORD, (json.dumps(SWEEP.header() | record, indent=1) + "\n").encode())
    return None


def finish(folder: Path, result: Sweep, *, overwrite: bool) -> None:
    if result.start is not None:
        result.start().save(folder / START, overwrite=True)
    # NetCDF would take a slash in a state's name for a group.
    names = {name: str(name).replace("/", "_") for name in result.dataset.variables}
    dataset = result.dataset.rename({old: new for old, new in names.items() if old != new})
    with renewing(folder, overwrite=overwrite) as place:
        write_csv(result.table, place / _TABLE)
        write_csv(result.means, place / "means.csv")
        write_dataset(dataset.assign_attrs(SWEEP.header()), place / _DATASET)


def _record(folder: Path) -> Record:
    path = folder / _RECORD
    if not path.is_file():
        holds_other = any((folder / other.file).exists() for other in FORMATS)
        cure = "Use metapop.load." if holds_other else "Check the path."
        raise MetapopError(f"{folder} is not a sweep's folder: it has no {_RECORD}. {cure}")
    cure = (
        "Run the sweep again with --overwrite (overwrite=True in Python), which reuses its "
        "finished runs."
    )
    with SWEEP.reading(path, cure):
        record = json.loads(path.read_bytes())
        SWEEP.check_header(record, path)
        if not _is_sound(record):
            raise ValueError("its runs do not match its axes")
    return record


def _is_sound(record: Record) -> bool:
    axes, tasks = record["axes"], record["tasks"]
    return (
        {"seed", "states"} <= record["settings"].keys()
        and 0 < len(tasks) == record["replicates"] * math.prod(map(len, axes.values()))
        and all(re.fullmatch("[0-9a-f]+", task["key"]) for task in tasks)
        and all({"replicate", "seed"} < task.keys() for task in tasks)
        and all(task["values"].keys() == axes.keys() for task in tasks)
    )


def _finished_by_other_code(folder: Path, record: Record) -> str | None:
    """Part of a sweep from other code is an error, since its runs must not mix with new ones."""
    if not (folder / _RECORD).exists():
        return None
    earlier = _record(folder)
    if (maker := code.other_maker(earlier["settings"])) is None:
        return None
    finished = [_is_finished(folder, task["key"]) for task in earlier["tasks"]]
    if all(finished) and _question(earlier) == _question(record):
        return maker
    if any(finished):
        raise MetapopError(code.not_continued(folder, "sweep", maker))
    return None


def _question(record: Record) -> object:
    """What the caller asked for, without what the code adds."""
    # A comparison chooses its analyses itself.
    added = {"version", "code", *["analyses"] * ("comparison" in record["settings"])}
    settings = {key: one for key, one in record["settings"].items() if key not in added}
    lands = [land["fingerprint"] for land in record["landscapes"]]
    return canonical([settings, list(record["axes"].items()), record["replicates"], lands])


def _difference(folder: Path, earlier: Record, record: Record) -> str | None:
    """In words, why some finished run of the earlier sweep is not among this one's."""
    keys = {task["key"] for task in record["tasks"]}
    others = (task for task in earlier["tasks"] if task["key"] not in keys)
    lost = next((task for task in others if _is_finished(folder, task["key"])), None)
    if lost is None:
        return None
    if earlier["axes"].keys() != record["axes"].keys():
        return f"a sweep over {listing(earlier['axes']) or 'replicates alone'}"
    before, now = (_flat(one["settings"]) for one in (earlier, record))
    if changed := [key for key in before | now if before.get(key) != now.get(key)]:
        return f"a sweep that differs in {listing(changed)}"
    label = lost["values"] | {"replicate": lost["replicate"]}
    if any(task["values"] | {"replicate": task["replicate"]} == label for task in record["tasks"]):
        return "a sweep on a different landscape, or with different files for its events"
    return f"runs that this sweep leaves out, such as {named(label)}"


def _is_finished(folder: Path, key: str) -> bool:
    outcome = stored(folder / "tasks", key)
    return outcome is not None and outcome.error is None


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    model = settings.get("model", {})
    return {**model, **{key: value for key, value in settings.items() if key != "model"}}

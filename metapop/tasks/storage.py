"""Finished tasks on disk: one JSON file each, named by the task's key."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from metapop.support.files import replacing
from metapop.tasks.identity import canonical
from metapop.tasks.task import Outcome, Task


def save(folder: Path, key: str, task: Task, outcome: Outcome) -> None:
    """Write the outcome whole or not at all. A failure is kept too, for the record."""
    record = {
        "key": key,
        "label": canonical(task.label),
        "seed": task.seed,
        "error": outcome.error,
        "warnings": list(outcome.warnings),
        "values": {name: _encoded(value) for name, value in outcome.values.items()},
    }
    with replacing(folder / f"{key}.json") as temporary:
        temporary.write_text(json.dumps(record) + "\n", encoding="utf-8")


def stored(folder: Path, key: str) -> Outcome | None:
    """The saved outcome, or None if its file is missing or damaged."""
    try:
        record = json.loads((folder / f"{key}.json").read_bytes())
        values = {name: _decoded(value) for name, value in record["values"].items()}
        outcome = Outcome(values, record["error"], tuple(record["warnings"]), reused=True)
        return outcome if record["key"] == key else None
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _encoded(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return {"dtype": value.dtype.name, "shape": value.shape, "data": value.ravel().tolist()}


def _decoded(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return np.array(value["data"], value["dtype"]).reshape(value["shape"])

"""Finished tasks on disk: one JSON file each, named by the task's key."""

import base64
import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from metapop.support.files import write_file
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
    write_file(folder / f"{key}.json", (json.dumps(record) + "\n").encode())


def stored(folder: Path, key: str) -> Outcome | None:
    """The saved outcome, or None if its file is missing or damaged."""
    try:
        record = json.loads((folder / f"{key}.json").read_bytes())
        values = {name: _decoded(value) for name, value in record["values"].items()}
        outcome = Outcome(values, record["error"], tuple(record["warnings"]), reused=True)
        return outcome if record["key"] == key else None
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError, zlib.error):
        return None


def _encoded(value: Any) -> Any:
    """A batch has millions of numbers, which as text would cost more than making them."""
    if not isinstance(value, np.ndarray):
        return value
    data = base64.b64encode(zlib.compress(value.tobytes(), 1)).decode()
    return {"dtype": value.dtype.str, "shape": value.shape, "deflated": data}


def _decoded(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "data" in value:  # as 0.1.0 wrote them
        return np.array(value["data"], value["dtype"]).reshape(value["shape"])
    data = bytearray(zlib.decompress(base64.b64decode(value["deflated"])))
    return np.frombuffer(data, value["dtype"]).reshape(value["shape"])

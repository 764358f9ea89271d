"""Seeds and keys that depend on what a task is, and never on where it stands in a list."""

import dataclasses
import dis
import functools
import hashlib
import json
import os
import sys
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.storage import fingerprint
from metapop.model import Model
from metapop.support import code
from metapop.support.files import file_checksum
from metapop.tasks.task import Task, pickled, self_contained


def task_seed(seed: int, values: Mapping[str, Any], replicate: int) -> int:
    """48 bits, so that seeds do not collide and a spreadsheet keeps every digit."""
    return int(digest([seed, values, replicate])[:12], 16)


def task_keys(tasks: Sequence[Task]) -> list[str]:
    """For each task, a digest of everything that decides its outcome."""
    known: dict[int, str] = {}

    def once(thing: object) -> str:
        if id(thing) not in known:
            known[id(thing)] = digest(thing)
        return known[id(thing)]

    keys, tasks = [], self_contained(tasks)
    for task in tasks:
        options = {name: once(one) for name, one in task.options.items() if name != "threads"}
        parts = [once(part) for part in (task.model, task.landscape, task.measure)]
        keys.append(digest([code.CODE, task.seed, options, *parts])[:32])
    return keys


def digest(value: object) -> str:
    text = json.dumps(canonical(value), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def canonical(value: Any, within: tuple[int, ...] = ()) -> Any:
    """Plain data that is equal for equal values, such as 2 and 2.0, in any process."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        whole = isinstance(value, Integral) or float(value).is_integer()
        return int(value) if whole else float(value)  # type: ignore[call-overload]
    if id(value) in within:
        return "itself"
    return _composite(value, functools.partial(canonical, within=(*within, id(value))))


def _composite(value: Any, plain: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=repr)
    if isinstance(value, pd.DataFrame | pd.Series):
        return plain([value.axes, value.to_numpy()])
    if isinstance(value, np.ndarray | pd.Index):
        if value.dtype.kind in "biuf" and value.size > 1000:
            content = hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()
            return [str(value.dtype), list(value.shape), content]
        return plain(value.tolist())
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Landscape):
        return fingerprint(value)
    if isinstance(value, Model):
        return plain(value.to_dict())
    return plain(_parts_of_code(value))


def _parts_of_code(value: Any) -> Any:
    """What a function or other object is made of, so that editing it changes the key."""
    if isinstance(value, ModuleType):
        return value.__name__ if _is_library(value) else [value.__name__, _source(value)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_consts, value.co_names]
    if isinstance(value, type):
        own = {} if _is_library(value) else vars(value)
        return [value.__qualname__, {k: v for k, v in own.items() if isinstance(v, FunctionType)}]
    if isinstance(value, FunctionType):
        cells = [_content(cell) for cell in value.__closure__ or ()]
        if _is_library(value):
            return [value.__module__, value.__qualname__, cells]
        used = {name: value.__globals__.get(name) for name in _names(value.__code__)}
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
    if hasattr(value, "__wrapped__"):
        return value.__wrapped__
    if dataclasses.is_dataclass(value):
        return [type(value), [getattr(value, one.name) for one in dataclasses.fields(value)]]
    if hasattr(value, "__dict__") and not _is_library(type(value)):
        return [type(value), vars(value)]
    try:
        return hashlib.sha256(pickled(value)).hexdigest()
    except ValueError:  # a live object, such as an open file, has no content to compare
        return type(value)


def _content(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # a variable that has no value yet
        return None


def _source(module: ModuleType) -> str:
    path = Path(getattr(module, "__file__", None) or "")
    return file_checksum(path) if path.is_file() else ""


def _names(body: CodeType) -> set[str]:
    """The globals that the code reads."""
    reads = (
        one for one in dis.get_instructions(body) if one.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    )
    inner = (_names(one) for one in body.co_consts if isinstance(one, CodeType))
    return {one.argval for one in reads}.union(*inner)


def _is_library(thing: Any) -> bool:
    """Whether a function, class or module is installed code, for which its name stands."""
    name = thing.__name__ if isinstance(thing, ModuleType) else str(thing.__module__)
    package = name.partition(".")[0]
    if package in ("metapop", "landscapes", *sys.stdlib_module_names):
        return True
    source = getattr(sys.modules.get(name), "__file__", None) or ""
    return package != "__main__" and not {"site-packages", "dist-packages"}.isdisjoint(
        Path(source).parts
    )

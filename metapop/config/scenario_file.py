"""Scenario files: one TOML file whose keys are the Python arguments."""

import inspect
import tomllib
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pydantic

import landscapes
from landscapes import Landscape
from landscapes.io.tables.decoding import decode
from landscapes.regular import changed_options
from metapop.events.selection import is_well_known_text
from metapop.model import Model
from metapop.support.errors import MetapopError, check_keys
from metapop.support.wording import command_line

_GENERATORS: dict[str, Callable[..., Landscape]] = {
    "lattice": landscapes.lattice,
    "archipelago": landscapes.archipelago,
}
# Top-level keys that describe a study, and are no arguments of `simulate`.
_STUDY_KEYS = ("title", "replicates", "sweep", "alternatives", "quasi_extinction")

# `costs` may also be a table.
PATHS = ("path", "distance_file", "weight_file", "resistance", "costs")
_MAPS = (
    *(".csv", ".tsv", ".xlsx", ".xls", ".ods", ".zip", ".asc", ".tif", ".tiff", ".gpkg", ".shp"),
    *(".geojson", ".kml", ".kmz", ".gpx", ".gdb", ".fgb", ".parquet"),
)


Table = dict[str, Any]


class _Fitted(pydantic.BaseModel, extra="forbid", strict=True):
    """What a fit or an assessment says of the model and the start that it wrote into the file."""

    year: int | None = None
    caveat: str = ""
    rate_doubt: float = pydantic.Field(0, ge=0, le=10)
    cautions: list[str] = []
    conditions: str | Table | None = None


class _Layout(pydantic.BaseModel, extra="forbid", strict=True):
    """The shape of the file. Values are checked by the functions that take them."""

    steps: int
    seed: int | None = None
    burn_in: int | None = None
    keep_last: int | None = None
    keep_every: int | None = None
    threads: int | None = None
    checkpoint_seconds: float | None = None
    boxes: float | None = None
    initial: str | Table | list[int | str] | None = None
    events: list[Table] = []
    noise: list[Table] = []
    conditions: str | list[str] | Table | None = None
    trend: str | None = None
    landscape: Table
    model: Table
    posterior: str | None = None
    fitted: _Fitted | None = None
    title: str | None = None
    replicates: int | None = None
    quasi_extinction: int | None = None
    sweep: Table | None = None
    alternatives: dict[str, Table] | None = None


@dataclass(frozen=True)
class Scenario:
    """A scenario file, understood.

    Attributes:
        landscape: the [landscape] table; `build_landscape` makes the landscape.
        options: the keyword arguments of `simulate`.
        study: whichever of title, replicates, sweep, alternatives and quasi_extinction it has.
        folder: where the file's relative paths start.
        posterior: the file that takes the place of [model], and of [landscape] if that is empty.
        fitted: the [fitted] table, if a fit or an assessment wrote the file.
    """

    stated_model: Model | None
    landscape: Table
    options: Table
    study: Table
    folder: Path
    posterior: Path | None = None
    fitted: Table | None = None

    @property
    def model(self) -> Model:
        if self.stated_model is None:
            raise MetapopError(
                "This scenario forecasts from a posterior, and so is for `metapop run` and "
                "`metapop choose`. Give one with a [model]."
            )
        return self.stated_model

    def files_of(self, landscape: Mapping[str, Any]) -> dict[str, Path]:
        """By key, the files that a [landscape] table reads."""
        keys = [key for key in PATHS if isinstance(landscape.get(key), str)]
        return {key: located(landscape[key], self.folder) for key in keys}

    def landscape_at(self, path: Path | None) -> Table:
        """The [landscape] table, with this map file in the place of its own if one is given."""
        if path is None:
            return self.landscape
        return ({} if "kind" in self.landscape else self.landscape) | {"path": str(path.resolve())}


def read_scenario(path: str | Path) -> Scenario:
    """Read and check a scenario file, without building its landscape."""
    path = Path(path)
    if not path.is_file():
        raise MetapopError(f"There is no scenario file {path}. Check the path.")
    if path.suffix.lower() in _MAPS:
        raise MetapopError(
            f"{path} holds data, and is no scenario. Give the scenario's TOML file first. If it is "
            f"a map, start with: {command_line('assess', path)}"
        )
    try:
        text, _ = decode(path.read_bytes(), path.name)
    except landscapes.LandscapeError:
        raise MetapopError(f"{path} is not a text file. A scenario is TOML text.") from None
    try:
        data = tomllib.loads(text.replace("\xa0=", " =").replace("=\xa0", "= "))
    except tomllib.TOMLDecodeError as problem:
        raise MetapopError(f"{path} is not valid TOML: {problem}. {_syntax_cure(text)}") from None
    try:
        return scenario_from_dict(data, path.parent)
    except (MetapopError, landscapes.LandscapeError) as problem:
        raise MetapopError(f"{path}: {problem}") from None


def scenario_from_dict(data: Mapping[str, Any], folder: Path) -> Scenario:
    check_keys("key", data, _Layout.model_fields)
    for section in ("landscape", "model"):
        _refuse_misplaced(data.get(section), section)
    if "posterior" in data:
        fitted = data.get("fitted", {})
        only_caveat = isinstance(fitted, Mapping) and set(fitted) <= {"caveat"}
        if data.get("model") or "sweep" in data or not only_caveat:
            raise MetapopError(
                "A `posterior` takes the place of [model], [fitted] and [sweep]. Remove them, and "
                "change values in an alternative, as in model.rate = 1500."
            )
        data = {"landscape": {}, "model": {}, **data}
    try:
        options = _Layout(**_with_swept_landscape(data)).model_dump(exclude_unset=True)
    except pydantic.ValidationError as problem:
        raise MetapopError(_explained(problem)) from None
    stated, landscape = options.pop("model"), options.pop("landscape")
    posterior = located(options.pop("posterior"), folder) if "posterior" in options else None
    model, fitted = None if posterior else Model.from_dict(stated), options.pop("fitted", None)
    if fitted and "conditions" in fitted and "year" not in fitted:
        raise MetapopError("The `conditions` in [fitted] need its `year`, that of step 0. Add it.")
    if landscape or not posterior:
        _landscape_call(landscape, folder)
    if "events" in options:
        options["events"] = with_full_paths(options["events"], folder)
    for table in (options, fitted or {}):
        table |= conditions_in(table, folder)
    study = {key: options.pop(key) for key in _STUDY_KEYS if key in options}
    return Scenario(model, landscape, options, study, folder, posterior, fitted)


def build_landscape(table: Mapping[str, Any], folder: Path) -> Landscape:
    """The landscape of a [landscape] table whose paths are relative to `folder`."""
    build, options = _landscape_call(table, folder)
    return build(**options)


def landscape_builder(table: Mapping[str, Any], folder: Path) -> Callable[..., Landscape]:
    """`build_landscape` as a function whose signature holds the keys that a sweep may change."""

    def build(**changes: Any) -> Landscape:
        return build_landscape(changed_options(table, changes), folder)

    keys = inspect.signature(_landscape_call(table, folder)[0]).parameters
    optional = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None) for key in keys
    ]
    build.__signature__ = inspect.Signature(optional)  # type: ignore[attr-defined]
    return build


def with_swept_keys(table: Mapping[str, Any], sweep: Mapping[str, Any]) -> Table:
    """A landscape's table, which need not repeat a `size` or `path` that [sweep] lists."""
    key = "size" if table.get("kind") == "lattice" else None if "kind" in table else "path"
    values = sweep.get(key or "")
    if isinstance(values, Mapping):
        values = [values.get("start")]
    return {key or "": values[0], **table} if isinstance(values, list) and values else dict(table)


def _with_swept_landscape(data: Mapping[str, Any]) -> Table:
    """The file, with the first of the swept landscapes standing in for one that it lacks."""
    sweep, table = data.get("sweep"), data.get("landscape", {})
    if not (isinstance(sweep, Mapping) and isinstance(table, Mapping)):
        return dict(data)
    if not table and isinstance(sweep.get("landscapes"), Mapping):
        table = next((one for one in sweep["landscapes"].values() if isinstance(one, Mapping)), {})
    table = with_swept_keys(table, sweep)
    return {**data, "landscape": table} if table else dict(data)


def with_full_paths(events: list[Table], folder: Path) -> list[Table]:
    """The events, with the files of polygons and lines found from `folder`."""
    return [event | files_in(event, ("polygon", "line"), folder) for event in events]


def conditions_in(table: Mapping[str, Any], folder: Path) -> Table:
    """The table's `conditions` with full paths, if they are a file or a list of files."""
    given = table.get("conditions")
    if isinstance(given, list):
        return {"conditions": [str(located(str(name), folder)) for name in given]}
    return {"conditions": str(located(given, folder))} if isinstance(given, str) else {}


def files_in(table: Mapping[str, Any], keys: Iterable[str], folder: Path) -> dict[str, str]:
    """By key, the full path of each value that names a file."""
    texts = {key: table[key] for key in keys if isinstance(table.get(key), str)}
    return {
        k: str(located(text, folder)) for k, text in texts.items() if not is_well_known_text(text)
    }


def _landscape_call(
    table: Mapping[str, Any], folder: Path
) -> tuple[Callable[..., Landscape], Table]:
    options = dict(table)
    if ("kind" in options) == ("path" in options or "weight_file" in options):
        check_keys("key in [landscape]", options, _all_landscape_keys())
        raise MetapopError(
            '[landscape] needs one of kind = "lattice", kind = "archipelago" and path = "your map".'
        )
    build: Callable[..., Landscape] = landscapes.read
    if "kind" in options:
        check_keys("kind of landscape", [options["kind"]], _GENERATORS)
        build = _GENERATORS[options.pop("kind")]
    parameters = inspect.signature(build).parameters
    check_keys("key in [landscape]", options, parameters)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in options:
            raise MetapopError(f"[landscape] needs `{name}`. Add it.")
    if build is landscapes.read:
        hints = typing.get_type_hints(build)
        for key, value in options.items():
            try:
                pydantic.TypeAdapter(hints[key]).validate_python(value, strict=True)
            except pydantic.ValidationError as problem:
                raise MetapopError(_explained(problem, f"{key} in [landscape]")) from None
            if Path in typing.get_args(hints[key]) and isinstance(value, str):
                options[key] = located(value, folder)
    return build, options


def _all_landscape_keys() -> list[str]:
    builders = [landscapes.read, *_GENERATORS.values()]
    return ["kind", *(key for build in builders for key in inspect.signature(build).parameters)]


def located(name: str, folder: Path) -> Path:
    path = folder / Path(name).expanduser()
    portable = folder / name.replace("\\", "/")
    if any(character < " " for character in name):
        raise MetapopError(f"The path {name!r} holds a backslash escape. Write it with / instead.")
    return portable if portable.exists() and not path.exists() else path


def _refuse_misplaced(table: object, section: str) -> None:
    """In TOML a key written below a [section] belongs to it, which is easy to miss."""
    if not isinstance(table, Mapping):
        return
    keys = ["steps", "burn_in", "keep_last", "replicates", "boxes", "posterior"]
    keys += ["keep_every", "quasi_extinction", "conditions", "trend"]
    if section == "model":  # an archipelago has a seed of its own
        keys.append("seed")
    if "states" not in table:  # a custom model has starting shares of its own
        keys.append("initial")
    for key in keys:
        if key in table:
            raise MetapopError(f"`{key}` is inside [{section}]. Move it above the first [section].")


def _explained(problem: pydantic.ValidationError, place: str = "") -> str:
    first = problem.errors()[0]
    place = place or str(first["loc"][0])
    if place == "fitted":
        return (
            "[fitted] holds only `year`, `cautions`, `conditions`, a `caveat` in words and a "
            "`rate_doubt` from 0 to 10. Move any other key out of it."
        )
    if first["type"] == "missing":
        name = f"a [{place}] section" if place in ("landscape", "model") else f"`{place}`"
        return f"The scenario needs {name}. Add it."
    if place in ("events", "noise"):
        return f"`{place}` is a list: head each one with [[{place}]], in double brackets."
    return f"{place} is {first['input']!r}. {first['msg']}."


def _syntax_cure(text: str) -> str:
    if any(quote in text for quote in "“”‘’"):
        return 'Use straight quotes ("), not curly ones.'
    if "\\" in text:
        return "Write paths with / or in single quotes."
    return 'Text needs "quotes", decimals a point, and true and false small letters.'

"""The points of a sweep: its axes, and the model and landscape at each point."""

import functools
import inspect
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

import landscapes
from landscapes import Landscape, LandscapeError
from landscapes.memory import require_memory
from landscapes.regular import Tiling, changed_options
from metapop.model import Model
from metapop.support.errors import MetapopError, check_keys, number, whole_number
from metapop.tasks.running import named

Value = float | int | str | bool
Axes = dict[str, list[Value]]
Source = Landscape | Callable[..., Landscape]

MOST_RUNS = 500_000
# Its model, task, record and results.
_BYTES_A_RUN = 10_000
_PREFIX = "landscape_"


class Grid:
    """Every combination of the swept values. All are checked, and built, before any run."""

    def __init__(
        self, model: Model, land: Source | Mapping[str, Source], over: Any, replicates: int = 1
    ) -> None:
        if not isinstance(model, Model):
            raise MetapopError(
                f"sweep takes a model and then a landscape, not first a {type(model).__name__}."
            )
        if not isinstance(over, Mapping):
            raise MetapopError('over must be a dict such as {"parasitoid_rate": [1.3, 2.5]}.')
        sources = _sources(land)
        own = model_keys(model)
        shared = set.intersection(*(set(_options(source)) for source in sources.values()))
        spelt = {_PREFIX * (key in own or key == "seed") + key: key for key in sorted(shared)}
        if "seed" in over:
            raise MetapopError(
                "Seeds are not swept: give replicates. A landscape's is landscape_seed."
            )
        check_keys("parameter to sweep", over, [*own, *spelt])

        self.axes: Axes = {"landscape": list(sources)} if isinstance(land, Mapping) else {}
        self.axes |= {name: _axis(name, given, name in own) for name, given in over.items()}
        check_size(self.axes, whole_number("replicates", replicates, least=1))
        self._of_model = [name for name in over if name in own]
        self._of_land = [name for name in self.axes if name not in self._of_model]
        self._models: dict[tuple[Value, ...], Model] = {}
        self._lands: dict[tuple[Value, ...], Landscape] = {}
        for values in points({name: self.axes[name] for name in self._of_model}):
            self._models[tuple(values.values())] = _built(model.replace, values, values)
        of_land = list(points({name: self.axes[name] for name in self._of_land}))
        for values in of_land:
            source = sources[str(values.get("landscape", ""))]
            options = {spelt[name]: one for name, one in values.items() if name != "landscape"}
            built = self._lands[tuple(values.values())] = _landscape(source, options, values)
            if options and len(self._lands) == 1:
                _check_landscapes(built, len(of_land))

    def at(self, values: Mapping[str, Value]) -> tuple[Model, Landscape]:
        model = self._models[tuple(values[name] for name in self._of_model)]
        return model, self._lands[tuple(values[name] for name in self._of_land)]


def points(axes: Axes) -> Iterator[dict[str, Value]]:
    """The last axis changes fastest."""
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def check_size(axes: Axes, replicates: int) -> None:
    if (runs := replicates * math.prod(map(len, axes.values()))) > MOST_RUNS:
        raise MetapopError(
            f"This sweep has {runs:,} runs, and one holds at most {MOST_RUNS:,}. "
            "Use fewer values or replicates, or split it."
        )
    require_memory(
        runs * _BYTES_A_RUN, f"A sweep of {runs:,} runs", "Split it.", error=MetapopError
    )


def _check_landscapes(first: Landscape, count: int) -> None:
    """All are held at once, and the first stands for the others."""
    size = sum(one.nbytes for one in vars(first).values() if isinstance(one, np.ndarray))
    purpose = f"A sweep over {count:,} landscapes of {len(first):,} patches"
    require_memory(count * size, purpose, "Split it.", error=MetapopError)


def model_keys(model: Model) -> list[str]:
    """What `model.replace` can change: `update`, and a built-in model's other choices too."""
    return list(dict.fromkeys([*getattr(model, "arguments", ()), *model.parameters, "update"]))


def _sources(land: Any) -> dict[str, Source]:
    sources = dict(land) if isinstance(land, Mapping) else {"": land}
    fit = all(isinstance(one, Landscape) or callable(one) for one in sources.values())
    if not (sources and fit and all(isinstance(name, str) for name in sources)):
        raise MetapopError(
            "Give a landscape, a function that builds one (such as landscapes.lattice), or "
            'several by name: {"north": one, "south": other}.'
        )
    return sources


def _builder(source: Source) -> Callable[..., Landscape] | None:
    if isinstance(source, Tiling) and source.attributes.empty and np.ptp(source.areas) == 0:
        return functools.partial(landscapes.lattice, **source.options)
    return None if isinstance(source, Landscape) else source


def _options(source: Source) -> list[str]:
    build = _builder(source)
    return [] if build is None else list(inspect.signature(build).parameters)


def _landscape(source: Source, options: dict[str, Value], values: dict[str, Value]) -> Landscape:
    if isinstance(source, Landscape) and not options:
        return source
    build = _builder(source)
    assert build is not None
    options = changed_options(source.options, options) if isinstance(source, Tiling) else options
    try:
        inspect.signature(build).bind(**options)
    except TypeError as problem:
        raise MetapopError(f"The landscape cannot be built: {problem}. Add it to over.") from None
    land = _built(build, options, values)
    if not isinstance(land, Landscape):
        raise MetapopError(f"The function gave a {type(land).__name__}, and not a landscape.")
    return land


def _built(build: Callable[..., Any], options: dict[str, Value], values: dict[str, Value]) -> Any:
    try:
        return build(**options)
    except (MetapopError, LandscapeError) as problem:
        if not values:
            raise
        raise MetapopError(f"At {named(values)}: {problem}") from None


def _axis(name: str, given: Any, of_model: bool) -> list[Value]:
    if isinstance(given, Mapping):
        given = _spaced(name, given)
    if not pd.api.types.is_list_like(given, allow_sets=False):
        raise MetapopError(f"The values of {name} must be a list, such as [{given!r}].")
    given = list(itertools.islice(given, MOST_RUNS + 1))
    if len(given) > MOST_RUNS:
        raise MetapopError(
            f"{name} has over {MOST_RUNS:,} values, and a sweep holds at most that many runs. "
            "Use fewer values, or split it."
        )
    values = [one.item() if isinstance(one, np.generic) else one for one in given]
    if not values:
        raise MetapopError(f"{name} has no values to sweep. Give at least one.")
    if all(isinstance(one, Real) and not isinstance(one, bool) for one in values):
        values = [_tidy(number(name, one, least=-math.inf)) for one in values]
        if not of_model and all(one.is_integer() for one in values):
            values = [int(one) for one in values]
    elif not any(all(isinstance(one, kind) for one in values) for kind in (str, bool)):
        raise MetapopError(f"The values of {name} must be all numbers or all text, not {values}.")
    if repeated := [one for one, count in Counter(values).items() if count > 1]:
        raise MetapopError(
            f"{name} has the value {repeated[0]} twice. Remove one; replicates repeats a run."
        )
    return values


def _spaced(name: str, given: Mapping[str, Any]) -> np.ndarray:
    keys = ("start", "stop", "count")
    check_keys(f"key of the range of {name}", given, keys)
    if len(given) < len(keys):
        raise MetapopError(f"The range of {name} needs start, stop and count. Give all three.")
    start, stop = (number(key, given[key], least=-math.inf) for key in keys[:2])
    count = whole_number("count", given["count"], least=2)
    check_size({}, count)
    return np.linspace(start, stop, count)


def _tidy(value: float) -> float:
    """1.3 for the 1.3000000000000003 of a computed range, so that both name the same run."""
    short = float(f"{value:.10g}")
    return (short if math.isclose(short, value, rel_tol=1e-14) else value) + 0.0

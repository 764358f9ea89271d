"""The analyses that reduce each run of a sweep to one row."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from landscapes import lattice
from metapop.correlations import analyze_correlations
from metapop.correlations.classes import checked_edges
from metapop.dynamics import analyze_dynamics
from metapop.model import Model
from metapop.patterns import analyze_patterns
from metapop.patterns.cycle import model_cycle
from metapop.runs.result import Run
from metapop.support.errors import MetapopError, check_keys
from metapop.tasks.identity import canonical, digest

# mypy reaches this before the decorated functions, since the package's stub imports them all.
_BUILT_IN: dict[str, Any] = {
    "dynamics": analyze_dynamics,  # type: ignore[has-type]
    "patterns": analyze_patterns,  # type: ignore[has-type]
    "correlations": analyze_correlations,  # type: ignore[has-type]
}
_NOT_FOR_SWEEPS = ("run", "landscape", "progress", "death", "columns", "states", "years")


@dataclass(frozen=True)
class Analyses:
    """By name, a function of a run, or the `kind` and options of a built-in analysis."""

    chosen: dict[str, Any]

    @classmethod
    def checked(cls, given: Any, model: Model) -> "Analyses":
        chosen = {name: _checked(name, one) for name, one in _by_name(given).items()}
        for analysis in chosen.values():
            if not callable(analysis) and analysis["kind"] == "patterns":
                cycle = model_cycle(model, analysis.get("cycle"))
                analysis |= {"cycle": list(cycle.names)} if cycle.given else {}
        return cls(chosen)

    @property
    def need_snapshots(self) -> bool:
        return any(
            callable(one) or one["kind"] != "dynamics" or "boxes" in one
            for one in self.chosen.values()
        )

    def described(self) -> dict[str, Any]:
        """Plain data for the record. Of a function, only a digest is kept."""
        return {
            name: {"function": digest(one)} if callable(one) else canonical(one)
            for name, one in self.chosen.items()
        }

    def __call__(self, run: Run) -> dict[str, Any]:
        row = run.summary() | {"extinct": ", ".join(run.extinctions) or "none"}
        for name in sorted(self.chosen, key=lambda name: (callable(self.chosen[name]), name)):
            one = self.chosen[name]
            row |= _own(name, one, run, row) if callable(one) else _built_in(name, one, run)
        return row


def _built_in(name: str, analysis: dict[str, Any], run: Run) -> dict[str, Any]:
    options = dict(analysis)
    kind = options.pop("kind")
    prefix = "" if name == kind else f"{name}_"
    if kind == "patterns":
        names = model_cycle(run.model, options.get("cycle")).names
        if run.extinctions.keys() & names:  # a result, and no failure
            return {prefix + key: None for key in _pattern_keys(names, run.landscape.dimensions)}
    return {prefix + key: one for key, one in _BUILT_IN[kind](run, **options).summary().items()}


@cache
def _pattern_keys(names: tuple[str, ...], dimensions: int) -> list[str]:
    """Those of any summary, so that a sweep has its columns even if every run dies out."""
    land = lattice((16,) * dimensions)
    states = np.arange(len(land)) % len(names)
    found = analyze_patterns(states, landscape=land, cycle=names, width=2, background_frames=1)
    return list(found.summary())


def _own(name: str, function: Any, run: Run, row: Mapping[str, Any]) -> dict[str, Any]:
    found = function(run)
    found = dict(found) if isinstance(found, Mapping) else {name: found}
    for key, value in found.items():
        if np.ndim(value):
            raise MetapopError(f"{name} gives an array for {key!r}. Return one number a key.")
        if key in row:
            raise MetapopError(f"{name} gives {key!r}, which is a column already. Rename it.")
    return found


def _by_name(given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return dict(given)
    result: dict[str, Any] = {}
    for one in given if isinstance(given, list | tuple) else [given]:
        name = getattr(one, "__name__", "own").strip("<>") if callable(one) else one
        if not isinstance(name, str) or name in result:
            raise MetapopError(
                'analyses must be different names or functions, such as ["dynamics", "patterns"], '
                'or a table of them, such as {"patterns": {"width": 8}}.'
            )
        result[name] = one if callable(one) else {}
    return result


def _checked(name: str, analysis: Any) -> Any:
    if callable(analysis):
        return analysis
    if not isinstance(analysis, Mapping):
        raise MetapopError(f"The analysis {name} needs a table of options, which may be empty.")
    options = {key: value for key, value in analysis.items() if value is not None}
    kind = options.pop("kind", name)
    check_keys("analysis", [kind], _BUILT_IN)
    every = inspect.signature(_BUILT_IN[kind]).parameters
    known = [key for key in every if key not in _NOT_FOR_SWEEPS]
    check_keys(f"option of the {kind} analysis", options, known)
    if "edges" in options:
        options["edges"] = checked_edges(options["edges"]).tolist()
    return {"kind": kind, **options}

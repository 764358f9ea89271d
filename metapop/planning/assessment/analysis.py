"""`assess`: a model, its forecast, its ranking, and all three again for guesses that are off."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from landscapes import Landscape
from metapop.planning.assessment.basis import Knowledge, basis_of, prepared
from metapop.planning.assessment.cases import Case, case_of
from metapop.planning.assessment.result import Assessment
from metapop.support.errors import MetapopError, MetapopWarning, warn, whole_number
from metapop.support.progress import Progress, reporter

_FACTORS = (0.5, 1.5)
_REPLICATES, _FEWER, _LARGE = 400, 100, 2000


def assess(
    land: Landscape,
    known: Knowledge,
    *,
    method: str | None = None,
    steps: int = 50,
    replicates: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    progress: Progress = None,
) -> Assessment:
    """Forecast the species on the map, with and without the patches that matter most to it."""
    if replicates is None:
        replicates = _REPLICATES if len(land) <= _LARGE else _FEWER
    study: dict[str, Any] = {
        "steps": whole_number("steps", steps, least=2),
        "replicates": whole_number("replicates", replicates, least=2),
        "seed": whole_number("seed", seed),
        "workers": workers,
    }
    given = land
    land, known, method = prepared(land, known, method)
    how: dict[str, Any] = {"seed": seed, "workers": workers}
    basis = basis_of(land, known, method, **how, progress=progress)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MetapopWarning)
        main = case_of(basis, land, None, **study)
    doubts = [str(one.message) for one in caught if one.category is MetapopWarning]
    cautions = list(dict.fromkeys([*basis.cautions, *doubts]))
    for sentence in cautions:
        warn(sentence)

    others: dict[tuple[str, float], Case | None] = {}
    changes = list(_changes(known))
    with reporter(progress if changes else None, "other guesses") as show:
        for name, value in changes:
            show(len(others), len(changes))
            try:
                with warnings.catch_warnings(action="ignore", category=MetapopWarning):
                    off = replace(known, **{name: value})  # type: ignore[arg-type]
                    other = basis_of(land, off, method, **how, rough=True)
                    others[name, value] = case_of(other, land, main.top, **study)
            except MetapopError:
                others[name, value] = None
        show(len(changes), len(changes))
    return Assessment(given, known, basis, main, others, cautions)


def _changes(known: Knowledge) -> Iterator[tuple[str, float]]:
    for name, value in known.guesses.items():
        yield from ((name, float(f"{value * factor:.10g}")) for factor in _FACTORS)

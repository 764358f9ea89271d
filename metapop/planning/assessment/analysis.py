"""An assessment: a model, its forecast and its ranking, and all again for guesses that are off."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from landscapes import Landscape
from landscapes.memory import require_memory
from metapop.planning.assessment.basis import Knowledge, basis_of, prepared
from metapop.planning.assessment.cases import Case, case_of
from metapop.planning.assessment.result import Assessment
from metapop.scenarios.design import MOST_REPLICATES
from metapop.support.errors import MetapopError, MetapopWarning, at_most, warn, whole_number
from metapop.support.files import check_place
from metapop.support.progress import Progress, reporter
from metapop.surveys.reading import read_surveys
from metapop.tasks.running import checked_workers

_BYTES_A_STEP = 64
_FACTORS = (0.5, 1.5)
_REPLICATES, _FEWER, _LARGE = 400, 100, 2000


def checked_options(landscape: Landscape, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `assess` that decide its result, with the surveys read."""
    if not isinstance(landscape, Landscape):
        raise MetapopError(
            f"assess takes a landscape first, not a {type(landscape).__name__}. landscapes.read "
            "opens a map."
        )
    options = dict(options)
    if options["replicates"] is None:
        options["replicates"] = _REPLICATES if len(landscape) <= _LARGE else _FEWER
    for name, least in (("steps", 2), ("replicates", 2), ("seed", 0)):
        options[name] = whole_number(name, options[name], least=least)
    # The forecast would refuse these too, but only after the model has been made.
    at_most("replicates", options["replicates"], MOST_REPLICATES)
    require_memory(
        _BYTES_A_STEP * options["steps"] * options["replicates"],
        f"A forecast of {options['replicates']:,} futures of {options['steps']:,} years",
        "Lower replicates=... or steps=....",
        error=MetapopError,
    )
    if (surveys := options["surveys"]) is not None:
        visits = options["surveys"] = read_surveys(surveys, each_visit=True)
        # A table that `read_surveys` gave earlier keeps the account of that first reading.
        visits.attrs["notes"] = getattr(surveys, "attrs", {}).get("notes") or visits.attrs["notes"]
    return options


def assessed(
    landscape: Landscape,
    options: Mapping[str, Any],
    *,
    workers: int | None,
    progress: Progress,
    checkpoints: Path | None = None,
    overwrite: bool = False,
) -> Assessment:
    """From `checked_options`. Each inference keeps a file of its own in `checkpoints`."""
    checked_workers(workers, None)
    options = dict(options)
    visits = options.pop("surveys")
    given = Knowledge(visits, options["dispersal"], options["occupancy"], options["loss"])
    land, known, method = prepared(landscape, given, options["method"])
    how: dict[str, Any] = {"seed": options["seed"], "workers": workers}
    study = how | {"steps": options["steps"], "replicates": options["replicates"]}
    file = checkpoints and checkpoints / "as-given.nc"
    basis = basis_of(land, known, method, **how, progress=progress, out=file, overwrite=overwrite)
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
            file = checkpoints and checkpoints / f"{name}-{value}.nc"
            try:
                with warnings.catch_warnings(action="ignore", category=MetapopWarning):
                    off = replace(known, **{name: value})  # type: ignore[arg-type]
                    other = basis_of(land, off, method, **how, rough=True, out=file, overwrite=True)
                    others[name, value] = case_of(other, land, main.top, **study)
            except MetapopError:
                if checkpoints:  # a disk that has filled up says nothing about the guess
                    check_place(checkpoints)
                others[name, value] = None
        show(len(changes), len(changes))
    notes = [] if visits is None else visits.attrs["notes"]
    return Assessment(landscape, known, basis, main, others, cautions, notes, options)


def _changes(known: Knowledge) -> Iterator[tuple[str, float]]:
    for name, value in known.guesses.items():
        yield from ((name, float(f"{value * factor:.10g}")) for factor in _FACTORS)

"""An assessment: a model, its forecast and its ranking, and all again for guesses that are off."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from landscapes import Landscape, LandscapeError
from landscapes.distances import Centres
from landscapes.memory import require_memory
from metapop.model.conditions import Conditions
from metapop.planning.assessment.basis import Basis, Knowledge, basis_of, for_assessment, prepared
from metapop.planning.assessment.cases import Case, case_of
from metapop.planning.assessment.result import Assessment
from metapop.runs.conditions import conditions_from
from metapop.scenarios.design import MOST_REPLICATES
from metapop.support.errors import MetapopError, MetapopWarning, at_most, warn, whole_number
from metapop.support.files import check_place
from metapop.support.progress import Progress, reporter
from metapop.surveys.reading import read_surveys
from metapop.tasks.running import checked_workers

_BYTES_A_STEP = 64
_FACTORS = (0.5, 1.5)
_REPLICATES, _FEWER, _LARGE = 400, 100, 2000
# Outlines are long if a tenth of them span more than this share of the mean distance moved.
_LONG = 0.5


def checked_options(landscape: Landscape, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `assess` that decide its result, with the surveys read."""
    if not isinstance(landscape, Landscape):
        raise MetapopError(
            f"assess takes a landscape first, not a {type(landscape).__name__}. landscapes.read "
            "opens a map."
        )
    landscape.require_planar("An assessment", "Use calibrate and compare_alternatives.")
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
    if options["conditions"] is not None:
        options["conditions"] = conditions_from(options["conditions"], landscape)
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
    guesses = (options[name] for name in ("dispersal", "occupancy", "loss", "variation", "outside"))
    given = replace(Knowledge(visits, *guesses), conditions=options.pop("conditions"))
    land, known, method = prepared(landscape, given, options["method"])
    how: dict[str, Any] = {"seed": options["seed"], "workers": workers}
    study = how | {"steps": options["steps"], "replicates": options["replicates"]}
    study["conditions"] = _future_conditions(known, options["steps"])
    file = checkpoints and checkpoints / "as-given.nc"
    basis = basis_of(land, known, method, **how, progress=progress, out=file, overwrite=overwrite)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MetapopWarning)
        main = case_of(basis, land, None, **study)
    doubts = [str(warning.message) for warning in caught if warning.category is MetapopWarning]
    doubts = [for_assessment(doubt, method) for doubt in doubts]
    cautions = list(dict.fromkeys(basis.cautions + doubts))
    for sentence in cautions:
        warn(sentence)

    def other_case(name: str, ground: Landscape, knowledge: Knowledge) -> Case | None:
        file = checkpoints and checkpoints / f"{name}.nc"
        try:
            with warnings.catch_warnings(action="ignore", category=MetapopWarning):
                other = basis_of(
                    ground, knowledge, method, **how, rough=True, out=file, overwrite=True
                )
                return case_of(other, ground, main, **study)
        except (MetapopError, LandscapeError):
            if checkpoints:  # a disk that has filled up says nothing about the guess
                check_place(checkpoints)
            return None

    others: dict[tuple[str, float], Case | None] = {}
    changes, by_edges = list(_changes(known)), _by_edges(land, basis)
    total = len(changes) + (by_edges is not None)
    with reporter(progress if total else None, "other guesses") as show:
        for name, value in changes:
            show(len(others), total)
            off = replace(known, **{name: value})  # type: ignore[arg-type]
            others[name, value] = other_case(f"{name}-{value}", land, off)
        edges = None if by_edges is None else other_case("edges", by_edges, known)
        show(total, total)
    notes = [] if visits is None else visits.attrs["notes"]
    return Assessment(landscape, known, basis, main, others, edges, cautions, notes, options)


def _changes(known: Knowledge) -> Iterator[tuple[str, float]]:
    for name, value in known.guesses.items():
        yield from ((name, float(f"{value * factor:.10g}")) for factor in _FACTORS)


def _future_conditions(known: Knowledge, steps: int) -> Conditions | None:
    """The conditions, if they last to the end of the forecast."""
    if known.conditions is None or known.visits is None:
        return None
    first, last = int(known.visits["year"].max()), int(known.conditions.years[-1])
    if first < last < first + steps - 1:
        warn(
            f"The conditions end in {last}, before the forecast does, so it draws past years in "
            f"their place. Give them up to {first + steps - 1}, or steps={last - first + 1}."
        )
    return known.conditions if last >= first + steps - 1 else None


def _by_edges(land: Landscape, basis: Basis) -> Landscape | None:
    """The map with distances between edges, if those between centres may mislead."""
    shapes = land.shapes
    if shapes is None or shapes.outlines is None or not isinstance(land.distances, Centres):
        return None
    import shapely

    from landscapes.edges import Edges

    outlines = shapes.on_plane(land.crs)
    span = np.quantile(2 * shapely.minimum_bounding_radius(outlines), 0.9)
    if span < _LONG * 2 * basis.model.spreads[0].kernel.width:
        return None
    same: dict[str, Any] = {
        key: getattr(land, key) for key in ("ids", "xy", "areas", "attributes", "crs")
    }
    return Landscape(**same, distances=Edges(outlines))

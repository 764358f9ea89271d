"""`assess`: a model, its forecast, its ranking, and all three again for guesses that are off."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from landscapes import Landscape
from metapop.planning.assessment.basis import Knowledge, basis_of, prepared
from metapop.planning.assessment.cases import Case, case_of
from metapop.planning.assessment.result import Assessment
from metapop.support.errors import MetapopError, MetapopWarning, spell_checked, warn, whole_number
from metapop.support.progress import Progress, reporter
from metapop.surveys.reading import Surveys, read_surveys
from metapop.tasks.running import checked_workers

_FACTORS = (0.5, 1.5)
_REPLICATES, _FEWER, _LARGE = 400, 100, 2000


@spell_checked
def assess(
    landscape: Landscape,
    *,
    surveys: Surveys | None = None,
    dispersal: float | None = None,
    occupancy: float | str | None = None,
    loss: float | None = None,
    method: str | None = None,
    steps: int = 50,
    replicates: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    progress: Progress = None,
) -> Assessment:
    """Make a model of a species on a map, forecast it, and rank the patches.

    Give `surveys` of two years or more, or else `dispersal`, `occupancy` and `loss`. Each number
    counts as a guess: all is made anew with it halved, and with it raised by half.

    Args:
        surveys: a file or a table, as for `infer`. One year's survey stands for `occupancy`.
        dispersal: the mean distance moved, in metres, which is twice the kernel's width.
        occupancy: the share of the patches that is occupied, or a column that says which are.
        loss: the share of the populations that is lost in a year.
        method: "infer", "fit" or "calibrate"; by default the best that the data allow.
        steps: the years to forecast.
        replicates: the futures; by default 400, or 100 above 2,000 patches.
        workers: the cores to use; by default all.
        progress: True for a bar, or a function of (done, total), for each stage in turn.
    """
    if not isinstance(landscape, Landscape):
        raise MetapopError(
            f"assess takes a landscape first, not a {type(landscape).__name__}. landscapes.read "
            "opens a map."
        )
    checked_workers(workers, None)
    if replicates is None:
        replicates = _REPLICATES if len(landscape) <= _LARGE else _FEWER
    study: dict[str, Any] = {
        "steps": whole_number("steps", steps, least=2),
        "replicates": whole_number("replicates", replicates, least=2),
        "seed": whole_number("seed", seed),
        "workers": workers,
    }
    visits, notes = None, []
    if surveys is not None:
        visits = read_surveys(surveys, each_visit=True)
        # A table that `read_surveys` gave earlier keeps the account of that first reading.
        notes = getattr(surveys, "attrs", {}).get("notes") or visits.attrs["notes"]
        visits.attrs["notes"] = notes
    land, known, method = prepared(landscape, Knowledge(visits, dispersal, occupancy, loss), method)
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
    options = {"dispersal": dispersal, "occupancy": occupancy, "loss": loss, "method": method}
    options |= {name: study[name] for name in ("steps", "replicates", "seed")}
    return Assessment(landscape, known, basis, main, others, cautions, notes, options)


def _changes(known: Knowledge) -> Iterator[tuple[str, float]]:
    for name, value in known.guesses.items():
        yield from ((name, float(f"{value * factor:.10g}")) for factor in _FACTORS)

"""`assess`, with the folder that it writes. The work itself is in planning/assessment."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from landscapes import Landscape
from landscapes.storage import fingerprint
from metapop import __version__
from metapop.planning.assessment.analysis import assessed, checked_options
from metapop.planning.assessment.result import Assessment
from metapop.planning.assessment.scenario_file import POSTERIOR, scenario_text
from metapop.report import write_page
from metapop.runs.exporting import export
from metapop.support.errors import spell_checked
from metapop.support.files import users_path, write_file
from metapop.support.formats import checksum
from metapop.support.locks import locked
from metapop.support.progress import Progress
from metapop.support.result_folder import ResultFolder
from metapop.surveys.conditions import ConditionsSource
from metapop.surveys.patches import on_map
from metapop.surveys.reading import Surveys

REPORT, SCENARIO, CHECKPOINTS = "report.html", "scenario.toml", "assess.partial"


@spell_checked
def assess(
    landscape: Landscape,
    *,
    surveys: Surveys | None = None,
    dispersal: float | None = None,
    occupancy: float | str | None = None,
    loss: float | None = None,
    variation: float | None = None,
    outside: float | None = None,
    conditions: ConditionsSource = None,
    method: str | None = None,
    steps: int = 50,
    replicates: int | None = None,
    seed: int = 1,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    progress: Progress = None,
) -> Assessment:
    """Make a model of a species on a map, forecast it, and rank the patches.

    Give `surveys` of two years or more, or else `dispersal`, `occupancy` and `loss`. Each number
    counts as a guess: all is made anew with it halved, and with it raised by half.

    Args:
        surveys: a file or a table, as for `infer`. One year's survey stands for `occupancy`.
        dispersal: the mean distance moved, in metres, which is twice the kernel's width. A map
            of weights takes none.
        occupancy: the share of the patches that is occupied, or a column that says which are.
        loss: the share of the populations that is lost in a year.
        variation: how much years differ: the deviation of the logarithm of the colonisation rate.
            Extinction gets half of it, with a correlation of −0.8. Surveys of several years
            estimate it. Without them it is 0.6, about as for Åland's butterflies; 0 turns it off.
        outside: the yearly chance that an empty patch is colonised from beyond the map. By default
            the map is closed.
        conditions: as for `infer`, beside surveys of several years. Each column acts on
            colonisation and extinction. The forecast draws past years, unless they last to its end.
        method: "infer", "fit" or "calibrate"; by default the best that the data allow.
        steps: the years to forecast.
        replicates: the futures; by default 400, or 100 above 2,000 patches.
        out: a folder for the files of `metapop assess`, but for its scenario. An inference keeps
            checkpoints there, and after an interruption the same call goes on from them.
        overwrite: replace a different assessment in `out`, and files that were changed there.
        workers: the cores to use; by default all.
        progress: True for a bar, or a function of (done, total), for each stage in turn.
    """
    options: dict[str, Any] = {"surveys": surveys}
    options |= {"dispersal": dispersal, "occupancy": occupancy, "loss": loss}
    options |= {"variation": variation, "outside": outside, "conditions": conditions}
    options |= {"method": method, "steps": steps, "replicates": replicates, "seed": seed}
    how: dict[str, Any] = {"workers": workers, "progress": progress}
    if out is None:
        return assessed(landscape, checked_options(landscape, options), **how)
    return assess_into(users_path(out), landscape, options, overwrite=overwrite, **how)


def patches_file(land: Landscape) -> str:
    return "patches.csv" if land.xy is None else "patches.gpkg"


def assess_into(
    out: Path,
    land: Landscape,
    options: Mapping[str, Any],
    *,
    overwrite: bool,
    command: str | None = None,
    reading: Mapping[str, Any] | None = None,
    **how: Any,
) -> Assessment:
    """`assess` with `out`. The `command` also knows the `reading` of the map, for a scenario."""
    options = checked_options(land, options)
    origin = {"version": __version__, "landscape": fingerprint(land), **options}
    origin["conditions"] = options["conditions"] and options["conditions"].digest
    for key in ("variation", "outside", "conditions"):  # as in the folders of earlier releases
        if origin[key] is None:
            del origin[key]
    names = [REPORT, patches_file(land), *[SCENARIO] * (reading is not None)]
    if (visits := options["surveys"]) is not None:
        origin["surveys"] = checksum(on_map(visits, land).to_csv())
        names.append(POSTERIOR)
    folder = ResultFolder(out, "assess", origin, names, overwrite=overwrite)
    with _reserved(out / CHECKPOINTS) as checkpoints:
        result = assessed(land, options, checkpoints=checkpoints, overwrite=overwrite, **how)
        with folder.writing() as place:
            assert place is not None
            write_page(result, place / REPORT, title=None, source=command, overwrite=False)
            export(result, place / patches_file(land))
            if reading is not None:
                write_file(place / SCENARIO, scenario_text(result, out, reading).encode())
            if result.basis.method == "infer":
                result.basis.result.save(place / POSTERIOR)
            folder.summary = result.summary()
    return result


@contextmanager
def _reserved(checkpoints: Path) -> Iterator[Path]:
    """Hold the folder. It goes afterwards, unless a failure has left something to go on from."""
    is_new, is_spent = not checkpoints.parent.exists(), False
    try:
        with locked(checkpoints, "assessment"):
            try:
                yield checkpoints
                is_spent = True
            finally:
                is_spent = is_spent or not any(checkpoints.glob("*.nc*"))
    finally:
        if is_spent:  # only now, since Windows cannot delete a lock that is held
            shutil.rmtree(checkpoints, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                checkpoints.parent.rmdir()

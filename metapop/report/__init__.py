"""One self-contained HTML page about a result."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from metapop.fitting import Fit
from metapop.indices.result import Connectivity
from metapop.inference import storage as posterior_storage
from metapop.inference.result import Posterior
from metapop.loading import load
from metapop.planning.assessment.result import Assessment
from metapop.planning.choosing.result import Plan
from metapop.report import of_fit
from metapop.report.of_assessment import assessment_page
from metapop.report.of_connectivity import connectivity_page
from metapop.report.of_models import models_page
from metapop.report.of_plan import plan_origin, plan_page
from metapop.report.of_posterior import posterior_page
from metapop.report.page import ORIGIN_MARK, Page
from metapop.runs.result import Run
from metapop.scenarios import storage as study_storage
from metapop.scenarios.result import Alternatives
from metapop.selection.result import ModelComparison
from metapop.support.errors import MetapopError, spell_checked
from metapop.support.files import IN_THE_WAY, check_place, users_path, write_file
from metapop.support.formats import FIT, SWEEP, checksum
from metapop.support.locating import located
from metapop.support.written import warn_of_kept
from metapop.sweeps.comparison.result import Comparison
from metapop.sweeps.result import Sweep

__all__ = ["write_report"]

Stored = Run | Alternatives | Sweep | Posterior | of_fit.Saved
Result = Stored | Plan | Assessment | ModelComparison | Connectivity
_SEAL = b"\n<!-- sha256 "


@spell_checked
def write_report(
    result: Result | Comparison | Fit | str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    cycle: Sequence[str] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write the findings, the map, the curves and tables, and how to repeat them; return `path`.

    `result` is a run, a scenario study, a sweep, a comparison, a fit or a posterior, or the file
    or folder of a saved one; or a plan, an assessment, a comparison of models or connectivity
    indices. An unchanged report of the same result
    is replaced. Without `overwrite`, an edited one is kept with a warning, and any other file is
    refused. `cycle` chooses the states of a run's patterns, as in `analyze_patterns`.
    """
    source = None
    if isinstance(result, str | os.PathLike):
        result, source = open_result(users_path(result))
    if isinstance(result, Fit):
        result = of_fit.saved_form(result)
    path = users_path(path)
    write_page(result, path, title=title, source=source, overwrite=overwrite, cycle=cycle)
    return path


def write_page(
    result: Result | Comparison,
    path: Path,
    *,
    title: str | None,
    source: str | None,
    overwrite: bool,
    cycle: Sequence[str] | None = None,
) -> Page:
    """`write_report`, for a result that is saved under the name `source`.

    An assessment is not saved, and its `source` is the command that made it.
    """
    if isinstance(result, Comparison):
        result = result.sweep
    if not isinstance(result, Result):
        raise MetapopError(
            "A report is of a run, a scenario study, a sweep, a fit, a posterior, a plan, an "
            f"assessment or connectivity indices, not of a {type(result).__name__}."
        )
    if cycle is not None and not isinstance(result, Run):
        raise MetapopError("cycle is for the report of one run. Leave it out.")
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise MetapopError(f"A report is one HTML file. Name it such as report.html, not {path}.")
    if path.exists() and not overwrite and not is_report_of(result, path):
        raise MetapopError(f"{path} exists, and is not the report of this result. {IN_THE_WAY}")
    check_place(path.parent)
    page = _page(result, title, source, cycle)
    if not overwrite and is_changed_report(path):
        warn_of_kept(path.parent, [path.name])
    else:
        write_file(path, _sealed(page.html(_origin(result)).encode(errors="replace")))
    return page


def open_result(path: Path) -> tuple[Result | Comparison, str]:
    """What is saved in a file or folder, and the name to load it by from beside it."""
    is_table = path.suffix.lower() == ".csv" and path.is_file()
    stored, file = located(path.parent if is_table else path)
    if stored == FIT:
        return of_fit.read(file.parent), file.name
    return load(file), file.resolve().parent.name if stored == SWEEP else file.name


def is_report_of(result: Result, path: Path) -> bool:
    return stated_origin(path) == _origin(result)


def is_changed_report(path: Path) -> bool:
    """Whether the file is a report that has been edited, or is too old to tell."""
    if not path.is_file() or stated_origin(path) is None:
        return False
    content = path.read_bytes()
    return content != _sealed(content.rpartition(_SEAL)[0])


def _sealed(page: bytes) -> bytes:
    """A page travels alone, so it ends with its own checksum."""
    return page + _SEAL + hashlib.sha256(page).hexdigest().encode() + b" -->\n"


def stated_origin(path: Path) -> str | None:
    """What a report says that it is of; None for any other file."""
    with path.open("rb") as file:
        mark = re.search(ORIGIN_MARK.format(r"(\w+)").encode(), file.read(400))
    return None if mark is None else mark[1].decode()


def _origin(result: Result) -> str:
    if isinstance(result, Plan):
        return plan_origin(result)
    if isinstance(result, ModelComparison):
        return checksum("models", result.estimates.to_csv(float_format="%.6g"))
    if isinstance(result, Connectivity):
        return checksum(repr(result.options), result.patches.round(8).to_csv())
    if isinstance(result, of_fit.Saved):
        return result.origin
    if isinstance(result, Posterior):
        return posterior_storage.origin(result.record)
    if isinstance(result, Alternatives):
        return study_storage.origin(result)
    if isinstance(result, Assessment):
        return checksum("assessment", study_storage.origin(result.forecast))
    if isinstance(result, Run):
        return checksum(result.recipe.fingerprint, result.final_state)
    return hashlib.sha256(result.table.to_csv().encode(errors="replace")).hexdigest()


def _page(
    result: Result, title: str | None, source: str | None, cycle: Sequence[str] | None
) -> Page:
    if isinstance(result, Assessment):
        return assessment_page(result, title, source)
    if isinstance(result, Connectivity):
        return connectivity_page(result, title, source)
    if isinstance(result, Plan):
        return plan_page(result, title)
    if isinstance(result, ModelComparison):
        return models_page(result, title)
    if isinstance(result, of_fit.Saved):
        return of_fit.fit_page(result, title)
    if isinstance(result, Posterior):
        return posterior_page(result, title, source)
    if isinstance(result, Run):
        from metapop.report.of_run import run_page

        return run_page(result, title, source, cycle)
    if isinstance(result, Alternatives):
        from metapop.report.of_alternatives import alternatives_page

        return alternatives_page(result, title, source)
    from metapop.report.of_sweep import sweep_page

    return sweep_page(result, title, source)

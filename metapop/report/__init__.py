"""One self-contained HTML page for a run, a scenario study, a sweep, a fit or a posterior."""

import hashlib
import os
import re
from pathlib import Path
from typing import Any

from metapop.fitting import Fit
from metapop.inference import storage as posterior_storage
from metapop.inference.result import Posterior
from metapop.planning.choosing.result import Plan
from metapop.report import of_fit
from metapop.report.of_plan import plan_origin, plan_page
from metapop.report.of_posterior import posterior_page
from metapop.report.page import ORIGIN_MARK, Page
from metapop.runs.locating import refuse_whole_result
from metapop.runs.result import Run, load
from metapop.scenarios import storage as study_storage
from metapop.scenarios.result import Alternatives
from metapop.scenarios.study import load_alternatives
from metapop.support.errors import MetapopError, spell_checked
from metapop.support.files import IN_THE_WAY, replacing, users_path
from metapop.support.netcdf import attribute_text, opened_file
from metapop.sweeps.comparison.result import Comparison
from metapop.sweeps.result import Sweep

__all__ = ["write_report"]

Result = Run | Alternatives | Sweep | Posterior | Plan | of_fit.Saved
_FILES = (study_storage.NAME, "sweep.json", "run.nc", posterior_storage.NAME, of_fit.NAME)


@spell_checked
def write_report(
    result: Result | Comparison | Fit | str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write the findings, the map, the curves and tables, and how to repeat them; return `path`.

    `result` is a run, a scenario study, a sweep, a comparison, a fit or a posterior, or the file
    or folder of a saved one; or a plan. The report of the same result is replaced freely, and any
    other file only with `overwrite`.
    """
    source = None
    if isinstance(result, str | os.PathLike):
        result, source = open_result(users_path(result))
    if isinstance(result, Comparison):
        result = result.sweep
    if isinstance(result, Fit):
        result = of_fit.saved_form(result)
    path = users_path(path)
    write_page(result, path, title=title, source=source, overwrite=overwrite)
    return path


def write_page(
    result: Result, path: Path, *, title: str | None, source: str | None, overwrite: bool
) -> Page:
    """`write_report`, for a result that is saved under the name `source`."""
    if not isinstance(result, Result):
        raise MetapopError(
            "A report is of a run, a scenario study, a sweep, a fit, a posterior or a plan, "
            f"not of a {type(result).__name__}."
        )
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise MetapopError(f"A report is one HTML file. Name it such as report.html, not {path}.")
    if path.exists() and not overwrite and not is_report_of(result, path):
        raise MetapopError(f"{path} exists, and is not the report of this result. {IN_THE_WAY}")
    page = _page(result, title, source)
    with replacing(path) as temporary:
        temporary.write_bytes(page.html(_origin(result)).encode(errors="replace"))
    return page


def open_result(path: Path) -> tuple[Result, str]:
    """What is saved in a file or folder, and the name to load it by from beside it."""
    import h5py

    from metapop.sweeps.study import load_sweep

    if path.suffix.lower() == ".csv" and path.is_file():
        path = path.parent
    if path.is_dir():
        found = [name for name in _FILES if (path / name).exists()]
        if not found:
            refuse_whole_result(path)
        if len(found) != 1:
            cure = f"Name one: {' or '.join(found)}." if found else "Check the path, or finish it."
            raise MetapopError(
                f"{path} holds {'more than one' if found else 'no'} finished result. {cure}"
            )
        path = path / found[0]
    if path.name == of_fit.NAME:
        return of_fit.read(path.parent), path.name
    if path.name in ("sweep.json", "results.nc"):
        return load_sweep(path.parent), path.resolve().parent.name
    if path.suffix.lower() == ".toml":
        raise MetapopError(f"{path} is a scenario. Run it first, and give its folder of results.")
    if path.suffix.lower() != ".nc" and not h5py.is_hdf5(path):
        raise MetapopError(f"{path} is not a saved run, study, sweep or posterior. Check the path.")
    kind: Any = None
    try:
        with opened_file(path) as file:
            kind = attribute_text(file.attrs["format"])
    except (OSError, KeyError):
        pass  # the reader says what is wrong
    if kind == posterior_storage.FORMAT or (kind is None and path.name == posterior_storage.NAME):
        return Posterior(posterior_storage.read(path)), path.name
    is_study = path.name == study_storage.NAME if kind is None else kind == study_storage.FORMAT
    return load_alternatives(path) if is_study else load(path), path.name


def is_report_of(result: Result, path: Path) -> bool:
    with path.open("rb") as file:
        mark = re.search(ORIGIN_MARK.format(r"(\w+)").encode(), file.read(400))
    return mark is not None and mark[1].decode() == _origin(result)


def _origin(result: Result) -> str:
    if isinstance(result, Plan):
        return plan_origin(result)
    if isinstance(result, of_fit.Saved):
        return result.origin
    if isinstance(result, Posterior):
        return posterior_storage.origin(result.record)
    if isinstance(result, Alternatives):
        return study_storage.origin(result)
    if isinstance(result, Run):
        content = result.recipe.fingerprint.encode() + result.final_state.tobytes()
    else:
        content = result.table.to_csv().encode(errors="replace")
    return hashlib.sha256(content).hexdigest()


def _page(result: Result, title: str | None, source: str | None) -> Page:
    if isinstance(result, Plan):
        return plan_page(result, title)
    if isinstance(result, of_fit.Saved):
        return of_fit.fit_page(result, title)
    if isinstance(result, Posterior):
        return posterior_page(result, title, source)
    if isinstance(result, Run):
        from metapop.report.of_run import run_page

        return run_page(result, title, source)
    if isinstance(result, Alternatives):
        from metapop.report.of_alternatives import alternatives_page

        return alternatives_page(result, title, source)
    from metapop.report.of_sweep import sweep_page

    return sweep_page(result, title, source)

"""`load`: any stored result."""

import os
from typing import Any

from metapop.support import formats
from metapop.support.errors import MetapopError
from metapop.support.files import users_path
from metapop.support.locating import located


def load(path: str | os.PathLike[str]) -> Any:
    """Open a saved run, study, sweep, comparison or posterior, from its file or its folder.

    A folder that holds a run among other results gives the run, whose snapshots are read when
    asked for. A fit, a plan and an assessment are stored only as tables and pages, which cannot be
    loaded; but the folder of an assessment by inference gives its posterior.
    """
    stored, file = located(users_path(path), preferred=[formats.RUN])
    # Each kind is imported when it is met, so that opening a run does not wait for the others.
    if stored == formats.RUN:
        from metapop.runs.result import load as load_run

        return load_run(file)
    if stored == formats.STUDY:
        from metapop.scenarios.study import load_alternatives

        return load_alternatives(file)
    if stored == formats.POSTERIOR:
        from metapop.inference.analysis import load_posterior

        return load_posterior(file)
    if stored == formats.SWEEP:
        from metapop.sweeps.comparison.result import Comparison
        from metapop.sweeps.study import load_sweep

        runs = load_sweep(file.parent)
        return Comparison(runs) if "comparison" in runs.settings else runs
    raise MetapopError(
        f"{path} holds a {stored.kind}, of which only tables and pictures are stored. "
        "`metapop report` shows them, and `metapop run` takes its scenario.toml."
    )

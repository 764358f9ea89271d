"""The result of `compare_alternatives`."""

import os
from pathlib import Path

import pandas as pd

from metapop.scenarios import findings, storage
from metapop.scenarios.outcomes import Outcomes
from metapop.support.errors import spell_checked
from metapop.support.files import users_path
from metapop.support.results import Result


class Alternatives(Outcomes, Result):
    """A scenario study. Its tables have a block of rows for each alternative and species.

    `estimate`, `low` and `high` give a measure with its 95% interval. `difference`,
    `difference_low` and `difference_high` give the alternative minus the baseline, paired by
    replicate; they are missing for the baseline itself.
    """

    @property
    def estimates(self) -> pd.DataFrame:
        """The table `outcomes`, under the name that every result has for it."""
        return self.outcomes

    @property
    def findings(self) -> list[str]:
        """One for each alternative and species, headed by its name if there are alternatives."""
        return [
            f"{name}: {sentence}" if self.design.alternatives else sentence
            for name, group in findings.findings(self).items()
            for sentence in group
        ]

    @spell_checked
    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write one NetCDF file. Another study's file is replaced only with `overwrite`."""
        path = users_path(path)
        storage.save(self, path, overwrite=overwrite)
        return path

    def __repr__(self) -> str:
        return "\n".join(findings.lines(self))

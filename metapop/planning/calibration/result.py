"""What a calibrated model carries of how it was made."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from metapop.planning.calibration.targets import Targets
from metapop.support.results import Result

# The notes that are findings, and raise no warning of their own.
QUIET = ("reached", "area_unclear")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Result):
    """A model's `calibration`.

    Attributes:
        estimates: a row for each parameter that was set. `low` and `high` are missing unless a
            survey was fitted.
        targets, reached: the `shares` and `losses` that were asked for, and those of fresh runs.
        extinction_probability: the share of those runs in which a species died out.
        state: the survey's state of each patch, or else a typical one of the long run.
        notes: a word and a sentence for each finding and doubt.
    """

    estimates: pd.DataFrame
    targets: Targets
    reached: Targets
    extinction_probability: float
    state: np.ndarray
    notes: dict[str, str]

    @property
    def findings(self) -> list[str]:
        return list(self.notes.values())

    def summary(self) -> dict[str, float]:
        """The parameters with `_low` and `_high`, and the `<species>_share` and `_loss` reached."""
        numbers = {
            f"{name}_{column}".removesuffix("_estimate"): float(value)
            for name, row in self.estimates.iterrows()
            for column, value in row.dropna().items()
        }
        numbers |= {f"{species}_share": value for species, value in self.reached.shares.items()}
        numbers |= {f"{species}_loss": value for species, value in self.reached.losses.items()}
        return numbers | {"extinction_probability": self.extinction_probability}

    def __repr__(self) -> str:
        table = self.estimates.dropna(axis=1).to_string(float_format="{:.4g}".format)
        return "\n".join([table, "", *self.findings])

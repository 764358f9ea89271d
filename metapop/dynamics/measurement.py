"""What was measured in a series of densities, and the status and phase that follow."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from metapop.dynamics.eigenvalues import phase_of
from metapop.dynamics.poincare import PoincareMap
from metapop.dynamics.synchrony import Synchrony
from metapop.support.estimates import MISSING, Estimate

UNFITTED = ("extinct", "too_short", "constant", "degenerate")
UNSETTLED = ("changing", "burn_in_too_short", "drifting")
# The status is the first of these among the notes.
STATUSES = (*UNFITTED, *UNSETTLED, "not_decaying", "few_decay_times", "real_eigenvalues")


@dataclass(repr=False, eq=False, kw_only=True)
class Measurement:
    """All that the findings are made from."""

    whole_series: pd.DataFrame
    burn_in: int
    order: int
    death: float | None
    extinctions: dict[str, int]
    poincare: PoincareMap | None = None
    synchrony: Synchrony | None = None
    measured: dict[str, Estimate] = field(default_factory=dict)
    # ν by the spectral period and the coherence time, which tells the findings how strong to be.
    _sharpness: Estimate = MISSING
    notes: dict[str, str] = field(default_factory=dict)

    @cached_property
    def series(self) -> pd.DataFrame:
        """The densities after the burn-in."""
        return self.whole_series.iloc[self.burn_in :]

    @property
    def status(self) -> str:
        """The gravest of the notes on the oscillation, or "ok"."""
        return next((word for word in STATUSES if word in self.notes), "ok")

    @property
    def phase(self) -> str:
        """One of "extinct", "homogeneous", "grey", "patterned" and "undetermined"."""
        return self._phases()[0]

    def _phases(self) -> list[str]:
        ratio = self.measured["timescale_ratio"]
        return ["extinct" if self.extinctions else phase_of(value) for value in ratio]

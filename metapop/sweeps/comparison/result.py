"""What a comparison of landscapes returns, and the shares that answer its question."""

import math
import textwrap
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from metapop.patterns.findings import PATTERN_ABOVE
from metapop.support.estimates import MISSING, Estimate, flatten
from metapop.support.results import Result
from metapop.sweeps.comparison.findings import findings, mean_on
from metapop.sweeps.comparison.null_maps import LANDSCAPES
from metapop.sweeps.pooling import ENDS
from metapop.sweeps.result import Sweep
from metapop.sweeps.tables import FRAME_RATIO
from metapop.tasks.statistics import proportion

_MEASURES = (
    *("spectral_period", "coherence_time", "modulus", "frequency", "timescale_ratio", "synchrony"),
    *("fixed_variance", "moving_variance"),
    *("vortex_density", "wall_length_ratio", "moving_wall_length_ratio"),
)


class Comparison(Result):
    """The result of `compare_landscapes`.

    Attributes:
        sweep: every run, along the axis "landscape".
        width: the smoothing width.
        spacing: that of the equivalent lattice.
    """

    def __init__(self, sweep: Sweep) -> None:
        about = sweep.settings["comparison"]
        self.name, self.width, self.spacing = about["name"], about["width"], about["spacing"]
        self.sweep, self.table = sweep, sweep.table
        self.seed, self.replicates = sweep.seed, sweep.replicates

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row a measure and landscape: estimate, low, high, and the replicates that have it."""
        runs, means = self.sweep.table, self.sweep.means.set_index("landscape")
        pressures = [name for name in runs if name.endswith("_pressure")]
        rows: list[tuple[Any, ...]] = []
        for kind in LANDSCAPES:
            ended = runs[(runs["landscape"] == kind) & (runs["error"] == "")]
            share = proportion(ended["extinct"].to_numpy() != "none") if len(ended) else MISSING
            rows.append(("extinct_share", kind, *share, len(ended)))
        for name in [*pressures, *self.sweep.settings["states"][1:], *_MEASURES]:
            if name in means and means[name].notna().any():
                counts = runs[name].notna().groupby(runs["landscape"]).sum()
                rows += [
                    (name, kind, *(means.at[kind, name + end] for end in ENDS), counts[kind])
                    for kind in LANDSCAPES
                ]
        return pd.DataFrame(rows, columns=["measure", "landscape", *Estimate._fields, "replicates"])

    @cached_property
    def shares(self) -> dict[str, Estimate]:
        """The two answers. Each may lie outside 0 to 1, and is NaN where the map has no pattern.

        `landscape_share` is fixed ÷ (fixed + moving) variance on the map. `lattice_share` is
        (R on the lattice − 1) ÷ (R on the map − 1), where R is the wall ratio with
        `centre="frame"`. A comparison of metapop 0.1.0 lacks that.
        """
        fixed, moving = (self._values("map", f"{part}_variance") for part in ("fixed", "moving"))
        lattice, whole = (self._values(one, FRAME_RATIO) - 1 for one in ("lattice", "map"))
        patterned = mean_on(self.sweep, "map", FRAME_RATIO).estimate > PATTERN_ABOVE
        return {
            "landscape_share": fieller(fixed, fixed + moving, paired=True),
            "lattice_share": fieller(lattice, whole, paired=False) if patterned else MISSING,
        }

    @property
    def findings(self) -> list[str]:
        """The answer, in plain words."""
        return findings(self.sweep, self.shares)

    def summary(self) -> dict[str, Any]:
        """The two shares, and each estimate of `estimates` as `<landscape>_<measure>`."""
        rows = {
            f"{row.landscape}_{row.measure}": Estimate(row.estimate, row.low, row.high)
            for row in self.estimates.itertuples()
        }
        about = {"width": self.width, "spacing": self.spacing, **self.sweep.summary()}
        return {**flatten(self.shares), **about, **flatten(rows)}

    def __repr__(self) -> str:
        table = self.estimates
        text = [
            ""
            if math.isnan(row.estimate)
            else f"{row.estimate:.3g} ({row.low:.3g}, {row.high:.3g})"
            for row in table.itertuples()
        ]
        cells = np.reshape(text, (-1, len(LANDSCAPES)))
        wide = pd.DataFrame(cells, table["measure"].unique(), list(LANDSCAPES))
        smoothing = f", smoothing {self.width:.4g}"
        heading = f"{self.name}: {self.sweep.replicates} replicates{smoothing}, 95% intervals"
        return "\n".join(
            [heading, wide.to_string(), "", textwrap.fill(" ".join(self.findings), 100)]
        )

    def _values(self, kind: str, measure: str) -> np.ndarray:
        runs = self.sweep.table.reindex(columns=["landscape", measure])
        return runs.loc[runs["landscape"] == kind, measure].dropna().to_numpy()


def fieller(top: np.ndarray, bottom: np.ndarray, *, paired: bool) -> Estimate:
    """The ratio of two means with Fieller's interval, if the second is clearly above 0."""
    fewest = min(len(top), len(bottom))
    if fewest < 2:
        return MISSING
    square = stdtrit(fewest - 1, 0.975) ** 2
    shared = np.cov(top, bottom)[0, 1] / fewest if paired else 0.0
    # The ratios r for which mean(top) − r mean(bottom) passes as 0: a r² − 2 b r + c ≤ 0.
    a = bottom.mean() ** 2 - square * bottom.var(ddof=1) / len(bottom)
    b = top.mean() * bottom.mean() - square * shared
    c = top.mean() ** 2 - square * top.var(ddof=1) / len(top)
    if a <= 0 or bottom.mean() <= 0:
        return MISSING
    half = math.sqrt(max(b * b - a * c, 0))
    return Estimate(float(top.mean() / bottom.mean()), float((b - half) / a), float((b + half) / a))

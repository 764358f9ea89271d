"""What a comparison of landscapes returns, and the shares that answer its question."""

import math
import textwrap
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from metapop.dynamics.intervals import MISSING, Estimate, flatten
from metapop.studies.pooling import ENDS
from metapop.studies.sweep_result import Sweep

LANDSCAPES = {
    "map": "the map",
    "shuffled_areas": "areas shuffled",
    "uniform_positions": "positions uniform",
    "lattice": "equivalent lattice",
}
_MEASURES = (
    *("modulus", "frequency", "timescale_ratio", "synchrony"),
    *("vortex_density", "wall_length_ratio", "moving_wall_length_ratio"),
)


class Comparison:
    """The result of `compare_landscapes`.

    Attributes:
        sweep: every run, along the axis "landscape".
        width: the smoothing width, or None for a model without patterns.
        spacing: that of the equivalent lattice.
    """

    def __init__(self, sweep: Sweep, *, name: str, width: float | None, spacing: float) -> None:
        self.sweep, self.name, self.width, self.spacing = sweep, name, width, spacing

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a measure and landscape: estimate, low, high, and the replicates that have it."""
        runs, means = self.sweep.table, self.sweep.means.set_index("landscape")
        pressures = [name for name in runs if name.endswith("_pressure")]
        rows: list[tuple[Any, ...]] = [
            ("extinct_share", kind, *_proportion(row.extinct_share, row.replicates), row.replicates)
            for kind, row in means.iterrows()
        ]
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
        """Parts of the map's excess wall length, R − 1, where R is its `wall_length_ratio`.

        `self_formed_share` is (R on the lattice − 1) / (R − 1). `moving_share` is the same with R
        about each patch's own time average, on the map. They may lie outside 0 to 1, and are NaN
        unless R is clearly above 1.
        """
        whole, lattice = self._excess("map"), self._excess("lattice")
        moving = self._excess("map", "moving_wall_length_ratio")
        both = whole.index.intersection(moving.index)
        return {
            "self_formed_share": fieller(lattice.to_numpy(), whole.to_numpy(), paired=False),
            "moving_share": fieller(moving[both].to_numpy(), whole[both].to_numpy(), paired=True),
        }

    @property
    def sentence(self) -> str:
        """The answer, in plain words."""
        died = self.sweep.means.set_index("landscape")["extinct_share"]
        parts = []
        if died.any():
            places = (f"{died[kind]:.0%} ({LANDSCAPES[kind]})" for kind in died.index[died > 0])
            parts.append(f"Runs in which a species died out: {', '.join(places)}.")
        if self.width is None:
            return " ".join([*parts, "Patterns need three states, so only dynamics are compared."])
        alone, moving = self.shares.values()
        if len(self._excess("map")) < 2:
            return " ".join([*parts, "Too few runs on the map have a pattern to measure."])
        if math.isnan(alone.estimate) and math.isnan(moving.estimate):
            parts.append("The map's walls are not clearly longer than those of random states,")
            return " ".join([*parts, "so there is no pattern to share out."])
        if not math.isnan(alone.estimate):
            parts.append(
                f"The equivalent lattice forms {_percent(alone)} of the map's excess wall length "
                "by itself; the difference is the landscape's doing."
            )
        elif died["lattice"] > 0.5:
            parts.append("So without the map's structure the species mostly do not last.")
        if not math.isnan(moving.estimate):
            parts.append(
                f"On the map, {_percent(moving)} of the excess is left when each patch's own "
                "average is taken out: that part moves, and is no fixed imprint of the patches."
            )
        return " ".join(parts)

    def summary(self) -> dict[str, Any]:
        """The two shares, and each estimate of `table` as `<landscape>_<measure>`."""
        rows = {
            f"{row.landscape}_{row.measure}": Estimate(row.estimate, row.low, row.high)
            for row in self.table.itertuples()
        }
        about = {"width": self.width, "spacing": self.spacing, **self.sweep.summary()}
        return {**flatten(self.shares), **about, **flatten(rows)}

    def __repr__(self) -> str:
        table = self.table
        text = [
            ""
            if math.isnan(row.estimate)
            else f"{row.estimate:.3g} ({row.low:.3g}, {row.high:.3g})"
            for row in table.itertuples()
        ]
        cells = np.reshape(text, (-1, len(LANDSCAPES)))
        wide = pd.DataFrame(cells, table["measure"].unique(), list(LANDSCAPES))
        smoothing = "" if self.width is None else f", smoothing {self.width:.4g}"
        heading = f"{self.name}: {self.sweep.replicates} replicates{smoothing}, 95% intervals"
        return "\n".join([heading, wide.to_string(), "", textwrap.fill(self.sentence, 100)])

    def _excess(self, kind: str, measure: str = "wall_length_ratio") -> pd.Series:
        runs = self.sweep.table.reindex(columns=["landscape", measure])
        return runs.loc[runs["landscape"] == kind, measure].dropna() - 1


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


def _proportion(share: float, count: int) -> Estimate:
    from scipy.stats import binomtest

    if not count:
        return MISSING
    low, high = binomtest(round(share * count), count).proportion_ci()
    return Estimate(share, low, high)


def _percent(share: Estimate) -> str:
    return f"{share.estimate:.0%} ({share.low:.0%} to {share.high:.0%})"

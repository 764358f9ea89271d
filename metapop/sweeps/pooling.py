"""From a row a replicate to a row a point, with 95% intervals."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from metapop.dynamics.eigenvalues import phase_of

ENDS = ("", "_low", "_high")
# One replicate can make these infinite, so they are averaged as x / (1 + x).
_UNBOUNDED = ("timescale_ratio", "decay_time", "coherence_time", "period")
_NEVER_NEGATIVE = ("modulus", "frequency", "imaginary", "_step", "_length", "_ratio", "_density")
_SETTINGS = ("replicate", "seed", "burn_in", "analyzed_steps", "frames", "snapshots")


def pooled(table: pd.DataFrame, axes: Collection[str], states: Collection[str]) -> pd.DataFrame:
    """Each measure's mean over the replicates that have it, and Student's interval of the mean.

    Where only one replicate has the measure, the interval is that run's own, if it has one.
    """
    point = table.groupby(list(axes), sort=False).ngroup() if axes else np.zeros(len(table), int)
    finished = table["error"] == ""
    result = {name: table[name].groupby(point).first() for name in axes}
    result["replicates"] = finished.groupby(point).sum()
    died = table["extinct"] != "none" if "extinct" in table else finished & False
    result["extinct_share"] = (died & finished).groupby(point).sum() / result["replicates"]
    for name in measures(table, axes):
        own = table.reindex(columns=[name + end for end in ENDS]).astype(float)
        found = _interval(own, point, unbounded=name.endswith(_UNBOUNDED))
        if name in (*states, "synchrony"):
            found = [one.clip(0, 1) for one in found]
        elif name.endswith(_NEVER_NEGATIVE) and not (own[name] < 0).any():
            found = [one.clip(lower=0) for one in found]
        if name.endswith("_extinction_step"):  # a mean that left out the survivors would be too low
            everyone = own[name].groupby(point).count() == result["replicates"]
            found = [one.where(everyone) for one in found]
        result |= dict(zip(own.columns, found, strict=True))
    if "timescale_ratio" in result:
        phases = result["timescale_ratio"].map(phase_of)
        result["phase"] = phases.mask(result["extinct_share"] > 0.5, "extinct")
    return pd.DataFrame(result).reset_index(drop=True)


def measures(table: pd.DataFrame, axes: Collection[str]) -> list[str]:
    """The columns of numbers that were measured, without the ends of their intervals."""
    ends = {name + end for name in table for end in ENDS[1:]}
    return [
        name
        for name in table.select_dtypes(["number", "bool"])
        if name not in {*axes, *_SETTINGS, *ends}
    ]


def _interval(own: pd.DataFrame, point: np.ndarray, *, unbounded: bool) -> list[pd.Series]:
    values = own.iloc[:, 0]
    groups = (1 - 1 / (1 + values) if unbounded else values).groupby(point)
    mean, count = groups.mean(), groups.count()
    half = stdtrit(count - 1, 0.975) * groups.sem()
    found = [mean, mean - half, mean + half]
    if unbounded:
        found = [1 / (1 - one.clip(0, 1)) - 1 for one in found]
    single = own.where(values.notna(), axis=0).groupby(point).first()
    return [one.mask(count == 1, single[name]) for one, name in zip(found, own, strict=True)]

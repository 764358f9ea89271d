"""Panels of measures: their grid, labels, scales and intervals."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from metapop.figures import style

_LABELS = {
    "host_rate": r"host rate $\lambda_h$",
    "parasitoid_rate": r"parasitoid rate $\lambda_p$",
    "kappa": r"$\kappa_\mathrm{eff}$",
    "mu": r"$\mu_\mathrm{eff}$",
    "timescale_ratio": "time-scale ratio ν",
    "frequency": "frequency φ (radians a step)",
    "spectral_period": "spectral period (steps)",
    "coherence_time": "coherence time (steps)",
    "modulus": "modulus ρ",
    "synchrony": "synchrony r",
    "wall_length_ratio": "wall length ÷ random",
    "frame_wall_length_ratio": "wall length ÷ random,\nabout each snapshot's own mean",
    "moving_wall_length_ratio": "wall length ÷ random,\nabout each patch's own mean",
    "fixed_variance": "variance that stays in place",
    "moving_variance": "variance that moves",
    "extinct_share": "share of runs with an extinction",
}


def label(name: str) -> str:
    """A column's name, as it is written on an axis."""
    return _LABELS.get(name, style.literal(name).replace("_", " "))


def draw_intervals(axes: Axes, places: Any, ends: pd.DataFrame, look: dict[str, Any]) -> None:
    """Upright bars from the first column to the second. An endless one runs off the top."""
    low, high = ends.to_numpy(dtype=float).T
    endless = np.isposinf(high)
    axes.vlines(places, low, np.where(endless, np.nan, high), **look)
    for place, bottom in zip(np.asarray(places)[endless], low[endless], strict=True):
        axes.add_artist(Line2D([place, place], [bottom, 1e12], **look))


def ratio_scale(axes: Axes) -> None:
    """ν spans decades and can be 0. The dotted lines are the limits of the grey phase."""
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.yaxis.set_major_locator(FixedLocator([0, 1, 4, 10, 30, 100, 300, 1000, 10_000]))
    axes.yaxis.set_major_formatter("{x:g}")
    for limit in (1, 4):
        axes.axhline(limit, color="0.6", linestyle=":", linewidth=0.8, zorder=0)
    axes.set_ylim(bottom=-0.1)


def panel_grid(
    count: int, width: float, height: float, across: int = 1
) -> tuple[Figure, list[Axes]]:
    columns = min(across, 3) if across > 1 else 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = style.new_figure(max(width * columns, 5.2), height * rows + 0.4)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]

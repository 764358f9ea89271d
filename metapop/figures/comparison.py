"""A comparison of landscapes in one figure."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.panels import draw_intervals, label, panel_grid, ratio_scale
from metapop.sweeps.comparison.result import Comparison

_NAMES = ("the\nmap", "areas\nshuffled", "positions\nuniform", "equivalent\nlattice")
_MEASURES = ("fixed_variance", "moving_variance", "wall_length_ratio", "timescale_ratio")
_BY_CHANCE = {"fixed_variance": 0, "moving_variance": 0, "wall_length_ratio": 1}


@draws(Comparison, "compare_landscapes")
def plot_comparison(result: Comparison, /) -> Figure:
    """The main measures on the four landscapes: means, 95% intervals and, faintly, each run."""
    table, runs = result.estimates, result.sweep.table
    wanted = [*_MEASURES, *result.sweep.settings["states"][1:3][-1:], "extinct_share"]
    names = [name for name in wanted if name in set(table["measure"])]
    figure, panels = panel_grid(len(names), 3.9, 3.1)
    places = np.arange(len(_NAMES))
    for axes, name in zip(panels, names, strict=True):
        rows = table[table["measure"] == name]
        for place, kind in enumerate(rows["landscape"]):
            if name in runs:
                values = runs.loc[runs["landscape"] == kind, name].astype(float)
                axes.plot(np.full(len(values), place + 0.16), values, ".", color="0.7", ms=3)
            if np.isnan(rows["estimate"].iloc[place]):
                where = axes.get_xaxis_transform()
                axes.text(place, 0.5, "none", ha="center", color="0.45", transform=where)
        axes.plot(places, rows["estimate"], "o", color=style.PALETTE[0])
        draw_intervals(axes, places, rows[["low", "high"]], {"color": style.PALETTE[0]})
        if name in _BY_CHANCE:
            axes.axhline(_BY_CHANCE[name], color="0.6", linestyle=":", linewidth=0.8)
        if name == _MEASURES[1]:
            axes.sharey(panels[0])
        if name == "timescale_ratio":
            ratio_scale(axes)
        axes.set(xlim=(-0.5, 3.5), ylabel=label(name))
        axes.set_xticks(places, _NAMES, size="small")
        axes.spines[["top", "right"]].set_visible(False)
    count = result.sweep.replicates
    figure.suptitle(f"{style.literal(result.name)}: means of {count} replicates, 95% intervals")
    room = int(figure.get_figwidth() * 12)
    figure.supxlabel(textwrap.fill(" ".join(result.findings), room), size="medium")
    return figure

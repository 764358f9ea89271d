"""Pictures of a plan."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.ground import draw_barriers
from metapop.figures.labels import label_patches
from metapop.figures.maps import draw_patches
from metapop.planning.choosing.decision import CHOSEN, NOTHING
from metapop.planning.choosing.result import Plan
from metapop.support.shading import Shading

_CHOSEN, _LEFT, _OTHER = style.PALETTE[0], "#C8C8C8", style.PALETTE[4]
_RANGE: dict[str, Any] = {"color": _CHOSEN, "alpha": 0.15, "lw": 0, "zorder": 0}
_RANGE["label"] = "chosen: 95% of the draws"
_LEFT_AS = {"protect": "lost", "restore": "not restored", "release": "no release"}
_LEFT_AS["improve"] = "not improved"
MOST_LABELLED = 25


@draws(Plan, "choose_patches")
def plot_plan(plan: Plan, /, *, frequency: bool = False) -> Figure:
    """The chosen patches on the map or, with `frequency`, each one's share of near-best plans.

    The first 25 chosen patches carry their ids: the most frequent in those plans, then the largest.
    """
    land, table = plan.landscape, plan.patches
    across, up = (1.5, 1) if land.xy is None else np.ptp(land.xy, axis=0) + 1e-9
    figure = style.new_figure(7, float(np.clip(6.5 * up / across, 3, 7)) + 0.5)
    axes = figure.add_subplot()
    axes.spines[:].set_color("0.8")
    if frequency:
        shades = LinearSegmentedColormap.from_list("", [_LEFT, style.HOST, _CHOSEN, "#00304B"])
        shares = table["frequency"].where(table["candidate"])
        artist = draw_patches(axes, land, shares, colours=shades, limits=(0, 1))
        label = "share of the near-best plans"
        figure.colorbar(artist, ax=axes, label=label, shrink=0.7, format=PercentFormatter(1))
    else:
        codes, (_, names, colours) = verdicts(plan)
        draw_patches(axes, land, codes, colours=colours)
        handles = [
            Patch(color=colour, label=f"{name} ({count:,})")
            for name, colour, count in zip(names, colours, np.bincount(codes), strict=False)
            if count
        ]
        figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    draw_barriers(axes, land, plan.design.options["events"])
    label_patches(figure, axes, land, chosen_in_order(plan).index[:MOST_LABELLED].to_numpy())
    return figure


def verdicts(plan: Plan) -> tuple[np.ndarray, Shading]:
    """What the plan does with each patch, as an index into the labels."""
    names = ["chosen", _LEFT_AS[plan.problem.action], "not a candidate"]
    codes = np.select([plan.patches["chosen"], plan.patches["candidate"]], [0, 1], 2)
    return codes, Shading([], names, [_CHOSEN, _LEFT, _OTHER])


def chosen_in_order(plan: Plan) -> pd.DataFrame:
    return plan.patches.query("chosen").sort_values(["frequency", "area"], ascending=False)


@draws(Plan, "choose_patches")
def plot_gains(plan: Plan, /) -> Figure:
    """The plan beside the simple rules, with 95% intervals: as bars, or against the budget.

    From a posterior, it also shows the plan's range over the draws.
    """
    aim, end = plan.problem.aim, plan.design.when(plan.design.options["steps"])
    table = plan.estimates[lambda rows: rows["measure"] == aim]
    label = "patches occupied" if aim == "patches" else f"chance of lasting to {end}"
    several = len(plan.decisions) > 1
    figure = style.new_figure(6, 3.8 if several else 2.4)
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    if several:
        _curves(axes, table)
        axes.set(xlabel="budget", ylabel=label, xlim=(0, None), ylim=(0, None))
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    else:
        colours = np.where(table["plan"] == CHOSEN, _CHOSEN, "0.6")
        axes.barh(table["plan"], table["estimate"], 0.6, color=colours)
        axes.hlines(table["plan"], table["low"], table["high"], style.INK, lw=1.2)
        if ends := plan.decisions[-1].ranges:
            axes.use_sticky_edges = False
            axes.barh(CHOSEN, np.ptp(ends[aim]), 1, ends[aim][0], **_RANGE)
            figure.legend(loc="outside upper center", frameon=False)
        axes.set(xlabel=label, xlim=(0, None))
        axes.invert_yaxis()
    axes.xaxis.set_major_locator(MaxNLocator(5))
    if aim == "survival":
        (axes.yaxis if several else axes.xaxis).set_major_formatter(PercentFormatter(1))
    return figure


def _curves(axes: Axes, table: pd.DataFrame) -> None:
    for index, (name, rows) in enumerate(table.groupby("plan", sort=False)):
        colour = "0.5" if name == NOTHING else style.PALETTE[index]
        if name == CHOSEN and "range_low" in rows:
            axes.fill_between(rows["budget"], rows["range_low"], rows["range_high"], **_RANGE)
        axes.fill_between(rows["budget"], rows["low"], rows["high"], color=colour, alpha=0.2, lw=0)
        line = ":" if name == NOTHING else "os^v"[index] + "-"
        axes.plot(
            rows["budget"], rows["estimate"], line, color=colour, label=name, zorder=9 - index
        )

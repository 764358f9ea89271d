"""A run at a glance: the last snapshot beside the time series."""

import textwrap

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.ground import draw_barriers, draw_resistance
from metapop.figures.maps import draw_patches
from metapop.runs.result import Run

_DETAIL_STEPS = 200


@draws(Run, "simulate")
def plot_run(run: Run, /) -> Figure:
    """The last state, the whole series and, for a long run, a closer look at its end."""
    figure = style.new_figure(11.5, 5.2)
    panels = ["whole", "end"] if run.steps > 2 * _DETAIL_STEPS else ["whole"]
    axes = figure.subplot_mosaic([["state", name] for name in panels], width_ratios=[1, 1.15])
    colours = style.state_colours(run.model.states)
    draw_patches(axes["state"], run.landscape, run.final_state, colours=colours)
    draw_resistance(axes["state"], run.landscape)
    draw_barriers(axes["state"], run.landscape, run.events)
    axes["state"].spines[:].set_color("0.8")
    title = textwrap.fill(f"{run.landscape.name}, step {run.steps:,}", 48)
    axes["state"].set_title(style.literal(title))
    labels = [style.literal(state) for state in run.model.states]
    handles = [Patch(color=colour) for colour in colours]
    figure.legend(handles, labels, loc="outside lower center", ncols=8, frameon=False)
    for name in panels:
        series = run.series if name == "whole" else run.series.iloc[-_DETAIL_STEPS - 1 :]
        for state, colour in zip(run.model.states, colours, strict=True):
            if state != run.model.states[0] or state in run.model.species:
                shade = "0.5" if colour == style.EMPTY else colour
                axes[name].plot(series.index, series[state], color=shade, linewidth=1.1)
        axes[name].set(ylabel="share of patches", ylim=(0, None))
        axes[name].margins(x=0)
        axes[name].spines[["top", "right"]].set_visible(False)
    axes[panels[-1]].set_xlabel("step")
    return figure

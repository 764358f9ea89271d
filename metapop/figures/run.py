"""A run at a glance: the last snapshot beside the time series."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from landscapes import Landscape
from landscapes.regular import Lattice
from metapop.figures import style
from metapop.run import Run

_MOST_PIXELS, _DETAIL_STEPS = 1024, 200


def plot_run(run: Run) -> Figure:
    """The last state, the whole series and, for a long run, a closer look at its end."""
    figure = style.new_figure(11.5, 5.2)
    panels = ["whole", "end"] if run.steps > 2 * _DETAIL_STEPS else ["whole"]
    axes = figure.subplot_mosaic([["state", name] for name in panels], width_ratios=[1, 1.15])
    colours = style.state_colours(run.model.states)
    draw_state(axes["state"], run.landscape, run.final_state, colours)
    axes["state"].set_title(style.literal(f"{run.landscape.name}, step {run.steps:,}"))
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


def draw_state(axes: Axes, land: Landscape, state: np.ndarray, colours: list[str]) -> None:
    """Each patch in the colour of its state. A graph without coordinates is laid out in rows."""
    table = np.tile(to_rgb(style.ABSENT), (256, 1))
    table[: len(colours)] = [to_rgb(colour) for colour in colours]
    axes.set(xticks=[], yticks=[], aspect="equal")
    axes.spines[:].set_color("0.8")
    if isinstance(land, Lattice):
        every = -(-max(land.shape) // _MOST_PIXELS)
        picture = table[state.reshape(land.shape)[::every, ::every]]
        height, width = (size * land.spacing for size in land.shape)
        axes.imshow(picture, origin="lower", extent=(0, width, 0, height), interpolation="nearest")
        style.scale_bar(axes, metres=False)
        return
    side = int(np.ceil(np.sqrt(len(land))))
    xy = (
        np.column_stack(np.divmod(np.arange(len(land)), side)[::-1]) if land.xy is None else land.xy
    )
    sizes = (
        np.clip(24_000 / len(land), 0.3, 60)
        * np.clip(land.areas / np.median(land.areas), 0.1, 30) ** 0.3
    )
    axes.scatter(xy[:, 0], xy[:, 1], s=sizes, c=table[state], linewidths=0, rasterized=True)
    axes.set_adjustable("datalim")
    if land.xy is None:
        axes.set_xlabel("no coordinates: patches in the graph's order")
    else:
        style.scale_bar(axes)

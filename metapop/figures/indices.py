"""The indices' answer in one picture."""

import numpy as np
from matplotlib.figure import Figure

from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.ground import draw_resistance
from metapop.figures.labels import label_patches
from metapop.figures.maps import draw_patches
from metapop.figures.scenarios import AMOUNT
from metapop.indices.result import PARTS, Connectivity


@draws(Connectivity, "analyze_connectivity")
def plot_connectivity(result: Connectivity, /) -> Figure:
    """A map of dPC, or of dIIC without it, beside its three parts for the ten top patches."""
    land, table = result.landscape, result.patches
    column, top = table.columns[1], np.argsort(result.by_patch()["rank"], kind="stable")[:10]
    label = f"per cent of {column[1:].upper()} lost with the patch"
    figure = style.new_figure(11, 5)
    ground, bars = figure.subplots(1, 2, width_ratios=[1.4, 1])
    limits = (0, table[column].max())
    artist = draw_patches(ground, land, table[column], colours=AMOUNT, limits=limits)
    draw_resistance(ground, land)
    figure.colorbar(artist, ax=ground, label=label, shrink=0.7)
    ground.set_title("The patches that matter most, with their ids")
    rows, left = np.arange(len(top)), np.zeros(len(top))
    for (part, meaning), colour in zip(PARTS.items(), style.PALETTE, strict=False):
        values = table[f"{column}_{part}"].to_numpy()[top]
        bars.barh(rows, values, left=left, color=colour, label=f"{part}: {meaning}")
        left = left + values
    bars.set_yticks(rows, [style.literal(name) for name in land.ids[top]])
    bars.set(xlabel=label, title="Why they matter", ylim=(9.6, -0.6), xlim=(0, 1.05 * limits[1]))
    bars.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower right", ncols=3, frameon=False)
    label_patches(figure, ground, land, np.asarray(top))
    return figure

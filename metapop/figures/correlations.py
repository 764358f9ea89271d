"""Correlations against distance, and the structure factor."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metapop.correlations import Correlations
from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.panels import panel_grid

# With more states, their pairs are too many for one panel.
_MOST_CROSSED = 4
_LOGARITHMIC_ABOVE = 10


@draws(Correlations, "analyze_correlations")
def plot_correlations(result: Correlations, /) -> Figure:
    """The ratio of each state with itself and with the others, and a lattice's structure factor."""
    states, structure = result.states, result.structure_factor
    crossed = len(states) <= _MOST_CROSSED
    figure, panels = panel_grid(1 + crossed + (structure is not None), 4.0, 3.3)
    colours = dict(zip(states, ["0.45", *style.state_colours(states)[1:]], strict=True))
    _curves(panels[0], result, {(state, state): colours[state] for state in states})
    panels[0].set_title("A state with itself", size="medium")
    if crossed:
        others = [(one, other) for index, one in enumerate(states) for other in states[index + 1 :]]
        _curves(panels[1], result, dict(zip(others, style.PALETTE[2:], strict=False)))
        panels[1].set_title("Two states", size="medium")
    if structure is not None:
        for state, colour in colours.items():
            rows = structure[(structure["first"] == state) & (structure["second"] == state)]
            rows = rows[rows["factor"] > 1e-12]
            panels[-1].plot(rows["wavenumber"], rows["factor"], color=colour, linewidth=1.2)
        if (structure["factor"] > 1e-12).any():
            panels[-1].set(xscale="log", yscale="log")
        panels[-1].set(xlabel="wavenumber (radians per unit of length)", ylabel="S(k)")
        panels[-1].set_title("Structure factor", size="medium")
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(f"Correlations of {result.span}, with 95% intervals", size="medium")
    return figure


def _curves(axes: Axes, result: Correlations, colours: dict[tuple[str, str], str]) -> None:
    table, lines, labels = result.pairs, [], []
    for (first, second), colour in colours.items():
        rows = table[(table["first"] == first) & (table["second"] == second)].dropna()
        axes.fill_between(
            rows["distance"], rows["low"], rows["high"], color=colour, alpha=0.2, lw=0
        )
        lines += axes.plot(rows["distance"], rows["ratio"], "o-", color=colour, ms=3, lw=1.2)
        labels.append(style.literal(first if first == second else f"{first}–{second}"))
    axes.axhline(1, color="0.6", linestyle=":", linewidth=0.8)
    nearest, farthest = table["distance"].agg(["min", "max"])
    if 0 < 20 * nearest < farthest and table["ratio"].notna().any():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:,g}")
    ratios = np.concatenate([line.get_ydata() for line in lines])
    if len(ratios) and ratios.max() > _LOGARITHMIC_ABOVE:
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.set_ylim(bottom=0)
    land = result.landscape
    unit = " (links)" if land.weighted else " (m)" if land.in_metres else ""
    axes.set(xlabel=f"distance{unit}", ylabel="pairs ÷ those by chance")
    axes.legend(lines, labels, frameon=False, fontsize="small", ncols=1 + len(lines) // 9)

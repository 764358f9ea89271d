"""An assessment's answer in one picture."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from metapop.figures import style
from metapop.figures.maps import draw_patches, in_rows
from metapop.figures.scenarios import AMOUNT
from metapop.planning.assessment.cases import CLOSED, TREND_GOES_ON
from metapop.planning.assessment.result import Assessment
from metapop.scenarios.design import BASELINE


def plot_assessment(result: Assessment, /) -> Figure:
    """The map of the patches that matter, beside each species' forecast with and without them."""
    species = result.basis.model.species
    figure = style.new_figure(11, 5)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1.15, 1])[0]
    _draw_ranking(left.add_subplot(), result)
    panels = dict(zip(species, right.subplots(len(species), squeeze=False)[:, 0], strict=True))
    for one in species:
        _draw_forecast(panels[one], result, one)
    panels[species[0]].set_title("The forecast: its mean, and 95% of the futures")
    lines, labels = panels[species[0]].get_legend_handles_labels()
    right.legend(lines, labels, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_ranking(axes: Axes, result: Assessment) -> None:
    land, top = result.landscape, result.main.top
    values = result.main.patches[result.basis.model.species[0]]["importance"].to_numpy()
    artist = draw_patches(axes, land, values, colours=AMOUNT, limits=(0, values.max() or 1))
    label = "occupied patches that go with it"
    axes.figure.colorbar(artist, ax=axes, label=label, shrink=0.7)
    axes.set_title("The patches that matter most, by rank")
    xy = in_rows(len(land)) if land.xy is None else land.xy
    places, span = xy[top], np.ptp(xy, axis=0).max() or 1
    labels = _apart(places, 0.06 * span)
    for rank, (place, label_place) in enumerate(zip(places, labels, strict=True), 1):
        axes.annotate(
            str(rank),
            place,
            label_place,
            ha="center",
            va="center",
            color=style.PARASITOID,
            weight="bold",
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            arrowprops={"arrowstyle": "-", "color": style.PARASITOID, "lw": 0.7, "shrinkB": 0},
        )
    axes.update_datalim([labels.min(axis=0) - 0.02 * span, labels.max(axis=0) + 0.02 * span])
    axes.autoscale_view()


def _apart(places: np.ndarray, gap: float) -> np.ndarray:
    """For each place the nearest spot, on rings round it, that is clear of the others."""
    rings = np.outer(np.arange(1, 5), np.exp(2j * np.pi * (np.arange(12) + 0.5) / 12)).ravel()
    taken = list(places @ [1, 1j])
    for place in places @ [1, 1j]:
        spots = place + gap * rings
        clear = np.abs(spots[:, None] - taken).min(axis=1) > 0.85 * gap
        taken.append(spots[clear.argmax()])
    labels = np.array(taken[len(places) :])
    return np.column_stack([labels.real, labels.imag])


def _draw_forecast(axes: Axes, result: Assessment, species: str) -> None:
    table, year = result.main.study.series, result.basis.year
    baseline = "the trend stops now" if result.basis.has_trend else "the map as it is"
    colours = {BASELINE: style.PALETTE[0], TREND_GOES_ON: "black", CLOSED: style.PALETTE[2]}
    for name in result.main.study.design.names:
        label, colour = baseline if name == BASELINE else name, colours.get(name, style.PARASITOID)
        rows = table[(table["alternative"] == name) & (table["species"] == species)]
        years = rows["step"] + (year or 0)
        axes.fill_between(
            years, rows["range_low"], rows["range_high"], color=colour, alpha=0.15, lw=0
        )
        axes.plot(years, rows["estimate"], color=colour, label=label)
    whose = "" if species == "occupied" else f"{species}: "
    axes.set(xlabel="year" if year else "years from now", ylabel=f"{whose}patches occupied")
    axes.set_ylim(bottom=0)
    axes.margins(x=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], nbins=6))
    axes.spines[["top", "right"]].set_visible(False)

"""Pictures of a scenario study, and of the patches that persistence rests on."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from landscapes import Landscape
from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.ground import draw_barriers, draw_resistance
from metapop.figures.maps import draw_patches
from metapop.persistence.result import Persistence, ranking_measure, tables_of
from metapop.scenarios.result import Alternatives
from metapop.support.errors import MetapopError, check_keys

# Grey at the middle, where white would hide the patches that do not change.
_CHANGE = LinearSegmentedColormap.from_list(
    "change", ["#8C2D04", "#E69F00", style.EMPTY, "#56B4E9", "#08306B"]
)
AMOUNT = LinearSegmentedColormap.from_list(
    "amount", [style.EMPTY, *colormaps["viridis"](np.linspace(0.8, 0, 5))]
)
_MEASURES = {
    "extinction_probability": "change in the probability of extinction",
    "patches": "change in the patches occupied",
}
_BANDS = {
    "range of 95% of the replicates": ("range_low", "range_high", 0.1),
    "95% interval of the mean": ("low", "high", 0.35),
}


@draws(Alternatives, "compare_alternatives")
def plot_outcomes(study: Alternatives, /) -> Figure:
    """Each alternative beside the baseline: the patches held, and the risk of extinction.

    It is narrow, with the names above the bars, so that a phone can show it.
    """
    names, species = study.design.names, study.model.species
    figure = style.new_figure(6, len(species) * (0.85 + 0.42 * len(names)))
    panels = figure.subplots(len(species), 2, squeeze=False, width_ratios=[3, 2])
    table = study.outcomes.set_index(["species", "measure", "alternative"]).sort_index()
    end = study.design.when(study.options["steps"])
    labels = {
        "patches": "patches occupied",
        "extinction_probability": f"risk of extinction by {end}",
    }
    for one, (left, right) in zip(species, panels, strict=True):
        for (measure, label), axes in zip(labels.items(), (left, right), strict=True):
            rows = table.loc[(one, measure)].loc[names]
            for place, found in enumerate(rows.itertuples()):
                colour = _look(place)["color"] if place else "0.6"
                axes.barh(place, found.estimate, 0.36, color=colour)
                axes.hlines(place, found.low, found.high, style.INK, lw=1.2)
            dashes = {"color": "0.4", "linestyle": ":", "linewidth": 1, "zorder": 0}
            axes.axvline(rows["estimate"].iloc[0], **dashes)
            axes.set(xlabel=label, ylim=(len(names) - 0.6, -0.8), yticks=[])
            axes.spines[["top", "right"]].set_visible(False)
        for place, name in enumerate(names):
            left.annotate(_short(name), (0, place - 0.26), (3, 0), textcoords="offset points")
        left.set_xlim(0, max(left.get_xlim()[1], 1))
        left.xaxis.set_major_locator(MaxNLocator(5))
        left.set_title(_short(one) if len(species) > 1 else "", loc="left", fontweight="bold")
        right.set_xlim(0, 1)
        right.set_xticks([0, 0.5, 1], ["0%", "50%", "100%"])
    return figure


@draws(Alternatives, "compare_alternatives")
def plot_extinction(study: Alternatives, /) -> Figure:
    """Each species' probability of being gone for good, over time, with its 95% interval."""
    return _curves(study, study.extinction, "probability of extinction", (-0.02, 1.02))


@draws(Alternatives, "compare_alternatives")
def plot_occupancy(study: Alternatives, /) -> Figure:
    """The patches that each species holds: the mean, its interval, and the replicates' range."""
    return _curves(study, study.series, "patches occupied", (0, None))


@draws(Alternatives, "compare_alternatives")
def plot_differences(study: Alternatives, /) -> Figure:
    """Each alternative minus the baseline, with the 95% interval of the paired difference."""
    names, species = list(study.alternatives), study.model.species
    if not names:
        raise MetapopError("This study has only its baseline, so there are no differences.")
    figure = style.new_figure(10, len(species) * (0.9 + 0.32 * len(names)) + 0.3)
    panels = figure.subplots(len(species), 2, sharey=True, squeeze=False)
    table = study.outcomes.set_index(["species", "measure", "alternative"]).sort_index()
    for one, row in zip(species, panels, strict=True):
        for (measure, label), axes in zip(_MEASURES.items(), row, strict=True):
            axes.axvline(0, color="0.6", linewidth=0.8)
            for place, name in enumerate(names):
                found, colour = table.loc[(one, measure, name)], _look(place + 1)["color"]
                axes.hlines(place, found.difference_low, found.difference_high, colour, lw=2)
                axes.plot(found.difference, place, "o", color=colour)
            axes.set(xlabel=_of(one, label), ylim=(len(names) - 0.5, -0.5))
            axes.xaxis.set_major_locator(MaxNLocator(5))
            axes.set_yticks(range(len(names)), [_short(name) for name in names])
            axes.spines[["top", "right"]].set_visible(False)
    return figure


@draws(Alternatives, "compare_alternatives")
def plot_patch_occupancy(study: Alternatives, /, *, species: str | None = None) -> Figure:
    """Maps of each patch's occupancy in the baseline, and of its change in each alternative."""
    species = _chosen(species, study.model.species)
    names, table = study.design.names, study.patches
    table = table[table["species"] == species]
    columns = min(len(names), 2 if len(names) <= 4 else 3)
    rows = -(-len(names) // columns)
    figure = style.new_figure(10.5 if columns > 1 else 7, rows * _height(study.landscape, columns))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    largest = max(float(table["difference"].abs().fillna(0).max()), 0.01)
    for index, (name, axes) in enumerate(zip(names, panels, strict=False)):
        own, land = table[table["alternative"] == name], study.design.landscapes[name]
        column, label = ("difference", "change") if index else ("estimate", "occupancy")
        limits = (-largest, largest) if index else (0, max(own[column].max(), 0.01))
        colours = _CHANGE if index else AMOUNT
        artist = draw_patches(axes, land, own[column], colours=colours, limits=limits)
        draw_resistance(axes, land)
        draw_barriers(axes, land, study.design.arguments_of(name)["events"])
        _finish_map(axes, artist, _short(name), _of(species, label))
    for axes in panels[len(names) :]:
        axes.remove()
    return figure


@draws(Persistence, "analyze_persistence")
def plot_contributions(result: Persistence, /, *, species: str | None = None) -> Figure:
    """Maps of what each patch is worth, with the measure to rank by first.

    For an established species they are `occupancy_loss` and `contribution`. For one near its
    threshold they are `contribution` and `network_contribution`.
    """
    species, land = _chosen(species, result.species), result.landscape
    table, _ = tables_of(result, species)
    figure = style.new_figure(10.5, _height(land, 2))
    panels = list(figure.subplots(1, 2))
    if ranking_measure(result, species) == "occupancy_loss":
        losses, axes = table["occupancy_loss"], panels.pop(0)
        # A few large patches would take the whole scale.
        most = float(losses.abs().quantile(0.99) or losses.abs().max())
        colours, least = (_CHANGE, -most) if losses.min() < -0.01 * most else (AMOUNT, 0)
        artist = draw_patches(axes, land, losses, colours=colours, limits=(least, most))
        _finish_map(axes, artist, "What a patch's loss costs", "occupied patches", extend="max")
    titles = {"contribution": "the whole map", "network_contribution": "its own sub-network"}
    for (column, title), axes in zip(titles.items(), panels, strict=False):
        logarithms = np.log10(table[column].fillna(0).clip(lower=1e-6))
        artist = draw_patches(axes, land, logarithms, colours=AMOUNT, limits=(-6, 0))
        bar = _finish_map(axes, artist, f"A patch's part in {title}", "share of the capacity")
        bar.set_ticks([-6, -4, -2, 0], labels=["≤ 0.0001%", "0.01%", "1%", "100%"])
    return figure


def patch_maps(
    land: Landscape, shares: dict[str, np.ndarray], label: str, most_either_way: float = 0
) -> Figure:
    """A map for each title, of values from 0 to 1, or else on both sides of 0."""
    most = most_either_way
    colours, limits = (_CHANGE, (-most, most)) if most else (AMOUNT, (0, 1))
    columns = min(len(shares), 2)
    rows = -(-len(shares) // columns)
    figure = style.new_figure(10.5 if columns > 1 else 7, rows * _height(land, columns))
    for place, (title, values) in enumerate(shares.items()):
        axes = figure.add_subplot(rows, columns, place + 1)
        artist = draw_patches(axes, land, values, colours=colours, limits=limits)
        _finish_map(axes, artist, _short(title), label, "both" if most else "neither")
    return figure


def _height(land: Landscape, columns: int) -> float:
    """Of a row of maps with their colour bars, in inches."""
    across, up = (1, 1) if land.xy is None else np.ptp(land.xy, axis=0)[:2] + 1e-9
    return (min(10.5 / columns, 7) - 1.1) * float(np.clip(up / across, 0.6, 1.1)) + 0.5


def _finish_map(axes: Axes, artist: Any, title: str, label: str, extend: str = "neither") -> Any:
    axes.set_title(title, fontsize="medium")
    axes.spines[:].set_color("0.8")
    return axes.figure.colorbar(artist, ax=axes, label=label, shrink=0.7, extend=extend)


def _curves(
    study: Alternatives, table: pd.DataFrame, label: str, limits: tuple[float, float | None]
) -> Figure:
    names, species = study.design.names, study.model.species
    columns = min(len(species), 2)
    rows = -(-len(species) // columns)
    figure = style.new_figure(10, 3.4 * rows + 0.25 * -(-len(names) // 3) + 0.5)
    bands = _BANDS if "range_low" in table else {"95% interval": ("low", "high", 0.13)}
    for place, one in enumerate(species):
        axes = figure.add_subplot(rows, columns, place + 1)
        for index, name in enumerate(names):
            own = table[(table["alternative"] == name) & (table["species"] == one)]
            look = _look(index)
            for low, high, opacity in bands.values():
                ends = (own[study.design.unit], own[low], own[high])
                axes.fill_between(*ends, color=look["color"], alpha=opacity, lw=0)
            axes.plot(own[study.design.unit], own["estimate"], **look)
        title = _short(one) if len(species) > 1 else ""
        axes.set(title=title, xlabel=study.design.unit, ylabel=label, ylim=limits)
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.margins(x=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], nbins=6))
        axes.spines[["top", "right"]].set_visible(False)
    handles = [Line2D([], [], **_look(index)) for index in range(len(names))]
    # A leading space keeps a name that starts with an underscore in the legend.
    labels = [f" {_short(name)}" for name in names]
    across = len(names) if sum(map(len, labels)) + 8 * len(names) < 120 else 3
    figure.legend(handles, labels, loc="outside lower center", ncols=across, frameon=False)
    shades = [Patch(color=style.INK, alpha=opacity, lw=0) for *_, opacity in bands.values()]
    figure.legend(shades, list(bands), loc="outside upper right", ncols=2, frameon=False)
    return figure


def _look(index: int) -> dict[str, Any]:
    """The baseline is black; the alternatives differ in colour, and then in dashes."""
    if index == 0:
        return {"color": style.INK, "linewidth": 1.4, "zorder": 3}
    dashes = ("-", "--", ":", "-.")[(index - 1) // 6 % 4]
    return {"color": style.PALETTE[(index - 1) % 6], "linestyle": dashes, "linewidth": 1.4}


def _short(name: str) -> str:
    lines = textwrap.wrap(name, 40) or [""]
    return style.literal(lines[0] + ("…" if len(lines) > 1 else ""))


def _of(species: str, label: str) -> str:
    return label if species == "occupied" else f"{_short(species)}: {label}"


def _chosen(species: str | None, known: list[str]) -> str:
    species = known[0] if species is None else species
    check_keys("species", [species], known)
    return species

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
from matplotlib.ticker import MaxNLocator

from landscapes import Landscape
from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.maps import draw_patches
from metapop.persistence.analysis import Persistence
from metapop.scenarios.result import Alternatives
from metapop.support.errors import MetapopError, check_keys

# Grey at the middle, where white would hide the patches that do not change.
_CHANGE = LinearSegmentedColormap.from_list(
    "change", ["#8C2D04", "#E69F00", style.EMPTY, "#56B4E9", "#08306B"]
)
_AMOUNT = LinearSegmentedColormap.from_list(
    "amount", [style.EMPTY, *colormaps["viridis"](np.linspace(0.8, 0, 5))]
)
_MEASURES = {
    "extinction_probability": "change in the probability of extinction",
    "patches": "change in the patches occupied",
}


@draws(Alternatives, "compare_alternatives")
def plot_extinction(study: Alternatives, /) -> Figure:
    """Each species' probability of being gone for good, over time, with its 95% band."""
    return _curves(study, study.extinction, "probability of extinction", (-0.02, 1.02))


@draws(Alternatives, "compare_alternatives")
def plot_occupancy(study: Alternatives, /) -> Figure:
    """The mean number of patches that each species holds, over time, with its 95% band."""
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
        colours = _CHANGE if index else _AMOUNT
        artist = draw_patches(axes, land, own[column], colours=colours, limits=limits)
        _finish_map(axes, artist, _short(name), _of(species, label))
    for axes in panels[len(names) :]:
        axes.remove()
    return figure


@draws(Persistence, "analyze_persistence")
def plot_contributions(result: Persistence, /, *, species: str | None = None) -> Figure:
    """Maps of each patch's share of the capacity of the whole map, and of its own sub-network."""
    species = _chosen(species, result.species)
    table = result.patches
    table = table[table["species"] == species]
    figure = style.new_figure(10.5, _height(result.landscape, 2))
    titles = {"contribution": "the whole map", "network_contribution": "its own sub-network"}
    for (column, title), axes in zip(titles.items(), figure.subplots(1, 2), strict=True):
        logarithms = np.log10(table[column].fillna(0).clip(lower=1e-6))
        artist = draw_patches(axes, result.landscape, logarithms, colours=_AMOUNT, limits=(-6, 0))
        bar = _finish_map(axes, artist, f"A patch's part in {title}", "share of the capacity")
        bar.set_ticks([-6, -4, -2, 0], labels=["≤ 0.0001%", "0.01%", "1%", "100%"])
    return figure


def _height(land: Landscape, columns: int) -> float:
    """Of a row of maps with their colour bars, in inches."""
    across, up = (1, 1) if land.xy is None else np.ptp(land.xy, axis=0) + 1e-9
    return (min(10.5 / columns, 7) - 1.1) * float(np.clip(up / across, 0.6, 1.1)) + 0.5


def _finish_map(axes: Axes, artist: Any, title: str, label: str) -> Any:
    axes.set_title(title, fontsize="medium")
    axes.spines[:].set_color("0.8")
    return axes.figure.colorbar(artist, ax=axes, label=label, shrink=0.7)


def _curves(
    study: Alternatives, table: pd.DataFrame, label: str, limits: tuple[float, float | None]
) -> Figure:
    names, species = study.design.names, study.model.species
    columns = min(len(species), 2)
    rows = -(-len(species) // columns)
    figure = style.new_figure(10, 3.4 * rows + 0.25 * -(-len(names) // 3) + 0.2)
    for place, one in enumerate(species):
        axes = figure.add_subplot(rows, columns, place + 1)
        for index, name in enumerate(names):
            own, look = (
                table[(table["alternative"] == name) & (table["species"] == one)],
                _look(index),
            )
            axes.fill_between(
                own["step"], own["low"], own["high"], color=look["color"], alpha=0.13, lw=0
            )
            axes.plot(own["step"], own["estimate"], **look)
        axes.set(
            title=_short(one) if len(species) > 1 else "", xlabel="step", ylabel=label, ylim=limits
        )
        axes.margins(x=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], nbins=6))
        axes.spines[["top", "right"]].set_visible(False)
    handles = [Line2D([], [], **_look(index)) for index in range(len(names))]
    # A leading space keeps a name that starts with an underscore in the legend.
    labels = [f" {_short(name)}" for name in names]
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=len(names) if sum(map(len, labels)) + 8 * len(names) < 120 else 3,
        frameon=False,
    )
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

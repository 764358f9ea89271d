"""Pictures of a posterior."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.scenarios import patch_maps
from metapop.fitting.result import Fit, next_year
from metapop.inference.result import Posterior
from metapop.support.errors import MetapopError

_TRUE, _FORECAST, _MISSED = style.PALETTE[0], style.PALETTE[2], style.PALETTE[1]
_BARS: Any = {"fmt": "_", "color": _FORECAST, "elinewidth": 9, "markersize": 16, "alpha": 0.55}
_RING: Any = {"facecolors": "none", "edgecolors": _MISSED, "linewidths": 1.8, "clip_on": False}


@draws(Posterior, "infer")
def plot_true_occupancy(posterior: Posterior, /) -> Figure:
    """By year, the patches that were truly occupied, against those where visits found it."""
    figure, panels = _panels(posterior, "patches occupied")
    for name, axes in panels.items():
        rows = posterior.occupancy[posterior.occupancy["species"] == name]
        _band(axes, rows, _TRUE, "true, with its 95% interval")
        _seen(axes, rows)
    return _finished(figure, panels)


@draws(Posterior, "infer")
def plot_hindcast(posterior: Posterior, /) -> Figure:
    """The surveys after the last fitted year, against the range that was forecast for them."""
    if posterior.hindcast is None:
        raise MetapopError("This posterior has no later surveys. Infer it with hindcast=YEAR.")
    figure, panels = _panels(posterior, "patches seen occupied")
    for name, axes in panels.items():
        fitted, later = (
            table[table["species"] == name] for table in (posterior.occupancy, posterior.hindcast)
        )
        bars = [abs(later[end] - later["estimate"]) for end in ("low", "high")]
        axes.errorbar(
            later["year"], later["estimate"], bars, label="forecast: median and 95%", **_BARS
        )
        axes.axvline(posterior.last_year + 0.5, color="0.6", linestyle=":", linewidth=1)
        _seen(axes, pd.concat([fitted, later]))
        missed = later[~later["inside"]]
        if len(missed):
            axes.scatter(missed["year"], missed["seen"], 150, label="outside the range", **_RING)
    figure.suptitle(f"Fitted up to {posterior.last_year}, and forecast from there")
    return _finished(figure, panels)


@draws(Posterior | Fit, "infer or fit")
def plot_chances(result: Posterior | Fit, /) -> Figure:
    """Maps of the chance that each patch is occupied.

    For a posterior that is in the last survey's year. A fit takes that survey as true, and so
    shows the year after it, as a mean year.
    """
    land, species = result.landscape, result.model.states[1:]
    if isinstance(result, Fit):
        year = result.last_survey + 1
        chances = next_year(result)[:, 1:]
    else:
        year, chances = result.last_year, np.reshape(result.patches["estimate"], (len(land), -1))
    titles = [f"{name.capitalize()} in {year}" for name in species]
    return patch_maps(land, dict(zip(titles, chances.T, strict=True)), "chance")


def patch_effect_map(posterior: Posterior) -> Figure:
    """The median of each patch's lasting effect."""
    effects = {"Lasting effects of the patches": posterior.by_patch()["effect"].to_numpy()}
    return patch_maps(posterior.landscape, effects, "standard deviations", most_either_way=2)


def _panels(posterior: Posterior, label: str) -> tuple[Figure, dict[str, Axes]]:
    species = posterior.species
    figure = style.new_figure(8, 1.4 + 2.6 * len(species))
    panels = figure.subplots(len(species), sharex=True, squeeze=False).ravel()
    for name, axes in zip(species, panels, strict=True):
        axes.set(ylabel=label, title=style.literal(name) if len(species) > 1 else "")
        axes.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlabel("year")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    return figure, dict(zip(species, panels, strict=True))


def _band(axes: Axes, rows: pd.DataFrame, colour: str, label: str) -> None:
    axes.fill_between(rows["year"], rows["low"], rows["high"], color=colour, alpha=0.25, lw=0)
    axes.plot(rows["year"], rows["estimate"], color=colour, label=label)


def _seen(axes: Axes, rows: pd.DataFrame) -> None:
    look: Any = {"color": style.INK, "markersize": 4, "linewidth": 1, "zorder": 3}
    axes.plot(rows["year"], rows["seen"], "o-", label="seen", **look)
    axes.set_ylim(bottom=0)


def _finished(figure: Figure, panels: dict[str, Axes]) -> Figure:
    entries: dict[str, Any] = {}
    for axes in panels.values():
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    handles, labels = list(entries.values()), list(entries)
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure

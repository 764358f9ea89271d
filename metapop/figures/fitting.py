"""Pictures of the result of `fit`, and of the covariates' effects in a fit or a posterior."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from metapop.figures import style
from metapop.figures.checks import draws
from metapop.fitting import Fit
from metapop.fitting.effects import Effects, covariates_of
from metapop.model import Spread
from metapop.support.errors import MetapopError

PREDICTED = style.PALETTE[0]
_PANELS_IN_A_ROW = 3
EFFECTS_CAPTION = (
    "Each chance against a covariate, with its 95% band, for the median patch in a mean year. "
    "The other covariates do not change along with it."
)


@draws(Fit, "fit")
def plot_surveys(result: Fit, /) -> Figure:
    """Each state's observed share by year, against the prediction from the year before."""
    states = result.model.states[1:]
    figure = style.new_figure(8, 1.4 + 2.2 * len(states))
    panels = figure.subplots(len(states), sharex=True, squeeze=False).ravel()
    for axes, state in zip(panels, states, strict=True):
        rows = result.occupancy[result.occupancy["state"] == state].set_index("year")
        rows = rows.reindex(np.union1d(rows.index, rows.index[:-1] + 1))  # break lines at gaps
        _with_bars(axes, rows.index, rows, "predicted", "s", "predicted, with its 95% range")
        axes.plot(rows["observed"], "o-", color=style.INK, markersize=4, label="observed")
        axes.set(ylabel=f"share {style.literal(state)}", ylim=(0, None))
    panels[0].set_title("Occupancy, predicted one year ahead")
    panels[-1].set_xlabel("year")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    _legend(figure, panels[0])
    return figure


@draws(Fit, "fit")
def plot_calibration(result: Fit, /) -> Figure:
    """How often each change happened, against its predicted probability."""
    changes = list(result.calibration.groupby(["before", "after"], sort=False))
    figure, panels = _titled_panels(len(changes), "Calibration")
    for axes, (_, rows) in zip(panels, changes, strict=True):
        top = min(1.02, 1.08 * rows[["predicted", "observed_high"]].to_numpy().max())
        axes.plot([0, top], [0, top], color=PREDICTED, linewidth=1, label="perfect agreement")
        _with_bars(axes, rows["predicted"], rows, "observed", "o", "observed, with 95% interval")
        axes.set(xlim=(0, top), ylim=(0, top), title=_change(rows))
        axes.set(xlabel="predicted probability", ylabel="observed frequency")
    _legend(figure, panels[0])
    return figure


@draws(Fit, "fit")
def plot_colonisation(result: Fit, /) -> Figure:
    """How often patches were colonised, against their connectivity in the year before."""
    spreads = list(result.colonisation.groupby("transition", sort=False))
    figure, panels = _titled_panels(len(spreads), "Colonisation against connectivity")
    for axes, (_, rows) in zip(panels, spreads, strict=True):
        connectivity = rows["connectivity"]
        axes.plot(connectivity, rows["predicted"], ".-", color=PREDICTED, label="predicted")
        _with_bars(axes, connectivity, rows, "observed", "o", "observed, with 95% interval")
        axes.set(xlabel="connectivity I", ylabel="share colonised", title=_change(rows))
        if connectivity.max() > 20 * connectivity.min() > 0:
            axes.set_xscale("log")
        elif connectivity.min() == 0 and connectivity.max() > 20 * connectivity.median() > 0:
            decade = 10 ** math.ceil(math.log10(connectivity.max() / 1e4))
            axes.set_xscale("symlog", linthresh=decade)
            axes.set_xlim(-decade / 4, 2 * connectivity.max())
        else:
            axes.ticklabel_format(axis="x", scilimits=(-2, 3), useMathText=True)
        axes.set_ylim(bottom=0)
    _legend(figure, panels[0])
    return figure


@draws(Effects, "infer or fit")
def plot_effects(result: Effects, /) -> Figure:
    """A panel for each covariate of a fit or a posterior, with the table of its `effect`."""
    if not (covariates := covariates_of(result)):
        raise MetapopError("This model has no covariates. Add some with covariates={...}.")
    figure, panels = _titled_panels(len(covariates), "Effects of the covariates")
    model = result._bound.model
    for axes, ((part, column), terms) in zip(panels, covariates.items(), strict=True):
        table = result.effect(part, column)
        if terms[0].level is None:
            axes.fill_between("value", "low", "high", data=table, color=PREDICTED, alpha=0.25, lw=0)
            axes.plot("value", "estimate", data=table, color=PREDICTED)
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.locator_params(axis="x", nbins=5, integer=column == "year")
        else:
            places, labels = np.arange(len(table)), [style.literal(str(v)) for v in table["value"]]
            axes.vlines(places, table["low"], table["high"], color=PREDICTED)
            axes.plot(places, table["estimate"], "o", color=PREDICTED)
            axes.set_xticks(places, labels, rotation=90 * (len("".join(labels)) > 28))
            axes.set_xlim(-0.5, len(table) - 0.5)
        change = part.removesuffix("_probability").replace("_", " ")
        if part in model.strengths and isinstance(model.acted_on(part)[0], Spread):
            change = " ".join([change.removesuffix("rate").strip(), "colonisation"]).strip()
        axes.set(xlabel=style.literal(column), ylabel=style.literal(f"chance of {change}"))
        axes.set_ylim(bottom=0)
    return figure


def _titled_panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    if not count:
        raise MetapopError(f"{title}: no observed step could have made such a change.")
    rows = math.ceil(count / _PANELS_IN_A_ROW)
    columns = math.ceil(count / rows)
    figure = style.new_figure(max(5.5, 3.7 * columns), 0.9 + 3.2 * rows)
    figure.suptitle(title)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _with_bars(
    axes: Axes, x: pd.Series | pd.Index, rows: pd.DataFrame, name: str, marker: str, label: str
) -> None:
    bars = [abs(rows[f"{name}_{end}"] - rows[name]) for end in ("low", "high")]
    colour = PREDICTED if name == "predicted" else style.INK
    axes.errorbar(
        x, rows[name], bars, fmt=marker, color=colour, markersize=4, elinewidth=1, label=label
    )


def _change(rows: pd.DataFrame) -> str:
    return style.literal(f"{rows['before'].iloc[0]} → {rows['after'].iloc[0]}")


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)

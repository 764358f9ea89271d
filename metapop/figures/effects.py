"""Colonisation, extinction and detection against their covariates."""

import numpy as np
from matplotlib.figure import Figure

from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.fitting import PREDICTED, titled_panels
from metapop.fitting.effects import Effects, covariates_of
from metapop.model import Spread
from metapop.support.errors import MetapopError

CAPTION = (
    "Each chance against a covariate, with its 95% band, for the median patch in a mean year. "
    "The other covariates do not change along with it."
)


@draws(Effects, "infer or fit")
def plot_effects(result: Effects, /) -> Figure:
    """A panel for each covariate of a fit or a posterior, with the table of its `effect`."""
    if not (covariates := covariates_of(result)):
        raise MetapopError("This model has no covariates. Add some with covariates={...}.")
    figure, panels = titled_panels(len(covariates), "Effects of the covariates")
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

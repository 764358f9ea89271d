"""An assessment's answer in one picture."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from metapop.figures import style
from metapop.figures.labels import label_patches
from metapop.figures.maps import draw_patches
from metapop.figures.scenarios import AMOUNT
from metapop.planning.assessment.cases import CLOSED, TREND_GOES_ON
from metapop.planning.assessment.result import Assessment
from metapop.scenarios.design import BASELINE


def plot_assessment(result: Assessment, /) -> Figure:
    """The map of the patches that matter, beside each species' forecast with and without them."""
    species = result.basis.model.species
    figure = style.new_figure(11, 5)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1.15, 1])[0]
    _draw_ranking(ranking := left.add_subplot(), result)
    panels = dict(zip(species, right.subplots(len(species), squeeze=False)[:, 0], strict=True))
    for one in species:
        _draw_forecast(panels[one], result, one)
    panels[species[0]].set_title("The forecast: its mean, and 95% of the futures")
    lines, labels = panels[species[0]].get_legend_handles_labels()
    right.legend(lines, labels, loc="outside lower center", ncols=2, frameon=False)
    label_patches(figure, ranking, result.landscape, result.main.top)
    return figure


def _draw_ranking(axes: Axes, result: Assessment) -> None:
    land = result.landscape
    values = result.main.patches[result.basis.model.species[0]]["importance"].to_numpy()
    artist = draw_patches(axes, land, values, colours=AMOUNT, limits=(0, values.max() or 1))
    label = "occupied patches that go with it"
    axes.figure.colorbar(artist, ax=axes, label=label, shrink=0.7)
    axes.set_title("The patches that matter most, with their ids")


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

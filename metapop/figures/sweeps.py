"""Pictures of a sweep: curves along one axis, and phases, measures and gradients over two.

Each shows the means over the replicates. Axes beyond those drawn become curves or panels, unless
`where` fixes them: `where={"size": 512}`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.panels import draw_intervals, label, panel_grid, ratio_scale
from metapop.support.errors import MetapopError, check_keys, listing
from metapop.sweeps.result import Sweep
from metapop.sweeps.tables import wall_measure

Where = Mapping[str, Any] | None

MOST_PANELS = 12
_PHASES = {
    "extinct": ("extinction", "#FFFFFF"),
    "homogeneous": ("homogeneous, ν < 1", "#56B4E9"),
    "grey": ("grey, 1 ≤ ν ≤ 4", "#A6A6A6"),
    "patterned": ("patterned, ν > 4", "#D55E00"),
    "undetermined": ("undetermined", "#F0E442"),
}
_USUAL = ("timescale_ratio", "spectral_period", "coherence_time", "synchrony")


@draws(Sweep, "sweep")
def plot_means(
    result: Sweep,
    /,
    measures: str | Sequence[str] | None = None,
    *,
    x: str = "",
    where: Where = None,
) -> Figure:
    """Measures against the swept name `x`, by default the one with most values, with intervals."""
    means, free = _chosen(result, where)
    if not free:
        raise MetapopError("This sweep has one point, so there is nothing to plot it against.")
    x = x or max(free, key=lambda name: len(result.axes[name]))
    check_keys("swept name", [x], free)
    if measures is None:
        usual = [*result._main_states, *_USUAL, wall_measure(result)]
        usual += [f"{state}_correlation_length" for state in result._main_states[:2]]
        usual += ["frequency"] * ("spectral_period" not in means)  # a sweep from before 0.3.0
        finite = means.replace(np.inf, np.nan)
        measures = [name for name in usual if name in means and finite[name].any()]
        measures += ["extinct_share"] * bool(means["extinct_share"].any() or not measures)
    names = _measures(means, measures)
    others = [name for name in free if name != x]
    curves = list(_parts(means, others))
    colours: Any = style.PALETTE[:6]
    if len(curves) > len(colours):
        colours = colormaps["viridis"](np.linspace(0, 0.95, len(curves)))
    figure, panels = panel_grid(len(names), 4.2, 3.2)
    numeric = _is_numeric(means[x])
    for axes, name in zip(panels, names, strict=True):
        for index, (title, rows) in enumerate(curves):
            rows = rows.sort_values(x) if numeric else rows
            nudge = 0.4 * ((index + 0.5) / len(curves) - 0.5)
            places = rows[x] if numeric else np.arange(len(rows)) + nudge
            look = {"color": colours[index], "linewidth": 1.1}
            axes.plot(places, rows[name], "o-" if numeric else "o", ms=3.5, label=title, **look)
            draw_intervals(
                axes, places, rows.reindex(columns=[f"{name}_low", f"{name}_high"]), look
            )
        if not numeric:
            axes.set_xticks(range(len(rows)), [style.literal(one) for one in rows[x]])
        if name == "timescale_ratio":
            ratio_scale(axes)
        axes.set(xlabel=label(x), ylabel=label(name))
        axes.spines[["top", "right"]].set_visible(False)
    if 1 < len(curves) <= 24:
        handles = panels[0].lines[: len(curves)]
        across = max(1, int(figure.get_figwidth() / (1.9 * len(others))))
        figure.legend(handles=handles, loc="outside lower center", ncols=across, frameon=False)
    return figure


@draws(Sweep, "sweep")
def plot_phases(result: Sweep, /, *, x: str = "", y: str = "", where: Where = None) -> Figure:
    """The phase at each point: by default over λ_h and λ_p, or else the first two swept names."""
    plane = _Plane(result, x, y, where)
    if "phase" not in plane.means:
        raise MetapopError("Phases come from the dynamics analysis. Add it to the sweep.")
    figure, panels = panel_grid(len(plane.parts), 4.8, 4.4)
    palette = ListedColormap([colour for _, colour in _PHASES.values()])
    for axes, (title, rows) in zip(panels, plane.parts, strict=True):
        codes = rows.assign(code=rows["phase"].map(list(_PHASES).index))
        plane.draw(axes, codes, "code", title, cmap=palette, vmin=-0.5, vmax=len(_PHASES) - 0.5)
        if len(rows) <= 900:
            axes.plot(rows[plane.x], rows[plane.y], ".", color=style.INK, markersize=2.5)
    shown = [name for name in _PHASES if name != "undetermined" or name in set(plane.means.phase)]
    handles = [Patch(label=_PHASES[n][0], fc=_PHASES[n][1], ec="0.4", lw=0.6) for n in shown]
    across = 2 if len(panels) == 1 else 5
    look: dict[str, Any] = {"loc": "outside lower center", "ncols": across, "frameon": False}
    figure.legend(
        handles=handles, title="By the oscillation alone, not by pattern in space", **look
    )
    return figure


@draws(Sweep, "sweep")
def plot_measures(
    result: Sweep,
    /,
    measures: str | Sequence[str] | None = None,
    *,
    x: str = "",
    y: str = "",
    where: Where = None,
) -> Figure:
    """Each measure in colour over two swept names. A point that lacks it is left blank.

    By default they are κ_eff and μ_eff or, for a model without those, the states' shares.
    """
    plane = _Plane(result, x, y, where)
    if measures is None:
        rates = "kappa" in plane.means and plane.means["kappa"].notna().any()
        measures = ["kappa", "mu"] if rates else result._main_states
    names = _measures(plane.means, measures)
    figure, panels = panel_grid(len(names) * len(plane.parts), 5, 4, across=len(names))
    for place, axes in enumerate(panels):
        (title, rows), name = plane.parts[place // len(names)], names[place % len(names)]
        known = plane.means[name][np.isfinite(plane.means[name])]
        limits = {"vmin": known.min(), "vmax": known.max()} if len(known) else {}
        mesh = plane.draw(axes, rows, name, title, cmap="viridis", **limits)
        figure.colorbar(mesh, ax=axes, label=label(name))
    return figure


@draws(Sweep, "sweep")
def plot_gradients(result: Sweep, /, *, x: str = "", y: str = "", where: Where = None) -> Figure:
    """At each point, arrows (∂/∂h, ∂/∂p) of κ_eff and of μ_eff.

    An arrow is pale where the intervals of both its parts include 0, and those are cut short so
    that noise does not hide the rest.
    """
    plane = _Plane(result, x, y, where)
    _measures(plane.means, ["dkappa_dh"])
    figure, panels = panel_grid(2 * len(plane.parts), 5, 4.6, across=2)
    for place, axes in enumerate(panels):
        (title, rows), rate = plane.parts[place // 2], ("kappa", "mu")[place % 2]
        parts = [f"d{rate}_dh", f"d{rate}_dp"]
        rows = rows.dropna(subset=parts)
        axes.set(xlabel=label(plane.x), ylabel=label(plane.y))
        axes.set_title(f"Gradient of {label(rate)}" + f"\n{title}" * bool(title), loc="left")
        axes.plot(plane.means[plane.x], plane.means[plane.y], ".", color="0.6", markersize=2)
        axes.margins(0.12)
        if len(rows):
            _draw_arrows(axes, rows, (plane.x, plane.y), parts)
    figure.supxlabel(
        "rightwards: ∂/∂h   upwards: ∂/∂p   pale: not told apart from 0", size="medium"
    )
    return figure


def usual_figures(result: Sweep) -> dict[str, Figure]:
    """By name, those of the standard figures that suit the sweep's axes and measures."""
    if not result.summary()["finished"]:
        return {}
    measured = set(result.means.dropna(axis="columns", how="all"))
    plots: dict[str, tuple[str, Any]] = {
        "means": ("replicates", plot_means),
        "phases": ("phase", plot_phases),
        "rates": ("kappa", plot_measures),
        "gradients": ("dkappa_dh", plot_gradients),
        "walls": (wall_measure(result), partial(plot_measures, measures=wall_measure(result))),
    }
    figures = {}
    for name, (needed, plot) in plots.items():
        if needed in measured:
            with suppress(MetapopError):  # too few axes for it, or too many
                figures[name] = plot(result)
    return figures


def _draw_arrows(axes: Axes, rows: pd.DataFrame, plane: tuple[str, str], parts: list[str]) -> None:
    vectors = rows[parts].to_numpy()
    lengths = np.hypot(*vectors.T)
    clear = np.any([rows[f"{one}_low"] * rows[f"{one}_high"] > 0 for one in parts], axis=0)
    usual = float(f"{np.quantile(lengths[clear] if clear.any() else lengths, 0.8):.0e}") or 1.0
    vectors = vectors / np.where(clear, 1, np.maximum(lengths / usual, 1))[:, None]
    arrows = axes.quiver(
        *rows[list(plane)].to_numpy().T,
        *vectors.T,
        color=[style.INK if one else "#BBBBBB" for one in clear],
        scale=usual * 11,
        scale_units="width",
        width=0.005,
    )
    axes.quiverkey(arrows, 0.9, 1.035, usual, f"{usual:g}", labelpos="W", color=style.INK)


class _Plane:
    """The means over two numeric axes, in a part for each combination of the other axes."""

    def __init__(self, result: Sweep, x: str, y: str, where: Where) -> None:
        self.means, free = _chosen(result, where)
        numeric = [name for name in free if _is_numeric(self.means[name])]
        if len(numeric) < 2:
            raise MetapopError(
                "This figure needs two swept numbers with several values each, and there "
                f"{'is only ' + numeric[0] if numeric else 'is none'}. Use plot_means."
            )
        rank = {"host_rate": 0, "parasitoid_rate": 1}
        spare = [one for one in sorted(numeric, key=lambda n: rank.get(n, 2)) if one not in (x, y)]
        self.x, self.y = x or spare.pop(0), y or spare.pop(0)
        check_keys("swept number", [self.x], numeric)
        check_keys("swept number for y", [self.y], [name for name in numeric if name != self.x])
        others = [name for name in free if name not in (self.x, self.y)]
        self.parts = list(_parts(self.means, others))
        if len(self.parts) > MOST_PANELS:
            raise MetapopError(
                f"{listing(others)} would make {len(self.parts)} panels. Fix some with where=."
            )

    def draw(self, axes: Axes, rows: pd.DataFrame, name: str, title: str, **look: Any) -> Any:
        cells = rows.pivot(index=self.y, columns=self.x, values=name).astype(float)
        axes.set(xlabel=label(self.x), ylabel=label(self.y), title=title)
        return axes.pcolormesh(cells.columns, cells.index, cells, shading="nearest", **look)


def _chosen(result: Sweep, where: Where) -> tuple[pd.DataFrame, list[str]]:
    """The means at the values in `where`, and the axes that still vary."""
    if not isinstance(where, Mapping | None):
        raise MetapopError('where must be a dict of swept values, such as {"size": 512}.')
    means, fixed = result.means, dict(where or {})
    check_keys("swept name", fixed, result.axes)
    for name, value in fixed.items():
        check_keys(f"value of {name}", [value], result.axes[name])
        means = means[means[name] == value]
    return means, [name for name in result.axes if means[name].nunique() > 1]


def _measures(means: pd.DataFrame, measures: str | Sequence[str]) -> list[str]:
    names = [measures] if isinstance(measures, str) else list(measures)
    numbers = means.select_dtypes("number")
    check_keys("measure", names or [""], [n for n in numbers if not n.endswith(("_low", "_high"))])
    return names


def _parts(means: pd.DataFrame, names: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    if not names:
        yield "", means
        return
    for values, rows in means.groupby(names, sort=False):
        shown = [f"{one:g}" if isinstance(one, float) else style.literal(one) for one in values]
        yield ", ".join(f"{label(n)} = {one}" for n, one in zip(names, shown, strict=True)), rows


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"

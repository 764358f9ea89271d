"""The distributions of a pattern analysis.

Most functions take one result, which they show beside its random background, or several as
`{label: result}`.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.domains import cycle_colours
from metapop.patterns import Patterns
from metapop.support.errors import MetapopError

Results = Patterns | Mapping[str, Patterns]

_GREY = "#777777"
# The states' own colours are kept for the states.
_CURVES = (style.PALETTE[0], *style.PALETTE[2:5], style.INK)
_MARKERS = "os^Dv"


@draws(Patterns, "analyze_patterns", several=True)
def plot_jump_lengths(results: Results, /) -> Figure:
    """The distribution of the distance that a vortex moves in one step."""
    _require_every_step(results)
    figure, axes = _panel()
    for measures, look in _curves(results):
        _histogram(axes, measures.jump_lengths, "jump_length", look)
    _finish(axes, f"jump length{_unit(results)}", "probability density", yscale="log")
    return figure


@draws(Patterns, "analyze_patterns", several=True)
def plot_lifetimes(results: Results, /) -> Figure:
    """The share of vortices, and of walls, that last at least a given number of steps."""
    _require_every_step(results)
    figure = style.new_figure(9, 3.8)
    tables = {"vortex": "lifetimes", "wall": "wall_lifetimes"}
    for axes, (thing, name) in zip(figure.subplots(1, 2), tables.items(), strict=True):
        for measures, look in _curves(results):
            table = getattr(measures, name).dropna()
            at_least = table["survival"].shift(fill_value=1.0)
            axes.plot(table["lifetime"][at_least > 0], at_least[at_least > 0], **look)
        _finish(axes, f"{thing} lifetime (steps)", "share lasting at least this long", yscale="log")
    return figure


@draws(Patterns, "analyze_patterns", several=True)
def plot_wall_lengths(results: Results, /) -> Figure:
    """The distribution of the length of the walls between vortices."""
    figure, axes = _panel()
    for measures, look in _curves(results):
        walls = measures.wall_lengths.query("kind == 'between_vortices'")
        table = walls.groupby("length", as_index=False)[["count"]].sum()
        bin_width = 2 * table["length"].min()
        table["density"] = table["count"] / (table["count"].sum() * bin_width)
        _histogram(axes, table, "length", look)
    label = f"length of a wall between vortices{_unit(results)}"
    _finish(axes, label, "probability density", yscale="log")
    return figure


@draws(Patterns, "analyze_patterns", several=True)
def plot_random_walks(results: Results, /) -> Figure:
    """How far walkers with the measured lifetimes and jumps get, against the mean wall length."""
    _require_every_step(results)
    figure, axes = _panel()
    for measures, look in _curves(results, background=False):
        table = measures.random_walks
        _histogram(axes, table, "displacement", look)
        if len(table):
            length, label = measures.summary()["wall_length"], "mean wall length"
            axes.axvline(length, color=look["color"], linestyle=":", label=label)
    label = f"displacement of a random walker{_unit(results)}"
    _finish(axes, label, "probability density", yscale="log")
    return figure


@draws(Patterns, "analyze_patterns")
def plot_angles(patterns: Patterns, /) -> Figure:
    """The distribution of each domain's angle between the wall tangents at a vortex."""
    figure, axes = _panel()
    angles, colours = patterns.angles, cycle_colours(patterns)[:-1]
    for name, colour in zip(patterns.names, colours, strict=True):
        table = angles[angles["domain"] == name]
        label = style.literal(name)
        axes.fill_between(table["angle"], table["density"], fc=colour, alpha=0.45, label=label)
        edge = _GREY if colour == style.EMPTY else colour
        axes.plot(table["angle"], table["density"], color=edge)
    limits = {"xlim": (0, 360), "xticks": range(0, 361, 60), "ylim": (0, None)}
    _finish(axes, "angle of the domain at a vortex (degrees)", "probability density", **limits)
    return figure


@draws(Patterns, "analyze_patterns")
def plot_vortex_number(patterns: Patterns, /) -> Figure:
    """The number of pairs in time, their creation and annihilation rates, and their spectrum."""
    figure = style.new_figure(9, 6.4)
    panels = figure.subplot_mosaic([["series", "series"], ["rates", "spectrum"]])
    frames, rates, spectrum = patterns.frames, patterns.rates, patterns.spectrum
    first, second = _CURVES[:2]
    marker = "o" if len(frames) < 30 else ""
    panels["series"].plot(frames["step"], frames["vortices"] / 2, color=first, lw=1, marker=marker)
    _finish(panels["series"], "step", "pairs of vortices, n")

    axes = panels["rates"]
    axes.plot(rates["pairs"], rates["creation"], "o", color=second, ms=4, label="created")
    axes.plot(rates["pairs"], rates["annihilation"], "s", color=first, ms=4, label="annihilated")
    axes.plot(rates["pairs"], rates["fitted"], color=style.INK, label="An² + Bn")
    _finish(axes, "pairs of vortices, n", "pairs in the next step")

    axes = panels["spectrum"]
    axes.plot(spectrum["frequency"], spectrum["power"], color=first, label="measured")
    axes.plot(spectrum["frequency"], spectrum["memoryless"], "--", color=_GREY, label="no memory")
    _finish(axes, "frequency (radians a step)", "power of n", yscale="log")
    return figure


def _require_every_step(results: Results) -> None:
    for patterns in results.values() if isinstance(results, Mapping) else [results]:
        if patterns.steps.step > 1 and patterns.landscape.dimensions == 2:
            raise MetapopError(
                f"With keep_every={patterns.steps.step}, vortices were not followed from step to "
                "step, so they have no jumps or lifetimes to draw. Keep every step."
            )


def _panel() -> tuple[Figure, Axes]:
    figure = style.new_figure(5.6, 3.8)
    return figure, figure.subplots()


def _curves(results: Results, *, background: bool = True) -> Iterator[tuple[Any, dict[str, Any]]]:
    labelled = results if isinstance(results, Mapping) else {"measured": results}
    for index, (label, patterns) in enumerate(labelled.items()):
        colour, marker = _CURVES[index % len(_CURVES)], _MARKERS[index % len(_MARKERS)]
        look = {"color": colour, "marker": marker, "markersize": 3, "linewidth": 1}
        yield patterns, look | {"label": style.literal(label)}
    if background and not isinstance(results, Mapping):
        yield results.background, {"color": _GREY, "linestyle": "--", "label": "random states"}


def _histogram(axes: Axes, table: pd.DataFrame, name: str, look: dict[str, Any]) -> None:
    # An empty bin has no place on a logarithmic axis, so it is a gap.
    axes.plot(table[name], table["density"].where(table["count"] > 0), **look)


def _unit(results: Results) -> str:
    every = results.values() if isinstance(results, Mapping) else [results]
    return " (m)" if all(patterns.landscape.in_metres for patterns in every) else ""


def _finish(axes: Axes, x_label: str, y_label: str, **settings: Any) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    if not any(pd.notna(line.get_ydata()).any() for line in axes.lines):
        why = "too few consecutive\nsnapshots, or vortices"
        axes.text(0.5, 0.5, why, ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    axes.set(**settings)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(edgecolor="none", framealpha=0.9)

"""The figures, numbered as in the paper. Figure 4 there is a sketch, and no result."""

import numpy as np
import pandas as pd
from experiments import ALAND_WIDTHS, HOMOGENEOUS, HOST_RATE, LATTICE_MODEL, PATTERNED
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import metapop
from metapop.dynamics import MeanField, region_densities
from metapop.figures import (
    plot_angles,
    plot_attractor,
    plot_comparison,
    plot_domains,
    plot_gradients,
    plot_jump_lengths,
    plot_lifetimes,
    plot_means,
    plot_measures,
    plot_oscillations,
    plot_phases,
    plot_poincare,
    plot_random_walks,
    plot_run,
    plot_spectra,
    plot_vortex_number,
)

BLUE, RED, GREY = "#0072B2", "#D55E00", "#777777"
LABELS = {"host_rate": r"$\lambda_h$", "parasitoid_rate": r"$\lambda_p$"}


def figures(done):
    """Each figure with its name. The runs that it needs are made as it comes up."""
    yield "01-snapshots", snapshots(done)
    yield "02-time-series", time_series(done)
    patterns = {f"λp = {rate}": found for rate, found in done.patterns.items()}
    yield "03-domains", plot_domains(done.patterns[PATTERNED])
    yield "05-jump-lengths", plot_jump_lengths(patterns)
    yield "06-lifetimes", plot_lifetimes(patterns)
    yield "07-angles", plot_angles(done.patterns[PATTERNED])
    yield "08-wall-ratio", plot_measures(done.plane, "wall_length_ratio")
    yield "09ab-poincare-patterned", plot_poincare(done.dynamics[PATTERNED])
    yield "09cd-poincare-small", plot_poincare(metapop.analyze_dynamics(done.small_run))
    yield "09ef-poincare-homogeneous", plot_poincare(done.dynamics[HOMOGENEOUS])
    yield "10-prevalences", against_mean_field(done, "parasitoid_rate", ["host", "parasitoid"])
    yield "11-effective-rates", plot_measures(done.plane, ["kappa", "mu"])
    yield "12-gradients", plot_gradients(done.plane)
    yield "13-synchrony", plot_oscillations(done.dynamics[PATTERNED])
    yield "14-frequency", against_mean_field(done, "host_rate", ["frequency"], [1.5, 1.9, 2.5])
    yield "15-time-scales", time_scales(done)
    yield "16-synchrony-by-size", synchrony_by_size(done)
    yield "17a-phases", phases(done.plane)
    yield "17b-phases-switched", phases(done.switched_plane)
    yield "17c-vortex-density", plot_means(done.line, "vortex_density")
    yield "18-aland", plot_run(done.aland_run)
    # What the paper reports in words alone, and its closing question.
    yield "aland-widths", aland_widths(done)
    yield "aland-comparison", plot_comparison(done.aland_comparison)
    yield "attractor", plot_attractor(done.dynamics[PATTERNED])
    yield "random-walks", plot_random_walks(patterns)
    yield "spectra", plot_spectra(done.dynamics[PATTERNED])
    yield "vortex-number", plot_vortex_number(done.patterns[PATTERNED])


def theory(name, values, **fixed):
    """The plain mean field's summary at each value of one parameter, with κ and μ as the rates."""
    models = (LATTICE_MODEL.replace(**fixed, **{name: value}) for value in values)
    fields = (
        MeanField(kappa=given["host_rate"], mu=given["parasitoid_rate"], death=given["death"])
        for given in (model.parameters for model in models)
    )
    return pd.DataFrame([field.summary() for field in fields], values)


def snapshots(done):
    figure = Figure(figsize=(10, 5.2), layout="constrained")
    colours = ListedColormap(["white", "0.65", "black"])
    for axes, (rate, run) in zip(figure.subplots(1, 2), done.runs.items(), strict=True):
        state = run.final_state.reshape(done.lattice.shape)
        axes.imshow(state, colours, vmin=0, vmax=2, origin="lower", interpolation="nearest")
        axes.set(xticks=[], yticks=[], title=rf"$\lambda_p$ = {rate}")
    figure.supxlabel("white: empty    grey: host    black: parasitoid", size="medium")
    return figure


def time_series(done):
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    side, last = done.setting.box, slice(-300, None)
    box = region_densities(done.runs[PATTERNED], bounds=(0, 0, side - 1, side - 1))
    for state, colour in (("host", BLUE), ("parasitoid", RED)):
        for axes, rate in ((upper, PATTERNED), (lower, HOMOGENEOUS)):
            axes.plot(done.runs[rate].series[state].iloc[last], color=colour, label=state)
            axes.set(ylabel="density", title=rf"$\lambda_p$ = {rate}, L = {done.setting.size}")
        label = f"{state}, in {side} × {side}"
        upper.plot(box[state].iloc[last], "--", color=colour, linewidth=0.7, label=label)
    lower.set(xlabel="step", ylim=(0, 1))
    figure.legend(handles=list(upper.lines), loc="outside lower center", ncols=4, frameon=False)
    return figure


def against_mean_field(done, x, measures, only=None):
    """Points from the plane, and lines from the plain mean field."""
    other = next(name for name in LABELS if name != x)
    means = done.plane.means
    curves = (means if only is None else means[means[other].isin(only)]).groupby(other)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    places = np.linspace(means[x].min(), means[x].max(), 100)
    figure = Figure(figsize=(1.6 + 4.6 * len(measures), 4), layout="constrained")
    panels = figure.subplots(1, len(measures), squeeze=False)[0]
    for (value, rows), colour in zip(curves, colours, strict=True):
        predicted = theory(x, places, **{other: value})
        for axes, name in zip(panels, measures, strict=True):
            label = f"{LABELS[other]} = {value:g}" if name == measures[0] else None
            axes.plot(rows[x], rows[name], "o", color=colour, markersize=4, label=label)
            axes.plot(predicted[name], color=colour, linewidth=1)
            axes.set(xlabel=LABELS[x], ylabel=name)
    figure.legend(loc="outside right center", frameon=False)
    figure.suptitle("points: simulation    lines: plain mean field", size="medium")
    return figure


def time_scales(done):
    means = done.line.means.set_index("parasitoid_rate")
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    predicted = theory("parasitoid_rate", np.linspace(1, means.index.max(), 1000))
    for stable, rows in predicted.groupby(predicted["modulus"] < 1):
        label = "ν, plain mean field" if stable else None
        axes.plot(rows["timescale_ratio"], color=GREY, linewidth=1, label=label)
    with_intervals(axes, means, "timescale_ratio", color=BLUE, label="ν, simulation")
    with_intervals(axes, means, "wall_length_excess", color=RED, label="excess wall length")
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set(xlabel=LABELS["parasitoid_rate"], ylabel="ν, or length in lattice units")
    axes.set(ylim=(-50, 150), title=rf"$\lambda_h$ = {HOST_RATE}, with 95% intervals")
    axes.legend(frameon=False, loc="upper left")
    return figure


def synchrony_by_size(done):
    figure = Figure(figsize=(5.8, 4.4), layout="constrained")
    axes = figure.subplots()
    means = done.sizes.means.dropna(subset="synchrony").set_index("size")
    means = means[means.index % done.setting.box == 0]  # other sizes have cut boxes
    for rate, rows in means.groupby("parasitoid_rate"):
        with_intervals(axes, rows, "synchrony", label=rf"$\lambda_p$ = {rate}")
    sizes = np.unique(means.index)
    chance = np.sqrt(np.pi) / 2 * done.setting.box / sizes
    axes.plot(sizes, chance, "--", color=GREY, label="independent boxes, ∝ 1/L")
    axes.set(xscale="log", yscale="log", xlabel="system size L", ylabel="mean synchrony r")
    axes.set_xticks(sizes, sizes)
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("{x:g}")
    axes.legend(frameon=False)
    return figure


def phases(plane):
    figure, model = plot_phases(plane), plane.settings["model"]
    figure.suptitle(f"$w_h$ = {model['host_width']:g}, $w_p$ = {model['parasitoid_width']:g}")
    return figure


def aland_widths(done):
    """The series and the wall ratio, without the patches' positions."""
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    for state, colour in (("host", BLUE), ("parasitoid", RED)):
        left.plot(done.aland_run.series[state].tail(400), color=colour, linewidth=1, label=state)
    left.set(xlabel="step", ylabel="share of patches", ylim=(0, 0.7))
    left.legend(frameon=False, loc="upper right", ncols=2)
    means = done.aland_widths.means.iloc[0]
    ratios = {
        f"ratio{end}": [means[f"at_{width}_wall_length_ratio{end}"] for width in ALAND_WIDTHS]
        for end in ("", "_low", "_high")
    }
    with_intervals(right, pd.DataFrame(ratios, ALAND_WIDTHS), "ratio", color=BLUE, label="ours")
    right.axhline(1.8, color=GREY, linestyle="--", label="the paper")
    right.set(xlabel="smoothing width (m)", ylabel="wall length ÷ random")
    right.legend(frameon=False)
    figure.suptitle(done.aland.name)
    return figure


def with_intervals(axes, table, name, **look):
    (line,) = axes.plot(table[name], "o-", markersize=4, linewidth=1, **look)
    high = table[f"{name}_high"].clip(upper=1e6)  # an infinite end runs off the top
    axes.vlines(table.index, table[f"{name}_low"], high, color=line.get_color(), linewidth=1)

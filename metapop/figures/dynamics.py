"""Pictures of the result of `analyze_dynamics`."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from metapop.dynamics import Dynamics
from metapop.dynamics.well_mixed import in_words
from metapop.figures import style
from metapop.figures.checks import draws
from metapop.support.errors import MetapopError, whole_number

GREY = "#8C8C8C"
THEORY = "#009E73"
MOST_POINTS = 2500
MOST_PANELS = 4


@draws(Dynamics, "analyze_dynamics")
def plot_oscillations(result: Dynamics, /, *, steps: int = 1000) -> Figure:
    """The last `steps` of the densities with their envelopes, and the synchrony r below them.

    Where nothing could be fitted the whole series is shown.
    """
    steps = whole_number("steps", steps, least=2)
    fitted = result.poincare is not None
    series = result.series.tail(steps) if fitted else result.whole_series
    states = [state for state in series if state != "empty"] or list(series)
    panels = 1 if result.synchrony is None else 2
    figure = style.new_figure(9, 2 + 1.6 * panels)
    top, *rest = figure.subplots(
        panels, sharex=True, squeeze=False, height_ratios=[2, 1][:panels]
    ).ravel()
    for state in states:
        colour = _colour(result, state)
        top.plot(series[state], color=colour, linewidth=0.9, label=style.literal(state))
        if result.measured["spectral_period"].estimate < np.inf and state in result.envelope:
            mean, amplitude = result.series[state].mean(), result.envelope[state].tail(steps)
            band = (np.maximum(mean - amplitude, 0), mean + amplitude)
            top.fill_between(series.index, *band, color=colour, alpha=0.2, linewidth=0)
    top.set(ylabel="density", title="Densities")
    _legend(top, outside=True)
    if result.synchrony is not None:
        order = result.synchrony.series["synchrony"].tail(steps)
        rest[0].plot(order, color=style.INK, linewidth=0.8, label="r")
        rest[0].axhline(result.synchrony.chance, color=GREY, linestyle="--", label="by chance")
        rest[0].set(ylabel=f"synchrony of\n{len(result.synchrony.boxes):,} boxes", ylim=(0, None))
        _legend(rest[0], outside=True)
    figure.axes[-1].set_xlabel("step")
    top.margins(x=0)
    return figure


@draws(Dynamics, "analyze_dynamics")
def plot_poincare(result: Dynamics, /) -> Figure:
    """Each state's next density over the present ones with the fitted plane, and what it misses.

    With more than two free states the planes span the first two, and the others' fitted
    effect is taken off the points.
    """
    poincare = result.fitted()
    states = poincare.states[:MOST_PANELS]
    present, misses = poincare.values[:-1][-MOST_POINTS:], poincare.residuals[-MOST_POINTS:]
    section = np.where(np.arange(present.shape[1]) < 2, present, poincare.centre)
    following = poincare.predict(section) + misses
    names = [style.literal(state) for state in poincare.states]
    figure = style.new_figure(max(6, 4.8 * len(states)), 7)
    grid = figure.add_gridspec(2, len(states), height_ratios=[2, 1])
    for index, state in enumerate(states):
        dots: dict[str, Any] = {"s": 4, "color": _colour(result, state), "linewidths": 0}
        axes: Any = figure.add_subplot(grid[0, index], projection="3d" if names[1:] else None)
        spans = [np.linspace(column.min(), column.max(), 8) for column in present.T[:2]]
        mesh = np.meshgrid(*spans)
        nodes = np.tile(poincare.centre, (mesh[0].size, 1))
        nodes[:, : len(mesh)] = np.column_stack([side.ravel() for side in mesh])
        plane = poincare.predict(nodes)[:, index].reshape(mesh[0].shape)
        axes.scatter(*present.T[:2], following[:, index], **dots)
        if names[1:]:
            axes.plot_wireframe(*mesh, plane, color=style.INK, linewidth=0.4, alpha=0.6)
            axes.set(xlabel=names[0], ylabel=names[1], title=f"next {names[index]}")
            axes.xaxis.labelpad = axes.yaxis.labelpad = 12
            axes.set_box_aspect(None, zoom=0.9)
            axes.locator_params(nbins=3)
        else:
            axes.plot(mesh[0], plane, color=style.INK, linewidth=1)
            axes.set(xlabel=names[0], ylabel=f"next {names[0]}")
        below = figure.add_subplot(grid[1, index])
        below.scatter(present[:, index], misses[:, index], **dots)
        below.locator_params(axis="x", nbins=5)
        below.axhline(0, color=style.INK, linewidth=0.8)
        below.set(xlabel=names[index], ylabel=f"next {names[index]} − fit")
    bend = result.measured["nonlinearity"].estimate
    figure.suptitle("Poincaré map and its linear fit" + f" (nonlinearity {bend:.2f})" * (bend >= 0))
    return figure


@draws(Dynamics, "analyze_dynamics")
def plot_eigenvalues(result: Dynamics, /) -> Figure:
    """The fitted eigenvalues with their 95% intervals, and the mean field's, in the unit circle."""
    table = result.fitted().eigenvalues
    figure = style.new_figure(6, 6.4)
    axes = figure.subplots()
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 361))
    axes.plot(circle.real, circle.imag, color=style.INK, linewidth=1)
    axes.axhline(0, color=style.EMPTY, linewidth=0.8, zorder=0)
    axes.axvline(0, color=style.EMPTY, linewidth=0.8, zorder=0)
    angle = np.linspace(-np.pi, np.pi, 361)
    for ratio, line, name in ((1, ":", "grey"), (4, "--", "patterned")):
        edge = np.exp(-np.abs(angle) / ratio + 1j * angle)
        label = f"ν = {ratio}: {name} beyond"
        axes.plot(edge.real, edge.imag, line, color=GREY, linewidth=0.9, label=label)
    colour = style.PALETTE[0]
    for row in table.itertuples():
        turn = np.angle(complex(row.real, row.imaginary))
        bars = [np.array([row.modulus_low, row.modulus_high]) * np.exp(1j * turn)]
        if row.imaginary:
            turns = np.sign(turn) * np.linspace(row.frequency_low, row.frequency_high)
            bars.append(row.modulus * np.exp(1j * turns))
        for bar in bars:
            axes.plot(bar.real, bar.imag, color=colour, linewidth=1.5)
    axes.plot(table["real"], table["imaginary"], "o", color=colour, markersize=4, label="fitted")
    if result.mean_field is not None:
        theory = np.linalg.eigvals(result.mean_field.jacobian())
        axes.plot(theory.real, theory.imag, "x", color=THEORY, label="plain mean field")
    axes.set(aspect="equal", xlabel="real part", ylabel="imaginary part")
    axes.set_title("Eigenvalues of one step, with 95% intervals")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


@draws(Dynamics, "analyze_dynamics")
def plot_spectra(result: Dynamics, /) -> Figure:
    """The power spectra with their 95% bands, the main peak's frequency, and the paper's φ."""
    figure = style.new_figure(8, 4.2)
    axes = figure.subplots()
    for name, rows in result.spectra.groupby("series", sort=False):
        colour = _colour(result, name) if name in result.series else style.INK
        axes.plot(rows.frequency, rows.power, color=colour, linewidth=1, label=style.literal(name))
        axes.fill_between(rows.frequency, rows.low, rows.high, color=colour, alpha=0.2, linewidth=0)
    period, fitted = (result.measured[name].estimate for name in ("spectral_period", "frequency"))
    peak = 2 * np.pi / period
    marks = [(peak, "--", f"period {period:.4g}"), (fitted, "-.", "φ of one step")]
    marks += [(2 * peak, ":", "twice its frequency")] * (result.synchrony is not None)
    for frequency, line, label in marks:
        if 0 < frequency <= np.pi:
            axes.axvline(frequency, color=GREY, linestyle=line, linewidth=0.9, label=label)
    # A slow cycle would be squeezed against the axis.
    highest = min(np.pi, 10 * peak or np.pi)
    axes.set(yscale="log", xlim=(0, highest), xlabel="frequency (radians a step)", ylabel="power")
    axes.set_title("Power spectra, with 95% intervals")
    _legend(axes, outside=True)
    return figure


@draws(Dynamics, "analyze_dynamics")
def plot_attractor(result: Dynamics, /) -> Figure:
    """The first state against its own past, and the prediction error by the number of delays."""
    table = result.attractor
    first, delay = table["state"].iloc[0], int(table["delay"].iloc[0])
    values = result.series[first].to_numpy()[-MOST_POINTS:]
    figure = style.new_figure(9, 4)
    left, right = figure.subplots(1, 2)
    left.plot(values[delay:], values[:-delay], ".", color=_colour(result, first), markersize=2)
    name = style.literal(first)
    left.set(xlabel=f"{name} at t", ylabel=f"{name} at t − {delay}", title="Delay coordinates")
    for state, rows in table.groupby("state", sort=False):
        colour = _colour(result, state)
        right.plot(rows.delays, rows.error, "o-", color=colour, label=style.literal(state))
        right.vlines(rows.delays, rows.low, rows.high, color=colour)
    right.set(xlabel="number of delay coordinates", ylabel="error ÷ standard deviation")
    right.set(ylim=(0, None), title="Predicting the next step")
    right.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(right)
    return figure


@draws(Dynamics, "analyze_dynamics")
def plot_mean_field(result: Dynamics, /, *, steps: int = 200) -> Figure:
    """The simulation beside the plain mean field, started from the same densities.

    It shows up to four states after the first, and the plane of two of them.
    """
    theory, caution = result._plain
    if theory is None:
        raise MetapopError("The mean field needs a run on habitat that does not change.")
    series = result.whole_series if result.poincare is None else result.series
    shown = series.head(whole_number("steps", steps, least=1) + 1)
    orbit = theory.iterate(len(shown) - 1, **shown.iloc[0, 1:].to_dict())
    states = list(series.columns[1 : MOST_PANELS + 1])
    figure = style.new_figure(10, 2.6 + 1.2 * len(states))
    grid = figure.add_gridspec(len(states), 2, width_ratios=[3, 2])
    for row, state in enumerate(states):
        axes = figure.add_subplot(grid[row, 0] if states[1:] else grid[:])
        axes.plot(shown[state], color=style.INK, linewidth=1, label="simulation")
        axes.plot(shown.index, orbit[state], color=THEORY, linewidth=1, label="mean field")
        axes.set_ylabel(style.literal(state))
    axes.set_xlabel("step")
    handles = list(axes.lines)
    if states[1:]:
        plane, pair = figure.add_subplot(grid[:, 1]), states[:2]
        plane.plot(*series[pair].tail(MOST_POINTS).to_numpy().T, ".", color=style.INK, markersize=2)
        path = theory.limit_cycle().head(100) if theory.regime == "limit_cycle" else orbit
        plane.plot(*path[pair].to_numpy().T, color=THEORY, linewidth=0.8)
        rest = theory.fixed_points[pair].iloc[-1]
        handles += plane.plot(*rest, "x", color=THEORY, label="its fixed point")
        plane.set(xlabel=style.literal(pair[0]), ylabel=style.literal(pair[1]))
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    title = caution.partition(" For that")[0] or f"Plain mean field: {in_words(theory)}"
    figure.suptitle(style.literal(fill(title, 115, max_lines=4)), size="medium")
    return figure


def _colour(result: Dynamics, state: Any) -> str:
    states = list(result.whole_series.columns)
    if result.run is None and "empty" not in states:
        states.insert(0, "empty")
    colour = style.state_colours(states)[states.index(state)]
    return GREY if colour == style.EMPTY else colour


def _legend(axes: Axes, *, outside: bool = False) -> None:
    # Handles are passed by hand: Matplotlib would drop a state whose name starts with "_".
    lines = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if outside else {}
    axes.legend(lines, [str(line.get_label()) for line in lines], frameon=False, **place)

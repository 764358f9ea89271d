"""Pictures of a snapshot's states and domains, with its vortices and walls, and their animation."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from landscapes.regular import Tiling
from metapop.figures import style
from metapop.figures.checks import draws
from metapop.figures.maps import draw_patches
from metapop.model import ABSENT
from metapop.patterns import Patterns, Snapshot
from metapop.patterns.in_space import StringSnapshot
from metapop.runs.result import Run
from metapop.support.errors import MetapopError, number, whole_number
from metapop.support.files import IN_THE_WAY, replacing, users_path

# Shape as well as shade tells the charges apart.
_CHARGES = {1: ("vortex +1", "o", style.INK, "white"), -1: ("vortex −1", "s", "white", style.INK)}
_STRINGS = {
    "loop": ("loop", style.PALETTE[3]),
    "winding": ("string round the torus", style.PALETTE[0]),
    "edge": ("string from edge to edge", style.INK),
}


@draws(Patterns | Snapshot, "analyze_patterns")
def plot_domains(result: Patterns | Snapshot, /) -> Figure:
    """The states beside the domains, with vortices and walls. `Patterns` shows its last step.

    In three dimensions those are of the middle slice, and a third panel has the strings in space.
    """
    return next(_domain_figures([result if isinstance(result, Snapshot) else result.snapshot()]))


@draws(Patterns | Run, "simulate or analyze_patterns")
def save_animation(
    patterns: Patterns | Run,
    /,
    path: str | Path,
    *,
    frames: int = 60,
    frames_per_second: float = 6,
    overwrite: bool = False,
) -> Path:
    """Write the last few snapshots as a GIF: any run's states, or the pictures of `plot_domains`.

    A cubic lattice shows its middle slice.
    """
    path, last = users_path(path), slice(-whole_number("frames", frames, least=1), None)
    duration = 1000 / number("frames_per_second", frames_per_second, least=0.1, most=50)
    if path.suffix.lower() != ".gif":
        raise MetapopError(f"The animation is a GIF, so end its name in .gif, not {path.name}.")
    if path.exists() and not overwrite:
        raise MetapopError(f"{path} exists. {IN_THE_WAY}")
    if isinstance(patterns, Run):
        images = _images(_state_figures(patterns, last), len(patterns.model.states))
    else:
        snapshots = patterns.snapshots(first=patterns.steps[last][0])
        images = _images(_domain_figures(snapshots), len(patterns.names))
    with replacing(path) as temporary:
        next(images).save(temporary, save_all=True, append_images=images, duration=duration, loop=0)
    return path


def _images(figures: Iterator[Figure], states: int) -> Iterator[Image.Image]:
    palette = None
    for figure in figures:
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        figure.set_layout_engine("none")  # or the panels would shake as the title changes
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        colours = min(256, 52 + 4 * states)
        palette = palette or image.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1)
        yield image.quantize(palette=palette, dither=Image.Dither.NONE)


def _state_figures(run: Run, last: slice) -> Iterator[Figure]:
    """One figure, drawn anew for each of these snapshots."""
    if len(run.states) == 0:
        raise MetapopError("This run kept no snapshots. Run it again with keep_last=60.")
    names, land = run.model.states, run.landscape
    figure, colours = style.new_figure(7, 6.8 + len(names) // 6 / 4), style.state_colours(names)
    axes = figure.subplots()
    figure.legend(handles=_keys(names, colours), loc="outside lower center", ncols=6, frameon=False)
    draw_patches(axes, land)
    figure.draw_without_rendering()  # or the first picture's discs would be sized for other axes
    for index in range(len(run.states))[last]:
        axes.clear()
        draw_patches(axes, land, run.states[index], colours=colours)
        axes.set_title(f"States at step {run.states.steps[index]:,}{_slice_of(land)}")
        yield figure


def _domain_figures(snapshots: Iterable[Snapshot]) -> Iterator[Figure]:
    """One figure, drawn anew for each snapshot."""
    frame = None
    for snapshot in snapshots:
        figure, panels = frame = frame or _frame(snapshot)
        if isinstance(snapshot, StringSnapshot):
            artists = _draw(snapshot.middle_plane(), panels[:2]) + _draw_strings(
                snapshot, panels[2]
            )
        else:
            artists = _draw(snapshot, panels)
        yield figure
        for artist in artists:
            artist.remove()


def _slice_of(land: Any) -> str:
    return f", in {land.pictured}" if land.dimensions == 3 else ""


def _keys(names: Iterable[str], colours: list[str]) -> list[Artist]:
    pairs = zip(names, colours, strict=False)
    return [Patch(color=colour, label=style.literal(name)) for name, colour in pairs]


def cycle_colours(result: Patterns | Snapshot) -> list[str]:
    """The colours that the cycle's states have in the run's pictures, and one for all others."""
    codes = result._record.cycle.codes
    states = result._record.cycle.known
    colours = style.state_colours(range(max(codes) + 1 if states == ABSENT else states))
    return [*(colours[code] for code in codes), "#777777" if 0 in codes else style.EMPTY]


def _frame(snapshot: Snapshot) -> tuple[Figure, list[Axes]]:
    """What stays the same from step to step."""
    left, right, bottom, top = snapshot.extent
    aspect = (top - bottom) / (right - left)
    if isinstance(snapshot, StringSnapshot):
        figure = style.new_figure(14, 5.4)
        panels = [figure.add_subplot(1, 3, place) for place in (1, 2)]
    elif aspect < 0.4:
        figure = style.new_figure(11, 1.3 + 21.6 * aspect)
        panels = list(figure.subplots(2, 1))
    else:
        figure = style.new_figure(max(7, min(11, 14 / aspect)), 0.8 + min(5.4 * aspect, 7))
        panels = list(figure.subplots(1, 2))
    for axes in panels:
        axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect="equal")
        axes.set_autoscale_on(False)
        style.scale_bar(axes, snapshot.landscape)
    others = ["other states"] * bool((snapshot.states == len(snapshot.names)).any())
    handles = _keys([*snapshot.names, *others], cycle_colours(snapshot))
    handles.append(Line2D([], [], color=style.INK, linewidth=1, label="wall"))
    handles += [
        Line2D([], [], linestyle="", label=label, marker=marker, mfc=face, mec=edge)
        for label, marker, face, edge in _CHARGES.values()
    ]
    columns = min(len(handles), int(figure.get_figwidth() * 0.9))
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
    if isinstance(snapshot, StringSnapshot):
        panels.append(figure.add_subplot(1, 3, 3, projection="3d"))
    return figure, panels


def _draw(snapshot: Snapshot, panels: list[Axes]) -> list[Artist]:
    colours = to_rgba_array([*cycle_colours(snapshot), style.ABSENT])
    land, vortices = snapshot.landscape, snapshot.vortices
    states, domains = panels

    def image(axes: Axes, codes: np.ndarray, extent: Any) -> Artist:
        pixels = (colours * 255).round().astype(np.uint8)[np.minimum(codes, len(colours) - 1)]
        return axes.imshow(pixels, origin="lower", extent=extent)

    artists = [image(domains, snapshot.domains, snapshot.extent)]
    if isinstance(land, Tiling) and land.shape[-2:] == snapshot.domains.shape:
        artists.append(image(states, land.picture(snapshot.states, ABSENT), land.bounds))
    else:
        codes = snapshot.states
        shown = np.argsort(codes, kind="stable")[: np.count_nonzero(codes != ABSENT)]
        x, y = np.asarray(land.xy)[shown].T
        size = np.clip(30_000 / len(land), 0.5, 40)
        artists.append(states.scatter(x, y, s=size, c=colours[codes[shown]], linewidths=0))

    lines, crowding = _wrapped_lines(snapshot), max(1.0, len(vortices) / 100) ** 0.5
    for axes in panels:
        walls = LineCollection(lines, colors=style.INK, linewidths=0.8 / crowding**0.5, zorder=2)
        artists.append(axes.add_collection(walls))
        for charge, (_, marker, face, edge) in _CHARGES.items():
            chosen = vortices[vortices["charge"] == charge]
            look = {"s": 26 / crowding, "c": face, "edgecolors": edge, "linewidths": 0.6}
            artists.append(axes.scatter(chosen["x"], chosen["y"], marker=marker, zorder=3, **look))
    states.set_title(f"States at step {snapshot.step}{_slice_of(land)}")
    domains.set_title(
        f"Domains, with {len(vortices):,} vort{'ex' if len(vortices) == 1 else 'ices'}"
    )
    return artists


def _draw_strings(snapshot: StringSnapshot, axes: Any) -> list[Artist]:
    land: Any = snapshot.landscape
    size, strings, artists = np.array(land.extent), snapshot.strings, []
    for kind, rows in strings.groupby("kind").indices.items():
        # NaN lifts the pen, after each string and where one passes a periodic seam.
        points = np.vstack([part for row in rows for part in (snapshot.lines[row], [np.nan] * 3)])
        points = points % size if land.period else points
        seams = np.flatnonzero((np.abs(np.diff(points, axis=0)) > size / 2).any(axis=1))
        label, colour = _STRINGS[kind]
        points = np.insert(points, seams + 1, np.nan, axis=0)
        artists += axes.plot(*points.T, color=colour, linewidth=1, label=label)
    limits = {f"{axis}lim": (0, length) for axis, length in zip("xyz", size, strict=True)}
    axes.set(**limits, xlabel="x", ylabel="y", zlabel="z")
    axes.set_box_aspect(size, zoom=0.88)
    axes.set_title(f"{len(strings):,} string{'s' * (len(strings) != 1)} in space")
    return artists + ([axes.legend(loc="upper left", frameon=False)] if artists else [])


def _wrapped_lines(snapshot: Snapshot) -> list[np.ndarray]:
    """Each wall once for each image of the torus that it runs through."""
    period = snapshot.landscape.period
    if period is None:
        return snapshot.lines
    corner, period, lines = snapshot.extent[::2], period[:2], []
    for line in snapshot.lines:
        images = np.floor((line - corner) / period)
        low, high = images.min(axis=0), images.max(axis=0) + 1
        for shift in itertools.product(*map(np.arange, low, high)):
            lines.append(line - np.multiply(shift, period))
    return lines

"""Pictures of a snapshot's states and domains, with its vortices and walls, and their animation."""

import itertools
from collections.abc import Iterator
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
from metapop.model import ABSENT
from metapop.patterns import Patterns, Snapshot
from metapop.support.errors import MetapopError, number, whole_number
from metapop.support.files import IN_THE_WAY, replacing, users_path

# Shape as well as shade tells the charges apart.
_CHARGES = {1: ("vortex +1", "o", style.INK, "white"), -1: ("vortex −1", "s", "white", style.INK)}


@draws(Patterns | Snapshot, "analyze_patterns")
def plot_domains(result: Patterns | Snapshot, /) -> Figure:
    """The states beside the domains, with vortices and walls. `Patterns` shows its last step."""
    snapshot = result if isinstance(result, Snapshot) else result.snapshot()
    figure, panels = _frame(snapshot)
    _draw(snapshot, panels)
    return figure


@draws(Patterns, "analyze_patterns")
def save_animation(
    patterns: Patterns,
    /,
    path: str | Path,
    *,
    frames: int = 60,
    frames_per_second: float = 6,
    overwrite: bool = False,
) -> Path:
    """Write the pictures of `plot_domains` for the last few steps as a GIF."""
    path = users_path(path)
    steps = patterns.steps[-whole_number("frames", frames, least=1) :]
    duration = 1000 / number("frames_per_second", frames_per_second, least=0.1, most=50)
    if path.suffix.lower() != ".gif":
        raise MetapopError(f"The animation is a GIF, so end its name in .gif, not {path.name}.")
    if path.exists() and not overwrite:
        raise MetapopError(f"{path} exists. {IN_THE_WAY}")
    images = _images(patterns.snapshots(first=steps[0]))
    with replacing(path) as temporary:
        next(images).save(temporary, save_all=True, append_images=images, duration=duration, loop=0)
    return path


def _images(snapshots: Iterator[Snapshot]) -> Iterator[Image.Image]:
    first = next(snapshots)
    figure, panels = _frame(first)
    canvas, palette = FigureCanvasAgg(figure), None
    for snapshot in itertools.chain([first], snapshots):
        artists = _draw(snapshot, panels)
        canvas.draw()
        figure.set_layout_engine("none")  # or the panels would shake as the title changes
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        palette = palette or image.quantize(64, Image.Quantize.MAXCOVERAGE, kmeans=1)
        yield image.quantize(palette=palette, dither=Image.Dither.NONE)
        for artist in artists:
            artist.remove()


def _frame(snapshot: Snapshot) -> tuple[Figure, list[Axes]]:
    """What stays the same from step to step."""
    left, right, bottom, top = snapshot.extent
    aspect = (top - bottom) / (right - left)
    if aspect < 0.4:
        figure = style.new_figure(11, 1.3 + 21.6 * aspect)
        panels = list(figure.subplots(2, 1))
    else:
        figure = style.new_figure(max(7, min(11, 14 / aspect)), 0.8 + min(5.4 * aspect, 7))
        panels = list(figure.subplots(1, 2))
    for axes in panels:
        axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect="equal")
        axes.set_autoscale_on(False)
        style.scale_bar(axes, snapshot.landscape)
    colours = style.state_colours(snapshot.names)
    handles: list[Artist] = [
        Patch(color=colour, label=style.literal(name))
        for name, colour in zip(snapshot.names, colours, strict=True)
    ]
    handles.append(Line2D([], [], color=style.INK, linewidth=1, label="wall"))
    handles += [
        Line2D([], [], linestyle="", label=label, marker=marker, mfc=face, mec=edge)
        for label, marker, face, edge in _CHARGES.values()
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    return figure, panels


def _draw(snapshot: Snapshot, panels: list[Axes]) -> list[Artist]:
    colours = to_rgba_array([*style.state_colours(snapshot.names), style.ABSENT])
    land, vortices = snapshot.landscape, snapshot.vortices
    states, domains = panels

    def image(axes: Axes, codes: np.ndarray, extent: Any) -> Artist:
        pixels = (colours * 255).round().astype(np.uint8)[np.minimum(codes, 3)]
        return axes.imshow(pixels, origin="lower", extent=extent)

    artists = [image(domains, snapshot.domains, snapshot.extent)]
    if isinstance(land, Tiling) and land.shape == snapshot.domains.shape:
        artists.append(image(states, land.picture(snapshot.states, ABSENT), land.bounds))
    else:
        codes = snapshot.states
        shown = np.argsort(codes, kind="stable")[: np.count_nonzero(codes < 3)]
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
    states.set_title(f"States at step {snapshot.step}")
    domains.set_title(
        f"Domains, with {len(vortices):,} vort{'ex' if len(vortices) == 1 else 'ices'}"
    )
    return artists


def _wrapped_lines(snapshot: Snapshot) -> list[np.ndarray]:
    """Each wall once for each image of the torus that it runs through."""
    period = snapshot.landscape.period
    if period is None:
        return snapshot.lines
    corner, lines = snapshot.extent[::2], []
    for line in snapshot.lines:
        images = np.floor((line - corner) / period)
        low, high = images.min(axis=0), images.max(axis=0) + 1
        for shift in itertools.product(*map(np.arange, low, high)):
            lines.append(line - np.multiply(shift, period))
    return lines

"""The colours and furniture that all figures share. The palette is Okabe and Ito's."""

import io
import math
from collections.abc import Sized
from pathlib import Path

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from landscapes import Landscape
from metapop.support.files import replacing

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442", "#000000")
EMPTY = "#D9D9D9"
HOST = "#56B4E9"
PARASITOID = "#D55E00"
ABSENT = "#FFFFFF"
INK = "#222222"


def state_colours(states: Sized) -> list[str]:
    """A colour a state, by its position: the first is the empty one."""
    others = (HOST, PARASITOID, "#009E73", "#CC79A7", "#E69F00", "#0072B2", "#F0E442", "#000000")
    if (count := len(states) - 1) > len(others):
        return [EMPTY, *(to_hex(colormaps["turbo"](index / (count - 1))) for index in range(count))]
    return [EMPTY, *others[:count]]


class _NotebookFigure(Figure):
    """A notebook draws plain figures only once pyplot has been used, and shows text until then."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """A figure, sized in inches, that needs no display and is unknown to pyplot."""
    return _NotebookFigure(figsize=(width, height), layout="constrained")


def literal(text: object) -> str:
    """A user's text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def scale_bar(axes: Axes, land: Landscape) -> None:
    """Draw a bar of a round length, about a fifth of the axes' width."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    left, right = axes.get_xlim()
    most = abs(right - left) / 4
    decade = 10 ** math.floor(math.log10(most))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= most * 1.000001)
    label = f"{length:g}"
    if land.in_metres:
        label = f"{length / 1000:g} km" if length >= 1000 else f"{label} m"
    bar = AnchoredSizeBar(axes.transData, length, label, "lower left", pad=0.3, sep=3, color=INK)
    bar.patch.set(alpha=0.8, linewidth=0)
    axes.add_artist(bar)


def save(figure: Figure, path: str | Path) -> Path:
    """Write the figure whole or not at all, in the format of the path's suffix."""
    with replacing(Path(path)) as temporary:
        figure.savefig(temporary, dpi=130)
    return Path(path)

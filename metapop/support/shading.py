"""Values sorted into coloured classes, alike on a report's map and in a GIS."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# Anything finer is the error of the arithmetic, and must not colour a map.
DECIMALS = 9
# Grey stands for nothing, where white would hide the patch.
GREY = "#D9D9D9"
_AMOUNTS = np.array([GREY, "#7AD151", "#22A884", "#2A788E", "#414487", "#440154"])
_CHANGES = ["#8C2D04", "#E08214", "#F6CE85", GREY, "#9ECAE1", "#4292C6", "#08306B"]
_RANKS = (3, 10, 30, 100, 300)


class Shading(NamedTuple):
    """Classes with a label and a colour each. A value on one of the `edges` is in the lower."""

    edges: Sequence[float]
    labels: list[str]
    colours: list[str]


def graded(values: ArrayLike, unit: str = "") -> Shading:
    """Classes with round edges: on both sides of 0, growing if a few values stand out, or even."""
    finite = np.ma.masked_invalid(np.asarray(values, float).round(DECIMALS)).compressed()
    sizes = np.abs(finite[finite != 0]) if finite.any() else np.ones(1)
    most, usual = sizes.max(), np.median(sizes)
    decades = math.floor(math.log10(most)) + np.arange(-4, 1)
    steps = np.array([float(f"{digit}e{decade}") for decade in decades for digit in (1, 2, 5)])
    below = steps[steps < most][::-1]
    if signed := finite.min(initial=0) < -0.01 * most:
        edges = np.concatenate([-below[:6:2], below[:6:2][::-1]])
    elif usual < most / 10:
        edges = below[:: 1 if usual > most / 100 else 2][:5][::-1]
    else:
        edges = steps[steps > most / 6][0] * np.arange(1, 6)
        edges = edges[edges < most * 0.999999]
    texts = [f"{edge:,.12g}{unit}".replace("-", "−") for edge in edges]
    labels = [f"up to {texts[0]}", *map(" to ".join, pairwise(texts)), f"over {texts[-1]}"]
    colours = _CHANGES if signed else _shades(len(labels))
    return Shading([float(f"{edge:.12g}") for edge in edges], labels, colours)


def ranked(ranks: ArrayLike) -> Shading:
    """The first ranks are the darkest."""
    edges = [edge for edge in _RANKS if edge < np.max(ranks)] or [_RANKS[0]]
    labels = [f"{low + 1} to {high}" for low, high in pairwise([0, *edges])]
    return Shading(edges, [*labels, f"after {edges[-1]}"], _shades(len(edges) + 1)[::-1])


def _shades(count: int) -> list[str]:
    return _AMOUNTS[np.linspace(0, len(_AMOUNTS) - 1, count).round().astype(int)].tolist()

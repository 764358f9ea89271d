"""The indices in words. `name` is "pc" or "iic", and `table` the result's `patches`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from landscapes import Landscape
from landscapes.io.notes import counted, percent, rounded

# In per cent of the index, a loss that rounding alone can give.
_NOTHING = 1e-10
# The same for the paths between all patches, below which they make no difference.
_UNLINKED = 1e-3


def of_index(
    name: str,
    land: Landscape,
    options: Mapping[str, Any],
    summary: Mapping[str, float],
    table: pd.DataFrame,
) -> list[str]:
    index, metres, habitat = name.upper(), " m" * land.in_metres, land.areas.sum()
    given = {key: f"{value:,.10g}" for key, value in options.items()}
    if name == "iic" and land.weighted:
        basis = f"links of weight {given['threshold']} or more"
    elif name == "iic":
        basis = f"links up to {given['threshold']}{metres}"
    elif land.weighted:
        basis = "the weights as probabilities"
    else:
        basis = f"a probability of {given['probability']} at {given['distance']}{metres}"
    value = f"{index}'s numerator is {summary[f'{name}_numerator']:.4g}{' m⁴' * land.in_metres}"
    if name in summary:
        value = f"{index} is {summary[name]:.4g}"
    within = percent(table[f"d{name}_intra"].sum() / 100)
    sentences = [f"With {basis}, {value}. Of that, {within} lies within single patches."]
    if len(land) > 1 and table[f"d{name}_flux"].sum() < _UNLINKED:
        hint = " Check that the length is in metres." * (land.in_metres and not land.weighted)
        sentences[0] += f" The links add next to nothing, so it only reflects the areas.{hint}"
    if name == "pc":
        sentences.append(
            f"The equivalent connected area (ECA) is {_area(summary['eca'], land)}, or "
            f"{percent(summary['eca'] / habitat)} of the {_area(habitat, land)} in "
            f"{counted(len(land), 'patch')}."
        )
    top, tied = _top(table, f"d{name}")
    if tied == len(land):
        return [*sentences, f"All patches matter alike to {index}."]
    whole, intra, flux, connector = (_share(top[key]) for key in top if key.startswith(f"d{name}"))
    return [
        *sentences,
        f"Patch {top['id']} matters most{_level(tied)}: {index} falls by {whole} without it, "
        f"which is {intra} for its own area, {flux} for the paths to and from it, and "
        f"{connector} for those through it.",
    ]


def of_connectors(name: str, table: pd.DataFrame, is_straight: bool) -> str:
    if is_straight and name == "pc":
        return (
            "Between centres no path beats the straight line, so PC has no stepping stones. They "
            "can show with distances between edges, or least-cost distances from edges."
        )
    top, tied = _top(table, f"d{name}_connector")
    if (loss := top[f"d{name}_connector"]) < _NOTHING:
        return f"No single patch is needed as a stepping stone for {name.upper()}."
    return (
        f"The chief stepping stone for {name.upper()} is patch {top['id']}{_level(tied)}: "
        f"{_share(loss)} is lost with the paths through it."
    )


def of_links(name: str, links: pd.DataFrame, is_directed: bool) -> str:
    if not (links[f"d{name}"] >= _NOTHING).any():
        return f"No single link's loss lowers {name.upper()}."
    top, tied = _top(links, f"d{name}")
    ends = "from {first} to {second}" if is_directed else "between {first} and {second}"
    return (
        f"The link {ends.format(**top)} matters most{_level(tied)}: {name.upper()} falls by "
        f"{_share(top[f'd{name}'])} without it."
    )


def _top(table: pd.DataFrame, column: str) -> tuple[Mapping[Any, Any], int]:
    """The first of the rows with the greatest value, and how many there are."""
    rows = table[table[column] >= table[column].max() * (1 - 1e-9)]
    return rows[:1].to_dict("records")[0], len(rows)


def _level(tied: int) -> str:
    return f", level with {counted(tied - 1, 'other')}" * (tied > 1)


def _share(per_cent: float) -> str:
    return "under 0.001%" if _NOTHING <= per_cent < 0.001 else percent(round(per_cent, 9) / 100, 3)


def _area(area: float, land: Landscape) -> str:
    if land.in_metres and area >= 1e4:
        return f"{rounded(area / 1e4, 4)} ha"
    return rounded(area, 4) + " m²" * land.in_metres

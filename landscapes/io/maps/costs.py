"""What each class of land cover costs to cross."""

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from landscapes.errors import LandscapeError, listing
from landscapes.io.notes import Notes
from landscapes.io.tables.numbers import is_number
from landscapes.io.tables.table import read_table
from landscapes.io.units import words

COST_NAMES = ("cost", "costs", "resistance", "friction")
_CLASS_NAMES = ("class", "code", "value", "cover", "landcover", "landuse", "gridcode")
IMPASSABLE = "impassable"

# By class. Infinity is spelt out, since JSON has no number for it.
Costs = dict[str, float | str]


def class_name(value: object) -> str:
    """One spelling for 3, 3.0 and the "3" of a TOML key."""
    text = str(value).strip()
    try:
        number = float(text)
    except ValueError:
        return text
    return str(int(number)) if number.is_integer() else repr(number)


def cost_table(given: Any, notes: Notes | None = None) -> Costs:
    """The checked costs of a mapping, or of a table's file."""
    if isinstance(given, str | os.PathLike):
        pairs = _rows(Path(given).expanduser(), Notes() if notes is None else notes)
    elif isinstance(given, Mapping) or hasattr(given, "to_dict"):
        pairs = list(given.items())
    else:
        raise LandscapeError(
            f"costs must be a table such as {{1: 1, 2: 50}}, or the path of one, not {given!r}."
        )
    costs: Costs = {}
    for label, cost in pairs:
        if isinstance(cost, str) and cost.lower() in (IMPASSABLE, "inf"):
            cost = math.inf
        if isinstance(cost, bool) or not isinstance(cost, Real) or not float(cost) > 0:
            raise LandscapeError(
                f"The cost of the class {label} is {cost!r}, and must be a number above 0. "
                "Give 1 for plain ground, more for ground that is harder to cross, or inf for "
                "ground that is impassable."
            )
        plain = IMPASSABLE if math.isinf(cost) else float(cost)
        if costs.setdefault(class_name(label), plain) != plain:
            raise LandscapeError(f"The class {label} has two costs. Give it one.")
    return costs


def costs_of_classes(classes: Sequence[str], costs: Costs | None, name: str) -> np.ndarray:
    """The table of a `Surface`. Without `costs`, the classes are costs themselves."""
    cure = "If it holds classes of land cover, give the cost of each, as in costs="
    cure += f"{{{', '.join(f'{_shown(one)}: 1' for one in classes[:2])}, ...}}."
    if costs is None:
        if texts := [one for one in classes if one != "inf" and not is_number(one)]:
            raise LandscapeError(f"{name} holds {listing(texts)}, which are no costs. {cure}")
        table = np.array([math.inf, *map(float, classes)])
        require_positive(table, name, cure)
        return table
    if missing := [one for one in classes if one not in costs]:
        raise LandscapeError(
            f"{name} has the classes {listing(map(_shown, missing), most=30)}, which have no "
            "cost. Add them to costs, with inf for any that is impassable."
        )
    given = (costs[one] for one in classes)
    return np.array([math.inf, *(math.inf if one == IMPASSABLE else one for one in given)])


def require_positive(costs: np.ndarray, name: str, cure: str = "") -> None:
    if costs.min() <= 0:
        shown = listing(f"{one:g}" for one in np.unique(costs[costs <= 0]))
        raise LandscapeError(
            f"{name} holds {shown}, and a cost must be above 0: plain ground costs 1. Raise such "
            f"costs, or mark them as no data if they mean impassable. {cure}".strip()
        )


def _shown(name: str) -> str:
    return name if is_number(name) else repr(name)


def _rows(path: Path, notes: Notes) -> list[tuple[Any, Any]]:
    table = read_table(path, expected=(*COST_NAMES, *_CLASS_NAMES))
    two = table.columns if len(table.columns) == 2 else []
    worded = [name for name in two if not set(COST_NAMES).isdisjoint(words(name))]
    costs = table.matching(COST_NAMES) or worded[-1:] or two[1:]
    classes = [name for name in table.matching(_CLASS_NAMES) or two if name not in costs]
    # Beside a column of codes, one called "class" or "cover" holds their names.
    coded = [name for name in classes if table.text(name).map(is_number).all()]
    classes = coded or classes
    if len(costs) != 1 or len(classes) != 1:
        raise LandscapeError(
            f"{path.name} has the columns {listing(map(repr, table.columns), most=30)}. "
            "Call the one of classes 'class' and the one of costs 'cost', and no others so."
        )
    if (empty := ((table.text(classes[0]) == "") | (table.text(costs[0]) == ""))).any():
        raise LandscapeError(
            f"{path.name} lacks a class or its cost in {table.rows(empty)}. "
            "Fill it in, with inf for ground that is impassable."
        )
    closed = table.text(costs[0]).str.lower().isin([IMPASSABLE, "inf", "infinity"]).to_numpy(bool)
    values = np.full(len(table), math.inf)
    cure = "Write a number above 0, or inf for ground that is impassable."
    values[~closed] = table.take(~closed).numbers(costs[0], cure=cure)
    if table.headed and not table.matching(COST_NAMES) and not worded:
        notes.warn(
            f"{path.name} has no column 'cost', so {costs[0]!r} was taken for the costs, which "
            f"makes the class {table.text(classes[0]).iloc[values.argmin()]} the easiest to cross. "
            "If that is right, head the column 'cost'. If not, add such a column, with 1 for plain "
            "ground and more for ground that is harder to cross, or give them in costs=...."
        )
    return list(zip(table.values(classes[0]), values.tolist(), strict=True))

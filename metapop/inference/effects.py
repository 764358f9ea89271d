"""Year effects and patch effects: their parameters, and how they act on a model's rates."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from metapop.inference.core.arrays import (
    ALL_BUT_TOTALS,
    CORRELATIONS,
    DEVIATION,
    EFFECTS,
    NONE,
    Law,
    Years,
    indices,
)
from metapop.inference.priors import Unknowns
from metapop.model import Model

# On a smaller map the deviations between years mix slowest, and their moves cost little.
_FEW_PATCHES = 500


def add_years(law: Law, varying: list[str], unknowns: Unknowns) -> Years:
    """Add the deviations and correlations of the `varying` rates to `unknowns`."""
    deviations = [unknowns.add_deviation(f"{name}_deviation", (0.03, 2)) for name in varying]
    correlations = np.full((len(varying), len(varying)), NONE)
    for column, row in combinations(range(len(varying)), 2):
        name = correlation_name(varying, column, row)
        correlations[row, column] = unknowns.add(name, "plain", None, 0.0, limits=(-1, 1))
    rivals = {}  # by index in theta, as transitions may share a rate
    for term, values in enumerate(law.regional_values, start=len(law.local_values)):
        index, column = law.term_index[term], law.effect[law.term_transition[term]]
        if NONE not in (index, column) and values.any():
            rivals[index] = column, values
    columns, turns = indices([column for column, _ in rivals.values()]), []
    for column in range(len(varying)):
        moved = [EFFECTS, DEVIATION, *np.flatnonzero(columns == column), DEVIATION]
        turns += [(column, what) for what in moved + [CORRELATIONS] * (len(varying) > 1)]
    turns += [(0, ALL_BUT_TOTALS)] * bool(varying)
    rounds = 3 if law.local_values.shape[2] < _FEW_PATCHES else 2
    steps = law.regional_values.shape[1]
    return Years(
        deviation=indices(deviations),
        correlation=indices(correlations),
        rival_index=indices(list(rivals)),
        rival_column=columns,
        rival_values=np.reshape([values for _, values in rivals.values()], (-1, steps)),
        rival_unit=np.array([np.mean(values**2) ** -0.5 / 3 for _, values in rivals.values()]),
        turns=indices(turns * rounds).reshape(-1, 2),
    )


def correlation_name(varying: list[str], first: int, second: int) -> str:
    """That of the correlation between two of the parameters with year effects."""
    pair = f"_{varying[first]}_{varying[second]}" if len(varying) > 2 else ""
    return f"year_correlation{pair}"


def patch_logarithms(
    model: Model, deviations: Mapping[str, np.ndarray], patch_effects: np.ndarray
) -> dict[str, np.ndarray]:
    """For each rate or probability in `deviations`, the logarithm of each patch's factor on it."""
    return {
        name: patch_sign(model, name) * np.asarray(deviation)[..., None] * patch_effects
        for name, deviation in deviations.items()
    }


def patch_sign(model: Model, name: str) -> int:
    """A good patch makes the changes back to an earlier state rarer, and all others commoner."""
    ways = [way for way in model.transitions if model.strength_of(way) == name]
    return -1 if all(model.code(way.target) < model.code(way.source) for way in ways) else 1

"""Persistence without simulating: capacities, thresholds and the patches that matter."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes import Landscape
from metapop.model import BoundModel, Model, require_model_and_landscape
from metapop.model.futures import Fitted, Futures, bound_model, futures_on
from metapop.persistence.invasion import Invasion, arrivals
from metapop.persistence.result import Capacity, Persistence, joined
from metapop.support.errors import MetapopError, number, spell_checked, warn

# The doubt is taken over at most so many draws, with at most so many links in all.
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_LINKS = 200, 40, 30_000_000


@spell_checked
def analyze_persistence(
    model: Model | Fitted,
    landscape: Landscape,
    *,
    networks: str | ArrayLike | None = None,
    max_distance: float | None = None,
) -> Persistence:
    """Find how well a landscape can hold each species, and which patches matter to it.

    The capacity (Hanski & Ovaskainen 2000) is the leading eigenvalue of
    M[i, j] = h_i A_i^x A_j^b k(d_ij), j ≠ i, where x and b are the model's extinction and
    emigration exponents. h is 1, or for a parasitoid the occupancy of its host when alone. The
    capacity is 0 or more, in area^(x + b − 1). For a relative spread, each row of M is divided by
    the patch's connectivity when all are sources, and the unit is area^x.

    The threshold is the rate at which a rare species just holds its own: its extinction
    parameter ÷ its capacity, unless that probability is clipped at 1. It ignores chance and
    clumping, so a simulated species needs more. The findings say when a few trial runs show
    that it does not last.

    Args:
        model: a model, a fit or a posterior. The last two are taken at their estimates, in the
            mean year of their conditions. A posterior also gives the doubt about each threshold,
            from up to 200 draws, unless the map has over 750,000 links.
        networks: the sub-networks, as a column of the map or a label a patch. A patch without
            a label is in none.
        max_distance: or let hops up to this length join them; by default the width of the
            widest kernel. A lattice is by default one network.
    """
    plain = model.model if isinstance(model, Fitted) else model
    require_model_and_landscape("analyze_persistence", plain, landscape)
    plain.require_steps("analyze_persistence")
    if networks is not None and max_distance is not None:
        raise MetapopError("Give either networks or max_distance, not both.")
    labels = None
    if networks is not None:
        given: Any = landscape.column(networks) if isinstance(networks, str) else networks
        if np.shape(given) != (len(landscape),):
            raise MetapopError(
                f"networks must name a column, or label each of the {len(landscape):,} patches."
            )
        labels = pd.Series(given).reset_index(drop=True)
    elif max_distance is not None:
        labels = joined(landscape, number("max_distance", max_distance))
    futures = futures_on(model, landscape, _MOST_DRAWS) if isinstance(model, Fitted) else None
    for caution in futures.cautions if futures else ():
        warn(caution)
    result = persistence_of(bound_model(plain, landscape, futures), labels)
    if futures is None or not futures.parameters:
        return result
    return replace(result, _drawn=_drawn_thresholds(result, futures))


def persistence_of(bound: BoundModel, labels: pd.Series | None = None) -> Persistence:
    model = bound.model
    model.require_steps("The analysis of persistence")
    invasions = {
        species: Invasion.of(bound, species)
        for species in model.species
        if arrivals(model, species)
    }
    if not invasions:
        raise MetapopError(
            "The capacity is defined for a species that spreads by itself, with one kernel, into "
            "empty patches or those of such a host. This model has none, so simulate it."
        )
    found = {species: Capacity.of(invasion) for species, invasion in invasions.items()}
    return Persistence(model, bound.land, bound, invasions, found, labels)


def _drawn_thresholds(result: Persistence, futures: Futures) -> dict[str, np.ndarray]:
    """For each draw, what the estimated rate must become for that draw to be at its threshold.

    The draws' own thresholds cannot be compared, since their units go with their exponents.
    """
    model, land = result.model, result.landscape
    links = max(land.weights(spread.kernel).nnz for spread in model.spreads)
    if (affordable := _MOST_LINKS // max(links, 1)) < _FEWEST_DRAWS:
        return {}
    thresholds: dict[str, list[float]] = {species: [] for species in result.species}
    for draw in range(min(len(futures), affordable)):
        values = {name: float(row[draw]) for name, row in futures.parameters.items()}
        bound = bound_model(model.replace(**values), land, futures.take([draw]))
        for species, found in thresholds.items():
            invasion, estimate = Invasion.of(bound, species), arrivals(model, species)[0].rate
            ratio = estimate / invasion.spread.rate if invasion.spread.rate else 1
            found.append(Capacity.of(invasion).threshold * ratio)
    return {species: np.array(found) for species, found in thresholds.items()}

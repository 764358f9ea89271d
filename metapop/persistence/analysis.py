"""Persistence without simulating: capacities, thresholds and the patches that matter."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes import Landscape
from metapop.model import BoundModel, Model, require_model_and_landscape
from metapop.persistence.invasion import Invasion, arrivals
from metapop.persistence.result import Capacity, Persistence, joined
from metapop.support.errors import MetapopError, number, spell_checked


@spell_checked
def analyze_persistence(
    model: Model,
    landscape: Landscape,
    *,
    networks: str | ArrayLike | None = None,
    max_distance: float | None = None,
) -> Persistence:
    """Find how well a landscape can hold each species, and which patches matter to it.

    The capacity (Hanski & Ovaskainen 2000) is the leading eigenvalue of
    M[i, j] = h_i A_i^x A_j^b k(d_ij), j ≠ i, where x and b are the model's extinction and
    emigration exponents. h is 1, or for a parasitoid the occupancy of its host when alone. The
    capacity is 0 or more, in area^(x + b − 1).

    The threshold is the rate at which a rare species just holds its own: its extinction
    parameter ÷ its capacity, unless that probability is clipped at 1. It ignores chance and
    clumping, so a simulated species needs more. The findings say when a few trial runs show
    that it does not last.

    Args:
        networks: the sub-networks, as a column of the map or a label a patch. A patch without
            a label is in none.
        max_distance: or let hops up to this length join them; by default the width of the
            widest kernel. A lattice is by default one network.
    """
    require_model_and_landscape("analyze_persistence", model, landscape)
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
    bound = BoundModel(model, landscape)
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
    return Persistence(model, landscape, invasions, found, labels)

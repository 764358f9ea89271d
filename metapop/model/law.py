"""The definition of a step. The engine draws from exactly this law, by other means."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes import Landscape
from metapop.model.definition import ABSENT, Decay, Model, Spread, require_model_and_landscape
from metapop.model.states import state_codes
from metapop.support.errors import MetapopError, listing


def transition_probabilities(model: Model, landscape: Landscape, state: ArrayLike) -> np.ndarray:
    """The probability of each state at the next step, as (patches, states).

    Given `state`, the patches change independently. A patch with the code 255 is not habitat:
    it feeds no other, and its row is 0.
    """
    require_model_and_landscape("transition_probabilities", model, landscape, "state")
    codes = state_codes(model, landscape, state, "state", absent=True)
    areas = np.where(codes == ABSENT, 0, effective_areas(model, landscape))
    shares = (codes[:, None] == np.arange(len(model.states))).astype(float)

    def connectivity_of(spread: Spread) -> np.ndarray:
        return connectivity(spread, landscape, areas, shares[:, model.code(spread.driver)])

    return np.ascontiguousarray(next_shares(model, shares, areas, connectivity_of))


def next_shares(
    model: Model,
    shares: np.ndarray,
    areas: np.ndarray,
    connectivity_of: Callable[[Spread], np.ndarray],
) -> np.ndarray:
    """The probability of each state one step after `shares`, both as (cases, states).

    A case is any patch at any time, with its area and its connectivity for each spread.
    """
    unmoved, moved = shares.copy(order="F"), np.zeros(shares.shape, order="F")
    for transition in model.transitions:
        if isinstance(transition, Spread):
            chance = respond(transition.response, transition.rate * connectivity_of(transition))
        else:
            chance = decay_chance(transition, areas)
        source, target = model.code(transition.source), model.code(transition.target)
        flow = unmoved[:, source] * chance
        unmoved[:, source] -= flow
        moved[:, target] += flow
    return unmoved + moved


def connectivity(
    spread: Spread, land: Landscape, areas: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    """I = (1 − ε) Σ_j A_j^b k(d_ij) s_j + ε S Σ_j A_j^b s_j / Σ_j A_j^b.

    `sources` holds s, as (patches,) or (times, patches): 1 for a source and 0 for any other patch,
    or in between where its state is not known.
    """
    sizes = powers(areas, spread.area_exponent)
    emigrants = sizes * sources
    local = land.kernel_sum(spread.kernel, emigrants.T).T
    if spread.long_range == 0 or not sizes.any():
        return local
    share = emigrants.sum(axis=-1, keepdims=True) / sizes.sum()
    everywhere = full_connectivity(spread, land, areas) * share
    return (1 - spread.long_range) * local + spread.long_range * everywhere


def full_connectivity(spread: Spread, land: Landscape, areas: np.ndarray) -> float:
    """S: the mean of I when every patch is a source. Patches of area 0 are left out."""
    sums = land.kernel_sum(spread.kernel, powers(areas, spread.area_exponent))
    return float(sums[areas > 0].mean()) if areas.any() else 0.0


def mean_connectivity(spread: Spread, model: Model, land: Landscape) -> float:
    """S on the intact landscape."""
    return full_connectivity(spread, land, effective_areas(model, land))


def share_beyond_torus(spread: Spread, land: Landscape) -> float:
    """The share of a kernel's weight that no nearest image gets, were the torus square."""
    if land.period is None or land.weighted or spread.kernel.reach <= max(land.period) / 2:
        return 0.0
    radii = np.geomspace(1e-4 * spread.kernel.width, spread.kernel.reach, 2000)
    rings = spread.kernel(radii) * radii**2
    outside = 4 / np.pi * np.arccos(np.minimum(1, max(land.period) / 2 / radii))
    return float(np.average(np.minimum(1, outside), weights=rings))


def decay_chance(decay: Decay, areas: np.ndarray) -> np.ndarray:
    """min(1, e / A^x)."""
    return np.minimum(1, decay.probability * powers(areas, -decay.area_exponent))


def respond(response: str, pressure: np.ndarray) -> np.ndarray:
    """The probability that rate × I gives."""
    if response == "saturating":
        return -np.expm1(-pressure)
    if response == "sigmoid":
        return pressure**2 / (1 + pressure**2)
    return np.minimum(1, pressure)


def powers(areas: np.ndarray, exponent: float) -> np.ndarray:
    """A^exponent, and 0 where there is no habitat."""
    return np.power(areas, exponent, out=np.zeros(areas.shape), where=areas > 0)


def effective_areas(model: Model, land: Landscape) -> np.ndarray:
    """The areas, times the model's quality column if it has one."""
    if model.quality is None:
        return land.areas
    quality = pd.to_numeric(pd.Series(land.column(model.quality)), errors="coerce")
    values = quality.to_numpy(dtype=float, na_value=np.nan)
    bad = ~(np.isfinite(values) & (values > 0))
    if bad.any():
        raise MetapopError(
            f"The quality column {model.quality!r} is not a number above 0 for the patches "
            f"{listing(land.ids[bad])}. Correct it, or leave those patches out of the map."
        )
    return land.areas * values

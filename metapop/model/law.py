"""The definition of a step. The engine draws from exactly this law, by other means."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes import Landscape
from metapop.model.definition import (
    Decay,
    Model,
    Spread,
    Transition,
    require_model_and_landscape,
)
from metapop.model.states import state_codes
from metapop.support.errors import MetapopError, listing

# A limit on Σ β x, which keeps a factor times a connectivity of 0 at 0.
_MOST_EFFECT = 50


def transition_probabilities(model: Model, landscape: Landscape, state: ArrayLike) -> np.ndarray:
    """The probability of each state at the next step, as (patches, states).

    Given `state`, the patches change independently. A patch with the code 255 is not habitat:
    it feeds no other, and its row is 0. Long-range colonists that head for it are lost.
    """
    require_model_and_landscape("transition_probabilities", model, landscape, "state")
    codes = state_codes(model, landscape, state, "state", absent=True)
    areas = effective_areas(model, landscape)
    shares = (codes[:, None] == np.arange(len(model.states))).astype(float)

    def connectivity_of(spread: Spread) -> np.ndarray:
        return connectivity(spread, landscape, areas, shares[:, model.code(spread.driver)])

    factors = {one.name: patch_factors(one, model, landscape) for one in model.transitions}
    return np.ascontiguousarray(next_shares(model, shares, areas, connectivity_of, factors))


def next_shares(
    model: Model,
    shares: np.ndarray,
    areas: np.ndarray,
    connectivity_of: Callable[[Spread], np.ndarray],
    factors: Mapping[str, np.ndarray | None] | None = None,
) -> np.ndarray:
    """The probability of each state one step after `shares`, both as (cases, states).

    A case is any patch at any time, with its area and its connectivity for each spread.
    `factors` holds, by the name of a transition, the cases' `patch_factors`.
    """
    unmoved, moved = shares.copy(order="F"), np.zeros(shares.shape, order="F")
    for transition in model.transitions:
        factor = (factors or {}).get(transition.name)
        chance = transition_chance(transition, areas, connectivity_of, factor)
        source, target = model.code(transition.source), model.code(transition.target)
        flow = unmoved[:, source] * chance
        unmoved[:, source] -= flow
        moved[:, target] += flow
    return unmoved + moved


def transition_chance(
    transition: Transition,
    areas: np.ndarray,
    connectivity_of: Callable[[Spread], np.ndarray],
    factor: np.ndarray | None,
) -> np.ndarray:
    """The probability of a transition in each case, if it gets its turn."""
    if isinstance(transition, Decay):
        return decay_chance(transition, areas, factor)
    rate = transition.rate if factor is None else transition.rate * factor
    return respond(transition.response, rate * connectivity_of(transition))


def patch_factors(transition: Transition, model: Model, land: Landscape) -> np.ndarray | None:
    """exp(Σ β x) at each patch, or None if the transition has no covariates.

    It multiplies the rate or probability at the patch that changes, before the response or the
    limit of 1.
    """
    terms = [
        one.coefficient * one.values(map_column(land, one.column))
        for one in model.covariates
        if one.parameter == model.strength_of(transition)
    ]
    return np.exp(np.clip(np.sum(terms, axis=0), -_MOST_EFFECT, _MOST_EFFECT)) if terms else None


def map_column(land: Landscape, name: str) -> pd.Series:
    """One of the map's columns, by the patches' ids."""
    land.column(name)  # refuses an unknown name
    return land.attributes[name].set_axis(land.ids)


def connectivity(
    spread: Spread, land: Landscape, areas: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    """I = (1 − ε) Σ_j A_j^b k(d_ij) s_j + ε S Σ_j A_j^b s_j / Σ_j A_j^b.

    `sources` holds s, as (patches,) or (times, patches): 1 for a source and 0 for any other patch,
    or in between where its state is not known. `areas` are those of the landscape as given, so a
    patch that has shrunk since to the share r of its area has s = r^b, and a lost one has 0.
    """
    sizes = powers(areas, spread.area_exponent)
    emigrants = sizes * sources
    local = land.kernel_sum(spread.kernel, emigrants.T).T
    if spread.long_range == 0 or not sizes.any():
        return local
    everywhere = long_range_scale(spread, land, areas) * emigrants.sum(axis=-1, keepdims=True)
    return (1 - spread.long_range) * local + spread.long_range * everywhere


def long_range_scale(spread: Spread, land: Landscape, areas: np.ndarray) -> float:
    """S / Σ A^b, for the `areas` of the landscape as given, before any event.

    Over the patches that are left, it would land the colonists of a lost patch on the others.
    """
    total = powers(areas, spread.area_exponent).sum()
    return full_connectivity(spread, land, areas) / total if total else 0.0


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


def decay_chance(decay: Decay, areas: np.ndarray, factor: np.ndarray | None = None) -> np.ndarray:
    """min(1, e / A^x), with e times the patches' `factor` if there is one."""
    probability = decay.probability if factor is None else decay.probability * factor
    return np.minimum(1, probability * powers(areas, -decay.area_exponent))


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

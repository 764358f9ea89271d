"""The definition of a step. The engine draws from exactly this law, by other means."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes import Landscape
from metapop.errors import MetapopError, listing
from metapop.model import ABSENT, Model, Spread, Transition
from metapop.states import state_codes


def transition_probabilities(model: Model, land: Landscape, state: ArrayLike) -> np.ndarray:
    """The probability of each state at the next step, as (patches, states).

    Given `state`, the patches change independently. A patch with the code 255 is not habitat:
    it feeds no other, and its row is 0.
    """
    codes = state_codes(model, land, state, "state", absent=True)
    areas = np.where(codes == ABSENT, 0, effective_areas(model, land))
    unmoved = (codes[:, None] == np.arange(len(model.states))).astype(float)
    moved = np.zeros_like(unmoved)
    for transition in model.transitions:
        source, target = model.code(transition.source), model.code(transition.target)
        flow = unmoved[:, source] * _chance(transition, model, land, areas, codes)
        unmoved[:, source] -= flow
        moved[:, target] += flow
    return unmoved + moved


def _chance(
    transition: Transition, model: Model, land: Landscape, areas: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    if not isinstance(transition, Spread):
        return np.minimum(1, transition.probability * powers(areas, -transition.area_exponent))
    sources = codes == model.code(transition.driver)
    pressure = transition.rate * connectivity(transition, land, areas, sources)
    return respond(transition.response, pressure)


def connectivity(
    spread: Spread, land: Landscape, areas: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    """I = (1 − ε) Σ_j A_j^b k(d_ij) [j is a source] + ε S Σ_j A_j^b [j is a source] / Σ_j A_j^b."""
    sizes = powers(areas, spread.area_exponent)
    local = land.kernel_sum(spread.kernel, sizes * sources)
    if spread.long_range == 0 or not sizes.any():
        return local
    everywhere = full_connectivity(spread, land, areas) * (sizes * sources).sum() / sizes.sum()
    return (1 - spread.long_range) * local + spread.long_range * everywhere


def full_connectivity(spread: Spread, land: Landscape, areas: np.ndarray) -> float:
    """S: the mean of I when every patch is a source. Patches of area 0 are left out."""
    sums = land.kernel_sum(spread.kernel, powers(areas, spread.area_exponent))
    return float(sums[areas > 0].mean()) if areas.any() else 0.0


def mean_connectivity(spread: Spread, model: Model, land: Landscape) -> float:
    """S on the intact landscape."""
    return full_connectivity(spread, land, effective_areas(model, land))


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

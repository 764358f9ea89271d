"""The effective κ and μ of the mean field and their derivatives, measured by two routes.

Both solve  h′ = h + κ h e − μ h p  and  p′ = (1 − δ) p + μ h p,  with e = 1 − h − p, for

    κ = (h′ + p′ − h − (1 − δ) p) / (h e)        μ = (p′ − (1 − δ) p) / (h p).

The first puts the fitted Poincaré map in for (h′, p′) and differentiates. The second puts in
the densities that followed at each step, and fits a polynomial to the κ and μ that come out.
"""

import numpy as np

from metapop.dynamics.poincare import PoincareMap
from metapop.dynamics.regression import fit_polynomial
from metapop.support.estimates import Estimate, interval

RATES = ("kappa", "mu")
# A polynomial's second derivatives are its coefficients of h², hp and p² times these.
SECOND = np.array([2.0, 1.0, 2.0])[:, None]


def correction_names(order: int) -> list[str]:
    """The names of the corrections up to an order."""
    first = [f"d{rate}_d{by}" for rate in RATES for by in ("h", "p")]
    second = [f"d2{rate}_d{by}" for rate in RATES for by in ("h2", "hdp", "p2")]
    return [*RATES, *first, *(second if order == 2 else [])]


def rates_of(centre: np.ndarray, following: np.ndarray, death: float) -> np.ndarray:
    """(κ, μ) for each row (h, p) of `centre` that is followed by that row of `following`."""
    h, p = centre.T
    parasitised = following[:, 1] - (1 - death) * p
    colonised = following[:, 0] - h + parasitised
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.column_stack([colonised / (h * (1 - h - p)), parasitised / (h * p)])


def gradients_of(
    centre: np.ndarray, rates: np.ndarray, slopes: np.ndarray, death: float
) -> np.ndarray:
    """∂(κ, μ)/∂(h, p) as (draw, by, rate), from ∂(h′, p′)/∂(h, p) as (draw, by, next state)."""
    flows = _flows(slopes) - np.array([[1, 0], [1 - death, 1 - death]])
    contacts, contact_slopes = _contacts(centre)
    return (flows - rates[:, None] * contact_slopes) / contacts[:, None]


def from_map(poincare: PoincareMap, death: float, order: int) -> dict[str, Estimate]:
    """The corrections that the fitted map implies, with the mean densities as its fixed point."""
    centre = np.maximum(poincare.centre_draws, 1e-12)
    rates = rates_of(centre, centre, death)
    first = gradients_of(centre, rates, poincare.matrix_draws.transpose(0, 2, 1), death)
    second = None
    if order == 2 and poincare.quadratic is not None:
        second = _curvatures(poincare.centre, poincare.quadratic.draws(poincare.memory), death)
    return _named(rates, first, second)


def step_by_step(poincare: PoincareMap, death: float, order: int) -> dict[str, Estimate]:
    """The corrections from κ and μ at every step at which all three states are present."""
    present, following = poincare.values[:-1], poincare.values[1:]
    usable = (present > 0).all(axis=1) & (present.sum(axis=1) < 1 - 1e-12)
    rates = rates_of(present[usable], following[usable], death)
    deviations = present[usable] - poincare.centre
    linear = fit_polynomial(deviations, rates, 1)
    if linear is None:
        return {}
    quadratic = fit_polynomial(deviations, rates, 2) if order == 2 else None
    draws = linear.draws(poincare.memory)
    second = None if quadratic is None else quadratic.draws(poincare.memory)[:, 3:] * SECOND
    return _named(draws[:, 0], draws[:, 1:], second)


def _flows(following: np.ndarray) -> np.ndarray:
    return np.stack([following.sum(axis=-1), following[..., 1]], axis=-1)


def _contacts(centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The products (h e, h p) that κ and μ multiply, and their slopes as (draw, by, rate)."""
    h, p = centre.T
    slopes = np.array([[1 - 2 * h - p, p], [-h, h]]).transpose(2, 0, 1)
    return np.column_stack([h * (1 - h - p), h * p]), slopes


def _curvatures(point: np.ndarray, coefficients: np.ndarray, death: float) -> np.ndarray:
    """Second derivatives, (draw, pair, rate), by Leibniz's rule for flow = rate × contacts."""
    centre = np.broadcast_to(point, (len(coefficients), 2))
    rates = rates_of(centre, coefficients[:, 0], death)
    first = gradients_of(centre, rates, coefficients[:, 1:3], death)
    contacts, slopes = _contacts(centre)
    one, other = [0, 0, 1], [0, 1, 1]
    cross = first[:, one] * slopes[:, other] + first[:, other] * slopes[:, one]
    bends = rates[:, None] * np.array([[-2, 0], [-1, 1], [0, 0]])
    return (_flows(coefficients[:, 3:] * SECOND) - cross - bends) / contacts[:, None]


def _named(rates: np.ndarray, first: np.ndarray, second: np.ndarray | None) -> dict[str, Estimate]:
    blocks = [first] if second is None else [first, second]
    rows = [*rates.T, *(row for block in blocks for by in block.T for row in by)]
    return dict(zip(correction_names(len(blocks)), map(interval, rows), strict=True))

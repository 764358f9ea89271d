"""The effective rates of the mean field and their derivatives of any order, by two routes.

Both solve the mean field's equations for its rates, given the present and the next densities.
The first takes the next ones from the fitted Poincaré map, and differentiates. The second takes
those that followed at each step, and fits a polynomial to the rates that come out.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import product
from math import factorial, prod

import numpy as np

from metapop.dynamics.poincare import PoincareMap
from metapop.dynamics.regression import fit_polynomial, monomials, terms
from metapop.support.estimates import Estimate, interval

# From the present and the next densities to the rates, all as (draw, point, ...).
Solver = Callable[[np.ndarray, np.ndarray], np.ndarray]
PAPERS = ("kappa", "mu"), ("h", "p")


def correction_names(rates: Sequence[str], variables: Sequence[str], order: int) -> list[str]:
    """The names of the corrections up to an order, such as mu, dmu_dh and d3mu_dh2dp."""
    names = list(rates)
    for degree in range(1, order + 1):
        for rate, term in product(rates, monomials(len(variables), degree)):
            by = "".join(_power(f"d{variables[axis]}", n) for axis, n in Counter(term).items())
            names.append(f"{_power('d', degree)}{rate}_{by}")
    return names


def from_map(poincare: PoincareMap, solve: Solver, order: int) -> list[Estimate]:
    """The corrections that the fitted maps imply, as far as those can be fitted."""
    count = len(poincare.states)
    blocks = [solve(*poincare.around(np.zeros((1, count))))]
    for degree in range(1, order + 1):
        # This step balances the error of a central difference against that of rounding.
        offsets, weights = _differences(poincare.room * 1e-16 ** (1 / (degree + 2)), degree)
        if degree == 1:
            present, following = poincare.around(offsets)
        elif (fit := poincare.polynomial(degree)) is not None:
            present = (poincare.centre + offsets)[None]
            following = terms(offsets, degree) @ fit.draws(poincare.memory)
        else:
            break
        blocks.append(weights @ solve(present, following))
    return _estimates(blocks)


def step_by_step(poincare: PoincareMap, solve: Solver, order: int) -> list[Estimate]:
    """The corrections from the rates at every step at which all states are present."""
    present, following = poincare.values[:-1], poincare.values[1:]
    usable = (present > 0).all(axis=1) & (present.sum(axis=1) < 1 - 1e-12)
    if not usable.any():
        return []
    rates = solve(present[None, usable], following[None, usable])[0]
    solved = np.isfinite(rates).all(axis=1)
    if solved.mean() < 0.95:  # the steps that are left would be a biased sample
        return []
    # Rates that one step does not fix have errors of their own, even at unchanged densities.
    centre = np.broadcast_to(poincare.centre, poincare.centre_draws.shape)[:, None]
    doubt = solve(centre, centre)
    deviations, blocks = present[usable][solved] - poincare.centre, []
    for degree in range(1, order + 1):
        if (fit := fit_polynomial(deviations, rates[solved], degree)) is None:
            break
        draws, highest = fit.draws(poincare.memory), monomials(len(poincare.states), degree)
        factors = np.array([[prod(map(factorial, Counter(term).values()))] for term in highest])
        if degree == 1:
            blocks.append(draws[:, :1] + (doubt - doubt[0]))
        blocks.append(draws[:, -len(highest) :] * factors)
    return _estimates(blocks)


def _differences(steps: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Offsets, and for each derivative of a degree the weights of its central difference."""
    signs = np.array(list(product((-1, 1), repeat=degree)))
    axes = np.array(monomials(len(steps), degree))
    corners = (signs @ np.eye(len(steps))[axes]).reshape(-1, len(steps))
    offsets, places = np.unique(corners, axis=0, return_inverse=True)
    rows = places.reshape(len(axes), -1)
    weights = [np.bincount(row, signs.prod(axis=1), len(offsets)) for row in rows]
    return offsets * steps / 2, np.array(weights) / steps[axes].prod(axis=1, keepdims=True)


def _power(text: str, power: int) -> str:
    return f"{text}{power}" if power > 1 else text


def _estimates(blocks: list[np.ndarray]) -> list[Estimate]:
    """From a block of (draw, derivative, rate) for each order, in the order of the names."""
    return [interval(draws) for block in blocks for by_rate in block.T for draws in by_rate]

"""Least squares on polynomials of the densities, with the influence of each step."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from metapop.support.estimates import errors


@dataclass(frozen=True)
class Polynomial:
    """A fitted polynomial. Its terms are 1, then each x_i, each x_i x_j with i ≤ j, and so on."""

    coefficients: np.ndarray  # (term, target)
    residuals: np.ndarray  # (step, target)
    weights: np.ndarray  # (step, term): coefficients = weights.T @ targets
    widened: np.ndarray  # the residuals, with what the fit absorbed at each step put back

    def draws(self, memory: float) -> np.ndarray:
        """Plausible coefficients, (draw, term, target). The first draw is the estimate."""
        influence = len(self.weights) * self.weights[:, :, None] * self.widened[:, None, :]
        return self.coefficients + errors(influence, memory=memory)


def monomials(count: int, degree: int) -> list[tuple[int, ...]]:
    """The terms of one degree in `count` variables, each as the variables that it multiplies."""
    return list(combinations_with_replacement(range(count), degree))


def terms(deviations: np.ndarray, order: int) -> np.ndarray:
    """The polynomial's terms at each row of `deviations`."""
    columns = np.ascontiguousarray(deviations.T)
    every = (term for degree in range(order + 1) for term in monomials(len(columns), degree))
    return np.column_stack([columns[list(term)].prod(axis=0) for term in every])


def fit_polynomial(deviations: np.ndarray, targets: np.ndarray, order: int) -> Polynomial | None:
    """Regress the targets on the terms, or give None if the terms cannot be told apart."""
    design = terms(deviations, order)
    scale = np.linalg.norm(design, axis=0)
    if len(design) <= 2 * design.shape[1] or not scale.all():
        return None
    left, singular, right = np.linalg.svd(design / scale, full_matrices=False)
    if singular[-1] < 1e-9 * singular[0]:
        return None
    weights = (left / singular) @ right / scale
    coefficients = weights.T @ targets
    residuals = targets - design @ coefficients
    leverage = np.minimum((left**2).sum(axis=1, keepdims=True), 0.99)
    return Polynomial(coefficients, residuals, weights, residuals / (1 - leverage))

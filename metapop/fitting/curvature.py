"""The curvature of the log-likelihood at its maximum, and the standard errors that follow."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.special import ndtri, stdtrit

from metapop.fitting.search import Search, Trial

_NUDGE = 1e-4


class Curvature:
    """The observed information, Σ (∇p/p)(∇p/p)ᵀ − Σ ∇²p/p over the steps.

    Attributes:
        covariance: its inverse, which is huge, and no error, along a direction that is flat.
        events: the first sum's diagonal; for the logarithm of a rate, about its number of events.
    """

    def __init__(self, search: Search, best: Trial) -> None:
        self._scores = search.scores(best, np.ones(len(best.point), bool))
        outer = self._scores.T @ self._scores
        self.events = outer.diagonal()
        scale = np.sqrt(np.maximum(self.events, 1e-12))
        values, vectors = np.linalg.eigh(outer / np.outer(scale, scale))
        axes = vectors / np.sqrt(np.maximum(values, 1e-10)) / scale[:, None]
        # Along these axes the first sum is the identity. The second vanishes on average if the
        # model is true, and on a bound or a flat ridge it must not turn the curvature over.
        bends, turn = np.linalg.eigh(axes.T @ _second_derivatives(search, best) @ axes)
        self._axes = axes @ turn
        self._root = self._axes / np.sqrt(np.clip(1 - bends, 0.1, 10))
        self.covariance = self._root @ self._root.T

    def jackknife_errors(self, groups: np.ndarray) -> np.ndarray:
        """Standard errors if only whole groups of steps are independent."""
        shifts = self._shifts(groups)
        return np.sqrt((len(shifts) - 1) * np.var(shifts, axis=0))

    def scatter(self, count: int, held: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
        """(count, parameters): plausible errors, always the same, and 0 for those that are `held`.

        With `groups`, they are widened in every direction in which the jackknife's are larger.
        """
        normal = np.random.default_rng(1).standard_normal((count // 2, len(held)))
        normal = np.vstack([normal, -normal]) / np.sqrt((normal**2).mean(axis=0))
        if groups is not None:
            shifts = np.linalg.solve(self._root, self._shifts(groups).T)
            freedom = shifts.shape[1] - 1
            variances, axes = np.linalg.eigh(freedom * np.atleast_2d(np.cov(shifts, bias=True)))
            student = stdtrit(freedom, 0.975) / ndtri(0.975)
            normal = (normal * np.sqrt(np.maximum(1, student**2 * variances))) @ axes.T
        fixed = np.linalg.qr(self._root[held].T)[0]
        return (normal - normal @ fixed @ fixed.T) @ self._root.T * ~held

    def _shifts(self, groups: np.ndarray) -> np.ndarray:
        """How the maximum moves as each group is left out, by one Newton step for a new fit."""
        shifts = []
        for group in np.unique(groups):
            own = self._scores[groups == group]
            along = own @ self._axes
            left = (1 + 1e-9) * np.eye(len(self._axes)) - along.T @ along
            slope = (own - self._scores.mean(axis=0)).sum(axis=0)  # the mean is not 0 on a bound
            shifts.append(self._root @ np.linalg.solve(left, self._root.T @ slope))
        return np.array(shifts)


def _second_derivatives(search: Search, best: Trial) -> np.ndarray:
    """Σ ∇²p/p, without the jumps at the kernel's cut and the kinks where p is clipped."""
    space, here, centre = search.space, search.space.model(best.point), best.probabilities
    inverse = best.inverse
    inside = (best.point > space.lowest) & (best.point + 2 * _NUDGE < space.highest)

    def change(*indices: int) -> np.ndarray:
        point = best.point + _NUDGE * np.bincount(indices, minlength=len(inside))
        return search.likelihood.probabilities(space.model(point), cut_as=here) - centre

    first = {index: change(index) for index in np.flatnonzero(inside).tolist()}
    sums = np.zeros((len(inside), len(inside)))
    for one, other in combinations_with_replacement(first, 2):
        second = change(one, other) - first[one] - first[other]
        smooth = abs(second) < 100 * _NUDGE * (abs(first[one]) + abs(first[other]))
        sums[one, other] = sums[other, one] = (second * smooth) @ inverse / _NUDGE**2
    return sums

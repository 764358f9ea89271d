"""Finding the maximum of a likelihood that has bounds, kinks and small jumps.

The steps are Newton's, with the sum of the outer products of the scores as the curvature (Berndt,
Hall, Hall & Hausman 1974). That needs no second differences, which the kinks would spoil, and few
of the costly sums over pairs of patches.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from metapop.fitting.likelihood import FLOOR, Likelihood, losses
from metapop.fitting.parameters import Space
from metapop.model import RESPONSES, Spread

MOST_ITERATIONS = 200
# Gains in log-likelihood. A gain of 0.1 is a move of less than half a standard error.
TOLERANCE = 1e-4
NEGLIGIBLE = 0.1
_NUDGE = 1e-6


@dataclass(frozen=True)
class Trial:
    """A point, minus its log-likelihood, and the probability of each step there."""

    point: np.ndarray
    loss: float
    probabilities: np.ndarray

    @property
    def floored(self) -> np.ndarray:
        return self.probabilities <= FLOOR

    @property
    def inverse(self) -> np.ndarray:
        """The derivative of each step's log-probability with respect to its probability."""
        return ~self.floored / np.maximum(self.probabilities, FLOOR)


class Search:
    def __init__(self, likelihood: Likelihood, space: Space) -> None:
        self.likelihood, self.space = likelihood, space

    def at(self, point: np.ndarray) -> Trial:
        point = self.space.clipped(point)
        probabilities = self.likelihood.probabilities(self.space.model(point))
        return Trial(point, float(losses(probabilities).sum()), probabilities)

    def moved(self, trial: Trial, index: int, coordinate: float) -> Trial:
        point = trial.point.copy()
        point[index] = coordinate
        return self.at(point)

    def scores(self, trial: Trial, moving: np.ndarray) -> np.ndarray:
        """(steps, moving parameters): the derivatives of each step's log-probability."""
        space, here = self.space, self.space.model(trial.point)
        inverse = trial.inverse
        scores = np.zeros((len(inverse), moving.sum()), order="F")
        # Widths come last, while the other parameters can still use the present weights.
        columns = sorted(enumerate(np.flatnonzero(moving)), key=lambda c: space.of_kernel[c[1]])
        for column, index in columns:
            point = trial.point.copy()
            nudge = _NUDGE if point[index] + _NUDGE <= space.highest[index] else -_NUDGE
            point[index] += nudge
            nudged = self.likelihood.probabilities(space.model(point), cut_as=here)
            scores[:, column] = (nudged - trial.probabilities) * inverse / nudge
        return scores

    def maximum(self, trial: Trial) -> tuple[Trial, bool]:
        """The best point that can be reached from this one, and whether the search settled."""
        space = self.space
        everything = np.ones(len(space.names), bool)
        best, settled = self.descend(trial, everything)
        best, settled = self.recovered(best, settled, everything)
        # Clipping can make a second peak, at a kernel so wide that nothing is clipped.
        widths, spreads = space.kinds == "width", space.model(best.point).spreads
        if widths.any() and any(RESPONSES[spread.response].clips for spread in spreads):
            narrow = self.at(best.point - np.log(3) * widths - 1.5 * (space.kinds == "rate"))
            other = self.recovered(*self.descend(narrow, everything, careful=True), everything)
            if other[0].loss < best.loss - NEGLIGIBLE:
                best, settled = other
        # A logarithm only ever approaches 0.
        for index in np.flatnonzero(space.may_vanish).tolist():
            vanished = self.moved(best, index, space.lowest[index])
            best = vanished if vanished.loss < best.loss else best
        return best, settled

    def recovered(
        self, best: Trial, settled: bool, moving: np.ndarray, tolerance: float = TOLERANCE
    ) -> tuple[Trial, bool]:
        """The same maximum, or a higher one where fewer steps are impossible.

        A step at the floor has no slope to draw the search back. So come at it from the side
        where it is possible, with lower rates or wider kernels, and stay on that side.
        """
        space = self.space
        for retreat in (-1.5 * space.may_vanish, 0.5 * (space.kinds == "width")):
            other = self.at(best.point + retreat * moving) if best.floored.any() else best
            if (best.floored & ~other.floored).any():
                other, other_settled = self.descend(other, moving, tolerance, careful=True)
                if other.loss < best.loss:
                    best, settled = other, other_settled
        return best, settled

    def descend(
        self,
        trial: Trial,
        moving: np.ndarray,
        tolerance: float = TOLERANCE,
        *,
        careful: bool = False,
    ) -> tuple[Trial, bool]:
        """The nearest maximum over the `moving` parameters, and whether it was reached.

        A `careful` search makes no possible step impossible.
        """
        if not moving.any():
            return trial, True
        for _ in range(MOST_ITERATIONS):
            step, promised = self._newton_step(trial, moving)
            if promised < tolerance:
                return trial, True
            better = self._along(trial, step, promised, careful)
            gain, trial = trial.loss - better.loss, better
            if gain < tolerance:
                kernels = moving & self.space.of_kernel
                if promised < NEGLIGIBLE or not kernels.any():
                    return trial, promised < NEGLIGIBLE or self._is_peak(trial, moving)
                # The kernel's cut is in the way: a colonised patch is about to lose its source.
                better, settled = self.descend(trial, moving & ~kernels, tolerance, careful=careful)
                gain, trial = trial.loss - better.loss, better
                if gain < NEGLIGIBLE:
                    return trial, settled and self._is_peak(trial, kernels)
        return trial, False

    def _newton_step(self, trial: Trial, moving: np.ndarray) -> tuple[np.ndarray, float]:
        """The best step within the limits and one stride, and the gain that it promises."""
        space, strides = self.space, self.space.strides[moving]
        scores = self.scores(trial, moving) * strides
        slope, curvature = scores.sum(axis=0), scores.T @ scores
        damping = np.diag(1e-10 * curvature.diagonal() + 1e-8)
        root = np.linalg.cholesky(curvature + damping)
        room = [
            np.clip((limit - trial.point)[moving] / strides, -1, 1)
            for limit in (space.lowest, space.highest)
        ]
        best = lsq_linear(root.T, np.linalg.solve(root, slope), room, method="bvls").x
        step = np.zeros(len(moving))
        step[moving] = best * strides
        return step, float(slope @ best - best @ curvature @ best / 2)

    def _along(self, trial: Trial, step: np.ndarray, promised: float, careful: bool) -> Trial:
        """A better point along the step, or else the same one."""

        def better(best: Trial, fraction: float) -> Trial:
            other = self.at(trial.point + fraction * step)
            refused = careful and (other.floored & ~trial.floored).any()
            return other if other.loss < best.loss and not refused else best

        best = trial
        for fraction in (1, 0.5, 0.2, 0.05, 0.01, 0.001):
            best = better(best, fraction)
            gain = trial.loss - best.loss
            if gain > 0.3 * fraction * promised or promised * fraction < TOLERANCE:
                break
        if 1.25 * promised < gain < 2:  # the curvature was overrated, so the peak lies further on
            best = better(best, 1 / max(2 - gain / promised, 0.3))
        return best

    def _is_peak(self, trial: Trial, moving: np.ndarray) -> bool:
        """On a kink the slope is not 0, so look at the values on either side."""
        return all(
            self.moved(trial, index, trial.point[index] + shift).loss > trial.loss - NEGLIGIBLE
            for index in np.flatnonzero(moving).tolist()
            for shift in np.array([-0.1, -0.01, 0.01, 0.1]) * self.space.strides[index]
        )

    def starting_point(self) -> Trial:
        """The given values, or better ones on the map's own scale.

        Values meant for another map can leave every step at the floor, where nothing slopes.
        """
        space = self.space
        best = self._rescaled(self.at(space.start))
        for index in np.flatnonzero(space.kinds == "width").tolist():
            given, previous = best, np.inf
            for width in np.arange(np.log(space.spacing), space.highest[index], np.log(3)):
                close = abs(width - given.point[index]) < np.log(3) / 2
                other = given if close else self._rescaled(self.moved(best, index, width))
                # Wider kernels cost more, and from here on the search proper can find them.
                if other.loss >= previous or (close and given is best):
                    break
                best, previous = min(best, other, key=lambda trial: trial.loss), other.loss
        return best

    def _rescaled(self, best: Trial) -> Trial:
        """The best of a few sizes for each rate and probability in turn."""
        space = self.space
        for index in np.flatnonzero(np.isin(space.kinds, ["rate", "probability"])).tolist():
            if (certain := self._certain(best, index)) > 0:
                sizes = np.log(certain * np.array([0.01, 0.1, 0.5]))
                trials = [best, *(self.moved(best, index, size) for size in sizes)]
                best = min(trials, key=lambda trial: trial.loss)
        return best

    def _certain(self, trial: Trial, index: int) -> float:
        """About the value of a rate or a probability that makes its change certain."""
        point = trial.point.copy()
        point[index] = np.log(0.1)  # above 0, or a built-in model would leave the transition out
        model = self.space.model(point)
        transition = model.acted_on(self.space.names[index])[0]
        if not isinstance(transition, Spread):
            return float(np.median(self.likelihood.areas) ** transition.area_exponent)
        target = np.median(self.likelihood.areas) ** transition.immigration_exponent
        usual = target * self.likelihood.connectivity(transition).mean()
        return float(1 / usual) if usual > 0 else 0.0

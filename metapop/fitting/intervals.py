"""95% intervals for the estimates, and a word on each parameter that the data leave open."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from metapop.fitting.curvature import Curvature
from metapop.fitting.parameters import Space
from metapop.fitting.search import Search, Trial

NORMAL = float(ndtri(0.975))
FEWEST_YEARS = 4
_TOLERANCE = 0.01


class Intervals:
    """Intervals about a maximum. `lowest` is the best point that was met while finding them."""

    def __init__(self, search: Search, best: Trial, progress: Callable[[int], None]) -> None:
        self._search, self._best, self.lowest = search, best, best
        self._curvature = Curvature(search, best)
        self._errors = np.sqrt(self._curvature.covariance.diagonal())
        self._ends = best.point + NORMAL * np.outer([-1, 1], self._errors)
        for index, doubtful in enumerate(self._not_quadratic()):
            if doubtful:
                self._ends[:, index] = [self._profile_end(index, side) for side in (-1, 1)]
            progress(index + 1)

    def table(self, *, years_differ: bool) -> pd.DataFrame:
        """A row a parameter: estimate, low, high, robust_low, robust_high and status."""
        space, point = self._search.space, self._best.point
        estimate = space.values(point)
        low, high = map(space.ends, self._ends)
        on_bound = (point <= space.lowest) | (point >= space.highest)
        open_ended = _undetermined(space, estimate, low, high)
        widening = np.where(on_bound | open_ended, np.nan, self._widening())
        robust = [space.ends(space.clipped(point + widening * (e - point))) for e in self._ends]
        if years_differ:
            open_ended |= _undetermined(space, estimate, *robust)
        status = np.select([open_ended, on_bound], ["undetermined", "bound"], "ok")
        columns = {"estimate": estimate, "low": low, "high": high}
        columns |= {"robust_low": robust[0], "robust_high": robust[1], "status": status}
        return pd.DataFrame(columns, index=pd.Index(space.names, name="parameter"))

    def draws(self, count: int, *, years_differ: bool) -> pd.DataFrame:
        """The parameters at the maximum, and then `count` draws from the normal law around it."""
        space, point = self._search.space, self._best.point
        time = self._search.likelihood.observed.time
        by_year = years_differ and len(point) and len(np.unique(time)) >= FEWEST_YEARS
        on_bound = (point <= space.lowest) | (point >= space.highest)
        errors = self._curvature.scatter(count, on_bound, time if by_year else None)
        points = space.clipped(np.vstack([point, point + errors]))
        return pd.DataFrame([space.model(row).parameters for row in points])

    def _not_quadratic(self) -> np.ndarray:
        """Where the curvature at the maximum cannot be trusted out to the interval's ends."""
        space, point = self._search.space, self._best.point
        near_bound = np.minimum(point - space.lowest, space.highest - point) < 3 * self._errors
        few_events = space.logarithmic & (self._curvature.events < 25)
        return near_bound | few_events | (self._errors > space.strides / 5)

    def _profile_end(self, index: int, side: int) -> float:
        """Where the likelihood, maximised over the other parameters, has fallen by 1.92."""
        search, best, space = self._search, self._best, self._search.space
        limit = (space.highest if side > 0 else space.lowest)[index]
        room = abs(limit - best.point[index])
        others = np.arange(len(space.names)) != index
        ridge = side * self._curvature.covariance[index] / self._errors[index] ** 2
        # The root of twice the fall grows about in proportion to the distance.
        inside, near, near_root, far, far_root = best, 0.0, 0.0, np.inf, np.inf
        distance = min(NORMAL * self._errors[index], space.strides[index], room)
        for attempt in range(40):
            if near >= room:
                return float(limit)
            trial = search.at(inside.point + (distance - near) * ridge)
            if trial.loss > inside.loss + 2:
                plain = search.moved(inside, index, trial.point[index])
                trial = plain if plain.loss < trial.loss else trial
            trial, settled = search.descend(trial, others, _TOLERANCE)
            if (trial.floored & ~best.floored).any():
                trial, _ = search.recovered(trial, settled, others, _TOLERANCE)
            self.lowest = trial if trial.loss < self.lowest.loss else self.lowest
            root = np.sqrt(2 * max(trial.loss - best.loss, 0))
            if abs(root - NORMAL) < 0.03:
                break
            if root < NORMAL:
                ridge = (trial.point - inside.point) / (distance - near)
                inside, near, near_root = trial, distance, root
            else:
                far, far_root = distance, root
            if far == np.inf:
                distance = min(near * NORMAL / max(root, NORMAL / 2.5), room)
            elif far - near < 0.01 * min(far, 1):  # a jump
                distance = far
                break
            else:
                share = (NORMAL - near_root) / (far_root - near_root) if attempt % 3 < 2 else 0.5
                distance = near + (far - near) * np.clip(share, 0.1, 0.9)
        return float(best.point[index] + side * distance)

    def _widening(self) -> np.ndarray:
        """How much wider the intervals are if only whole years are independent; at least 1."""
        time = self._search.likelihood.observed.time
        years = len(np.unique(time))
        if years < FEWEST_YEARS:
            return np.full(len(self._errors), np.nan)
        margins = stdtrit(years - 1, 0.975) * self._curvature.jackknife_errors(time)
        return np.maximum(1, margins / (NORMAL * self._errors))


def _undetermined(
    space: Space, estimate: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    return np.select(
        [space.is_share, ~space.logarithmic, space.of_kernel, estimate == 0],
        [
            high - low > 0.9,
            (high - low) * space.units > 5 * space.strides,
            high > 30 * low,
            np.isinf(high),
        ],
        high > 1e4 * low,
    ).astype(bool)

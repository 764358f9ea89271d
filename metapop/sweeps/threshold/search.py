"""Where to run next, and what the runs so far say. It knows nothing of models.

A scan of the bracket counts the crossings. If there is one, further rounds close in on it. Nothing
is assumed of the curve's shape, but that it is monotone between the scan's values on either side.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import isotonic_regression

SCANNED = 9
_VALUES_A_ROUND, _ROUNDS, _FIRST_RUNS = 6, 8, 8
# A share is clearly off its target if chance gives so large a gap less often than this. The
# values that close in are many, and all near the target, so they are held to more.
_CLEAR_IN_SCAN, _CLEAR_ELSEWHERE = 0.004, 1e-5
# The 95% point of χ². On known curves the intervals then hold the truth 96 or 97 times in 100.
_DEVIANCE = 3.84


class Crossing(NamedTuple):
    """Two values with shares clearly on either side of the target."""

    low: float
    high: float
    rising: bool


def fewest_runs(target: float) -> int:
    """Twice those of a scan that can just tell each value from the target."""
    return 2 * SCANNED * math.ceil(math.log(_CLEAR_IN_SCAN) / math.log(max(target, 1 - target)))


class Search:
    """`allowed` gives the nearest value that can be run. `tally` holds (runs, lasted) by value."""

    def __init__(
        self,
        between: tuple[float, float],
        target: float,
        budget: int,
        allowed: Callable[[float], float],
    ) -> None:
        self.between, self.target, self.budget, self._allowed = between, target, budget, allowed
        self.scan = sorted({*between, *self._inside(*between, SCANNED - 2)})
        self.tally: dict[float, tuple[int, int]] = dict.fromkeys(self.scan, (0, 0))

    @property
    def runs(self) -> int:
        return sum(runs for runs, _ in self.tally.values())

    def add(self, value: float, lasted: bool) -> None:
        runs, before = self.tally.get(value, (0, 0))
        self.tally[value] = runs + 1, before + lasted

    def next_round(self) -> dict[float, int]:
        """How many more runs to make at which values; nothing once the search is over."""
        left, crossings = self.budget - self.runs, self.crossings()
        unclear = {value: self.tally[value][0] for value in self.unclear()}
        # The scan gets half of the runs at most, unless it finds nothing to close in on.
        most = self.budget // (2 * SCANNED)
        wanted = {
            value: min(max(runs, _FIRST_RUNS), most - runs) for value, runs in unclear.items()
        }
        if not any(count > 0 for count in wanted.values()):
            if len(crossings) == 1:
                _, low, high = self.located(crossings[0])
                values = self._inside(low, high, _VALUES_A_ROUND)
                values = values if len(values) > 2 else sorted({low, *values, high})
                wanted = dict.fromkeys(values, math.ceil(self.budget / _ROUNDS / len(values)))
            else:
                wanted = {} if crossings else unclear
        chosen = {}
        for place, (value, count) in enumerate(wanted.items()):
            if (count := min(count, math.ceil(left / (len(wanted) - place)))) > 0:
                chosen[value], left = count, left - count
        return chosen

    def side(self, value: float) -> int:
        """1 if the share at this value is clearly above the target, −1 if below, and else 0."""
        runs, lasted = self.tally[value]
        level = _CLEAR_IN_SCAN if value in self.scan else _CLEAR_ELSEWHERE
        above = special.bdtr(runs - lasted, runs, 1 - self.target) < level
        return int(above) - int(special.bdtr(lasted, runs, self.target) < level)

    def unclear(self) -> list[float]:
        return [value for value in self.scan if not self.side(value)]

    def crossings(self) -> list[Crossing]:
        clear = [(value, side) for value in sorted(self.tally) if (side := self.side(value))]
        return [
            Crossing(low, high, after > 0)
            for (low, before), (high, after) in itertools.pairwise(clear)
            if before != after
        ]

    def located(self, crossing: Crossing) -> tuple[float, float, float]:
        """The estimate, and the ends of the gaps between values that a likelihood ratio admits."""
        values = np.array(sorted(one for one in self.tally if crossing.low <= one <= crossing.high))
        runs, lasted = np.array([self.tally[one] for one in values], float).T
        target = self.target
        if not crossing.rising:
            lasted, target = runs - lasted, 1 - target
        deviances = _deviances(runs, lasted, target)
        admitted = np.flatnonzero(deviances <= _DEVIANCE)
        weights = (np.exp(-deviances / 2) * np.diff(values))[admitted]
        estimate = np.average((values[admitted] + values[admitted + 1]) / 2, weights=weights)
        return float(estimate), values[admitted[0]].item(), values[admitted[-1] + 1].item()

    def _inside(self, low: float, high: float, count: int) -> list[float]:
        """Values between two, in equal steps; in equal ratios if the ends are a decade apart."""
        space = np.geomspace if high >= 10 * low > 0 else np.linspace
        values = space(low, high, count + 2)
        # No more digits than tell them apart.
        digits = 1 - math.floor(math.log10(max(values[1] - low, 1e-8 * abs(high), 1e-300)))
        found = {self._allowed(round(float(value), digits)) for value in values[1:-1]}
        return sorted(value for value in found if low < value < high)


def _deviances(runs: np.ndarray, lasted: np.ndarray, target: float) -> np.ndarray:
    """For each gap, how much worse the best rising curve fits if it meets the target there."""
    fits = []
    for gap in range(1, len(runs)):
        before, after = (
            isotonic_regression(lasted[part] / runs[part], weights=runs[part]).x
            for part in (slice(gap), slice(gap, None))
        )
        curve = np.concatenate([before.clip(0, target), after.clip(target, 1)])
        fits.append(np.sum(special.xlogy(lasted, curve) + special.xlog1py(runs - lasted, -curve)))
    return 2 * (np.max(fits) - np.array(fits))

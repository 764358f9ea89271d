"""The unknown parameters: their coordinates, their priors, and where a chain starts.

The chains move in *coordinates*, such as a rate's logarithm, where a posterior is nearer to normal.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from landscapes import Landscape
from landscapes.io.notes import rounded
from metapop.fitting.intervals import NORMAL
from metapop.fitting.parameters import lengths
from metapop.inference.core.arrays import Priors
from metapop.model import Model
from metapop.support.errors import MetapopError, check_keys, number

Ranges = Mapping[str, Sequence[float]] | None
# For each link: the function from value to coordinate, its inverse, and the range of the values.
_LINKS = {
    "log": (np.log, np.exp, (0, math.inf)),
    "logit": (logit, expit, (0, 1)),
    "plain": (np.asarray, np.asarray, (-math.inf, math.inf)),
}


@dataclass(frozen=True)
class Unknown:
    """One parameter that is estimated.

    Attributes:
        link: "log", "logit" or "plain", which turns its value into its coordinate.
        middle: the values between which 95% of the prior lies. That prior is normal in the
            coordinate, and is then cut at the `limits`. With None the value is uniform between the
            limits.
        start: the value near which the chains start.
        meaning: what the prior is about, if not the parameter itself.
    """

    name: str
    link: str
    middle: tuple[float, float] | None
    limits: tuple[float, float]
    start: float
    meaning: str = ""

    def coordinate(self, value: object) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return _LINKS[self.link][0](np.asarray(value, dtype=float))  # type: ignore[operator]

    def value(self, coordinate: np.ndarray) -> np.ndarray:
        return _LINKS[self.link][1](coordinate)  # type: ignore[operator]

    def density(self) -> tuple[float, ...]:
        """Its entries in `Priors`: centre, precision, tilt, lowest and highest."""
        lowest, highest = self.coordinate(self.limits)
        if self.middle is None:
            return 0.0, 0.0, float(self.link == "log"), lowest, highest
        low, high = self.coordinate(self.middle)
        return (low + high) / 2, (2 * NORMAL / (high - low)) ** 2, 0.0, lowest, highest

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the coordinate under the prior."""
        centre, precision, tilt, lowest, highest = self.density()
        # They are summed on a grid, which needs finite ends that hold nearly all of the prior.
        if precision:
            centre_inside, span = np.clip(centre, lowest, highest), 8 / precision**0.5
            lowest, highest = max(lowest, centre_inside - span), min(highest, centre_inside + span)
        grid = np.linspace(max(lowest, highest - 30) if tilt else lowest, highest, 2001)
        logs = tilt * grid - precision * (grid - centre) ** 2 / 2
        weights = np.exp(logs - logs.max())
        mean = np.average(grid, weights=weights)
        return float(mean), float(np.average((grid - mean) ** 2, weights=weights) ** 0.5)

    def __str__(self) -> str:
        low, high = self.middle or self.limits
        shape = {"log": "log-normal", "logit": "logit-normal", "plain": "normal"}[self.link]
        text = f"{shape}, 95% from" if self.middle else "uniform from"
        text += f" {_span(low, high)}"
        if self.middle and (low < self.limits[0] or high > self.limits[1]):
            text += f", cut to {_span(*self.limits)}"
        return f"{text}, for {self.meaning}" if self.meaning else text


class Unknowns(list[Unknown]):
    """The parameters in the order of theta. The user's `ranges` replace the default priors."""

    def __init__(self, ranges: Ranges) -> None:
        if not isinstance(ranges, Mapping | None):
            raise MetapopError("priors holds 95% ranges by name, as in {'width': (200, 2000)}.")
        self.ranges = dict(ranges or {})

    def add(
        self,
        name: str,
        link: str,
        middle: tuple[float, float] | None,
        start: float,
        *,
        limits: tuple[float, float] | None = None,
        meaning: str = "",
    ) -> int:
        """Add a parameter with its default prior, and return its index in theta."""
        if name in self.names:
            raise MetapopError(f"Two parameters are called {name}. Rename a column or transition.")
        limits = limits or _LINKS[link][2]
        if name in self.ranges:
            middle, meaning = _checked_range(name, self.ranges[name], link, limits), ""
            start = float(np.clip(start, *middle))
        self.append(Unknown(name, link, middle, limits, start, meaning))
        return len(self) - 1

    def add_parameter(
        self, name: str, model: Model, land: Landscape, fitted: list[str], values: np.ndarray | None
    ) -> int:
        """Add one of the model's `fitted` parameters. A coefficient comes with its `values`."""
        add, value = self.add, model.parameters[name]
        kind, exponent = model.table[name].kind, model.table[name].exponent
        if values is not None:
            return self.add_coefficient(name, values)
        if kind == "width":
            spacing, extent = lengths(land)
            start = min(max(value, 2 * spacing), extent / 8)  # wide kernels cost more
            return add(name, "log", (spacing / 4, extent), start, limits=(spacing / 100, extent))
        if kind == "shape":
            return add(name, "log", (0.3, 10), np.clip(value, 1, 5), limits=(0.1, 100))
        if kind == "exponent":
            return add(name, "plain", (-0.5, 1.5), np.clip(value, 0.2, 1), limits=(0, 10))
        if kind == "rate":
            meaning = "the rate times a usual patch's connectivity when all are sources"
            return add(name, "log", (0.01, 100), 0.5, meaning=meaning)
        if name == "outside":  # a uniform prior would find colonists where there are none
            return add(name, "log", (0.0005, 0.2), 0.01, limits=(0, 1))
        if exponent and (exponent in fitted or model.parameters[exponent]):
            most = math.inf if name in self.ranges else 2
            return add(name, "log", None, 0.3, limits=(0, most), meaning="a patch of usual area")
        return add(name, "log", None, 0.2, limits=(0, 1))

    def add_deviation(self, name: str, middle: tuple[float, float]) -> int:
        return self.add(name, "log", middle, 0.3, limits=(0, 10))

    def add_coefficient(self, name: str, values: np.ndarray) -> int:
        """Add a covariate's coefficient. Its prior is ±3 per category or standard deviation."""
        varies = np.ptp(values) > 0 and not np.isin(values, [0, 1]).all()
        span = float(values.std(ddof=1)) if varies else 1.0
        return self.add(name, "plain", (-3 / span, 3 / span), 0.0)

    @property
    def names(self) -> list[str]:
        return [unknown.name for unknown in self]

    def priors(self, patch_effects: int) -> Priors:
        """Those of theta, which ends in so many standard normal `patch_effects`."""
        check_keys("estimated parameter in priors", self.ranges, self.names)
        rows = [unknown.density() for unknown in self]
        rows += [(0.0, 1.0, 0.0, -math.inf, math.inf)] * patch_effects
        return Priors(*np.reshape(rows, (-1, 5)).T.copy())


def _span(*ends: float) -> str:
    return " to ".join(map(rounded, ends))


def _checked_range(
    name: str, given: Sequence[float], link: str, limits: tuple[float, float]
) -> tuple[float, float]:
    least, most = _LINKS[link][2]
    if np.shape(given) == (2,):
        low, high = (number(f"The prior of {name}", end, least=-math.inf) for end in given)
        if least < low < high < most and low < limits[1] and high > limits[0]:
            return low, high
    raise MetapopError(
        f"The prior of {name} is the range (low, high) that holds 95% of it, strictly between "
        f"{max(least, limits[0]):.3g} and {min(most, limits[1]):.3g}, and not {given!r}."
    )

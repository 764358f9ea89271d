"""The plain mean field of any model, whose fixed points are found numerically."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from metapop.dynamics import mixing
from metapop.dynamics.eigenvalues import eigenvalues_of, leading, signed_measures
from metapop.model import Model
from metapop.support.errors import MetapopError, check_keys, number, whole_number

CYCLE_STEPS = 5000
STARTS, MOST_ITERATIONS = 200, 100
# Shares, and distances of a modulus from 1, that are below this count as 0.
NEGLIGIBLE = 1e-6


class ModelField:
    """What `mean_field` gives for any other model. It has the methods of `MeanField`."""

    def __init__(self, model: Model, rates: np.ndarray) -> None:
        self._model, self._rates, self._states = model, rates, list(model.states)

    def __repr__(self) -> str:
        return f"Plain mean field: {self.regime.replace('_', ' ')}\n{self.fixed_points}"

    def iterate(self, steps: int, /, **shares: float) -> pd.DataFrame:
        """The shares at steps 0 to `steps`, from those given, or else the model's `initial`."""
        equal = dict.fromkeys(self._states, 1 / len(self._states))
        start = np.array(self._model.shares(shares or self._model.initial or equal))
        path = mixing.orbit(self._model, start, self._rates, whole_number("steps", steps))
        return pd.DataFrame(path.clip(0, 1), columns=self._states).rename_axis("step")

    @cached_property
    def fixed_points(self) -> pd.DataFrame:
        """A row a point, named after the states that it lacks.

        The last is the one described: the most stable that has all states, or else the most
        stable of all. Where the points form a line or a plane, one stands for them all.
        """
        points = self._resting_shares()
        moduli = np.abs(self._eigenvalues(points))
        table = pd.DataFrame(points[:, 1:], columns=self._states[1:])
        table = table.assign(modulus=moduli[:, 0], stable=moduli[:, 0] < 1 - NEGLIGIBLE)
        lacking = [np.array(self._states)[point == 0] for point in points]
        names = pd.Series([f"no_{'_'.join(gone)}" if len(gone) else "all" for gone in lacking])
        table.index = pd.Index(names.replace("all", "coexistence"), name="fixed_point")
        repeated = names.duplicated().to_numpy() & (np.abs(moduli - 1) < NEGLIGIBLE).any(axis=1)
        order = np.lexsort((-moduli[:, 0].round(6), points.all(axis=1)))
        return table.iloc[order[~repeated[order]]]

    def jacobian(self, /, **shares: float) -> np.ndarray:
        """That of one step, for all states but the first: by default at the last fixed point.

        In continuous time it is the exponential of the flow's Jacobian.
        """
        from scipy.linalg import expm

        check_keys("state after the first", shares, self._states[1:])
        point = [number(s, share, most=1) for s, share in (self._point() | shares).items()]
        slopes = self._slopes(np.array([[1 - sum(point), *point]]))[0]
        return expm(slopes) if self._model.update == "continuous" else np.eye(len(point)) + slopes

    @cached_property
    def regime(self) -> str:
        """One of "extinct", "stable", "neutral", "limit_cycle" and "unstable"."""
        slowest, point = self._modes()[0], self._point()
        point[self._states[0]] = 1 - sum(point.values())
        if abs(slowest) > 1 + NEGLIGIBLE:
            return "limit_cycle" if slowest.imag and self._keeps_circling() else "unstable"
        if any(point[species] < NEGLIGIBLE for species in self._model.species):
            return "extinct"
        return "stable" if abs(slowest) < 1 - NEGLIGIBLE else "neutral"

    def limit_cycle(self) -> pd.DataFrame:
        """5,000 steps on the orbit that surrounds the unstable fixed point."""
        if self.regime != "limit_cycle":
            raise MetapopError(f"There is no limit cycle: the regime is {self.regime}.")
        return self._late_orbit.copy()

    def summary(self) -> dict[str, Any]:
        """The rates, the regime, and the last fixed point with its oscillation."""
        names = mixing.rate_names(self._model)
        found: dict[str, Any] = {name: float(self._rates[place]) for name, place in names.items()}
        found |= {"regime": self.regime} | self._oscillation()
        return found | {f"mean_{s}" if s in found else s: x for s, x in self._point().items()}

    def _point(self) -> dict[str, float]:
        return {state: float(self.fixed_points[state].iloc[-1]) for state in self._states[1:]}

    def _oscillation(self) -> dict[str, float]:
        if self._model.update != "continuous":
            return signed_measures(leading(self._modes()))
        # A flow may turn many times in a step, so it is measured over a time too short for a turn.
        time = 1 / max(1.0, 4 * float(self._rates.sum()))
        mode = leading(self._modes(time))
        found = signed_measures(mode)
        return signed_measures(mode ** (1 / time)) | {
            "frequency": found["frequency"] / time,
            "period": found["period"] * time,
            "decay_time": found["decay_time"] * time,
            "timescale_ratio": found["timescale_ratio"],
        }

    def _modes(self, time: float = 1.0) -> np.ndarray:
        point = list(self._point().values())
        return self._eigenvalues(np.array([[1 - sum(point), *point]]), time)[0]

    def _eigenvalues(self, points: np.ndarray, time: float = 1.0) -> np.ndarray:
        """Those of one step from each point, or of a flow over this `time`, slowest first."""
        rates = eigenvalues_of(self._slopes(points))
        with np.errstate(over="ignore"):
            values = np.exp(rates * time) if self._model.update == "continuous" else 1 + rates
        return np.take_along_axis(values, np.argsort(-np.abs(values)), axis=1)

    def _slopes(self, points: np.ndarray) -> np.ndarray:
        """Those of the change, by central differences, as (point, changing state, state)."""
        moves = np.eye(len(self._states))
        around = points[:, None] + np.multiply.outer([1e-6, -1e-6], moves[1:] - moves[0])[:, None]
        ahead, behind = mixing.change(self._model, around, self._rates)
        return (ahead - behind)[:, :, 1:].transpose(0, 2, 1) / 2e-6

    def _resting_shares(self) -> np.ndarray:
        """By Newton's method, from equal shares, each corner, and starts inside and on faces."""
        count, random = len(self._states), np.random.default_rng(0)
        spread = [random.dirichlet([evenness] * count, STARTS // 2) for evenness in (1, 0.1)]
        points = np.vstack([np.full(count, 1 / count), np.eye(count), *spread])
        for _ in range(MOST_ITERATIONS):
            gains = mixing.change(self._model, points, self._rates)
            inverse = np.linalg.pinv(self._slopes(points), 1e-9)
            step = (inverse @ gains[:, 1:, None])[:, :, 0]
            points = np.clip(points + np.column_stack([step.sum(axis=1), -step]), 0, None)
            points /= points.sum(axis=1, keepdims=True)
            if np.abs(step).max() < 1e-12:
                break
        points = points[np.abs(gains).max(axis=1) <= 1e-12 * self._rates.max()]
        points[points < NEGLIGIBLE] = 0
        alike = np.abs(points[:, None] - points).max(axis=2) < 10 * NEGLIGIBLE
        return points[~np.tril(alike, -1).any(axis=1)]

    @cached_property
    def _late_orbit(self) -> pd.DataFrame:
        start = {state: 0.99 * share for state, share in self._point().items()}
        growth = np.log(self.fixed_points["modulus"].iloc[-1])
        transient = int(np.clip(20 / growth, 2000, 20_000))
        path = self.iterate(transient + CYCLE_STEPS - 1, **start)
        return path.iloc[transient:].reset_index(drop=True).rename_axis("step")

    def _keeps_circling(self) -> bool:
        """Whether the orbit neither comes to rest, nor still winds outward, nor loses a state."""
        early, late = np.split(self._late_orbit.loc[:, self._late_orbit.any()].to_numpy(), 2)
        swing, lowest = np.ptp(late, axis=0).max(), late.min(axis=0)
        steady = np.isclose(swing, np.ptp(early, axis=0).max(), rtol=0.01)
        return bool(swing > NEGLIGIBLE and steady and (lowest > early.min(axis=0) / 2).all())

"""The Poincaré map: the next densities as a function of the present ones, and its linear fit."""

from functools import cached_property

import numpy as np
import pandas as pd

from metapop.dynamics.eigenvalues import eigenvalues_of, leading, measures_of
from metapop.dynamics.regression import Polynomial, fit_polynomial, terms
from metapop.support.estimates import MISSING, ROUNDING, Estimate, errors, interval


class PoincareMap:
    """The least-squares fit x(t+1) − x̄ = A (x(t) − x̄) + noise.

    `states` names the entries of x, `matrix` is A, and `centre` is x̄.
    """

    def __init__(self, series: pd.DataFrame, states: list[str], linear: Polynomial) -> None:
        self.states = tuple(states)
        self._series = series
        self._linear = linear
        self._columns = [list(series.columns).index(state) for state in states]
        self.values = series.to_numpy()[:, self._columns]
        self.centre = self.values.mean(axis=0)
        self.matrix = linear.coefficients[1:, self._columns].T
        # Whatever depends on the amplitude stays correlated for about the slowest decay time.
        slowest = measures_of(eigenvalues_of(self.matrix))["decay_time"][0]
        self.memory = float(min(slowest, len(series)))

    @classmethod
    def fit(cls, series: pd.DataFrame, states: list[str]) -> "PoincareMap | None":
        """Fit every column's next value to `states`; None if these move in lockstep."""
        values = series[states].to_numpy()
        linear = fit_polynomial(values[:-1] - values.mean(axis=0), series.to_numpy()[1:], 1)
        return None if linear is None else cls(series, states, linear)

    def __repr__(self) -> str:
        matrix = pd.DataFrame(self.matrix, [f"next {s}" for s in self.states], list(self.states))
        return f"Poincaré map over {len(self.values) - 1:,} steps\n{matrix.round(4)}"

    def predict(self, densities: np.ndarray) -> np.ndarray:
        """The fitted next densities for rows of present ones."""
        offset = self._linear.coefficients[0, self._columns]
        return offset + (np.asarray(densities) - self.centre) @ self.matrix.T

    @property
    def points(self) -> pd.DataFrame:
        """A row a step: each state's density, its `next_` density and its `residual_`."""
        blocks = {"": self.values[:-1], "next_": self.values[1:], "residual_": self.residuals}
        names = [prefix + state for prefix in blocks for state in self.states]
        return pd.DataFrame(np.hstack(list(blocks.values())), self._series.index[:-1], names)

    @property
    def residuals(self) -> np.ndarray:
        """What the linear fit leaves, (step, state)."""
        return self._linear.residuals[:, self._columns]

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row an element of the matrix: next, present, estimate, low, high."""
        rows = [
            (following, present, *interval(self.matrix_draws[:, row, column]))
            for row, following in enumerate(self.states)
            for column, present in enumerate(self.states)
        ]
        return pd.DataFrame(rows, columns=["next", "present", *Estimate._fields])

    @property
    def eigenvalues(self) -> pd.DataFrame:
        """A row an eigenvalue, slowest first: real, imaginary, modulus, frequency; intervals."""
        rows = []
        for draws in self.eigenvalue_draws.T:
            measures = measures_of(draws)
            row = {"real": draws[0].real, "imaginary": draws[0].imag}
            for name in ("modulus", "frequency"):
                row[name], row[f"{name}_low"], row[f"{name}_high"] = interval(measures[name])
            rows.append(row)
        return pd.DataFrame(rows)

    @cached_property
    def matrix_draws(self) -> np.ndarray:
        return self._linear.draws(self.memory)[:, 1:, self._columns].transpose(0, 2, 1)

    @cached_property
    def eigenvalue_draws(self) -> np.ndarray:
        return eigenvalues_of(self.matrix_draws)

    @cached_property
    def centre_draws(self) -> np.ndarray:
        return self._mean_draws[:, self._columns]

    @cached_property
    def quadratic(self) -> Polynomial | None:
        return fit_polynomial(self.values[:-1] - self.centre, self.values[1:], 2)

    def polynomial(self, degree: int) -> Polynomial | None:
        """The fit of a higher degree, about the centre."""
        deviations, following = self.values[:-1] - self.centre, self.values[1:]
        return self.quadratic if degree == 2 else fit_polynomial(deviations, following, degree)

    @property
    def room(self) -> np.ndarray:
        """How far each share can move from the centre before it, or what is left, reaches 0."""
        return np.minimum(self.centre, 1 - self.centre.sum())

    def around(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Densities at offsets from the centre, and the next ones, as (draw, offset, state)."""
        centre = np.maximum(self.centre_draws, 1e-12)[:, None]
        return centre + offsets, centre + offsets @ self.matrix_draws.transpose(0, 2, 1)

    @cached_property
    def _mean_draws(self) -> np.ndarray:
        # Each kick moves the mean by (1 − A)⁻¹ times itself. Working from the kicks keeps a
        # strong oscillation from being taken for uncertainty in the mean.
        kicks = self._linear.widened
        echo = np.linalg.pinv(np.eye(len(self.states)) - self.matrix)
        influence = kicks + kicks[:, self._columns] @ echo.T @ self._linear.coefficients[1:]
        return self._series.to_numpy().mean(axis=0) + errors(influence, memory=self.memory)

    def means(self) -> dict[str, Estimate]:
        """The time average of every column."""
        draws = np.maximum(self._mean_draws, 0)
        return dict(zip(self._series.columns, map(interval, draws.T), strict=True))

    def oscillation(self) -> dict[str, Estimate]:
        """The measures of the leading eigenvalue."""
        measures = measures_of(leading(self.eigenvalue_draws))
        return {name: interval(draws) for name, draws in measures.items()}

    def noise(self) -> dict[str, Estimate]:
        """The standard deviation of every column's residual, in the unit of the densities."""
        steps, count = self._linear.weights.shape
        squares = self._linear.residuals**2 * steps / (steps - count)
        variance = squares.mean(axis=0)
        relative = errors(squares, memory=self.memory) / np.maximum(variance, 1e-300)
        draws = np.sqrt(variance) * np.exp(relative / 2)
        return dict(zip(self._series.columns, map(interval, draws.T), strict=True))

    def nonlinearity(self) -> Estimate:
        """The share of the residual variance that quadratic terms explain, from 0 to 1.

        It is averaged over the states, and what the extra terms would explain by chance is
        taken off.
        """
        if self.quadratic is None:
            return MISSING
        variance = (self.residuals**2).mean(axis=0)
        if np.sqrt(variance.min()) < ROUNDING * self.centre.max():
            return Estimate(0.0, 0.0, 0.0)
        design = terms(self.values[:-1] - self.centre, 2)
        flat = 1 + len(self.states)
        bends = design[:, flat:] - design[:, :flat] @ (self._linear.weights.T @ design[:, flat:])
        overlap = bends.T @ bends / len(bends)

        def explained(coefficients: np.ndarray) -> np.ndarray:
            rows = coefficients.transpose(0, 2, 1)
            return (((rows @ overlap) * rows).sum(axis=2) / variance).mean(axis=1)

        draws = self.quadratic.draws(self.memory)[:, flat:]
        chance = explained(draws - draws[0]).mean()
        shares = explained(draws) - 2 * chance  # a draw holds the fit's error and its own
        shares[0] += chance
        return interval(np.clip(shares, 0, 1))

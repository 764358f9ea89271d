"""The rates of some steps. Covariates, noise, trends and local changes all act as factors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metapop.model.definition import Model

# The engine holds factors in single precision.
_LEAST_FACTOR, _MOST_FACTOR = 1e-35, 1e35


class Rates:
    """Each rate and probability of a model, as (replicate, step, patch).

    It is kept as a regional part times a local one, since the engine is fastest without the second.
    """

    def __init__(self, model: Model, steps: int, values: Mapping[str, Any]) -> None:
        """`values` has each parameter as a number, or as (replicate, 1, 1)."""
        self._names = {
            transition.name: model.strength_of(transition) for transition in model.transitions
        }
        self._regional = {name: np.outer(values[name], np.ones(steps)) for name in model.strengths}
        self._local: dict[str, np.ndarray] = {}
        self._headroom = dict.fromkeys(model.strengths, 1.0)

    def expect(self, parameter: str, factor: float) -> None:
        """Say that a factor seldom passes this value. It only steers the engine's speed."""
        self._headroom[parameter] *= factor

    def scale(self, parameter: str, factor: np.ndarray) -> None:
        """Multiply a parameter by a factor that broadcasts to (replicate, step, patch)."""
        if factor.shape[-1] == 1:
            self._regional[parameter] = self._regional[parameter] * factor[..., 0]
        else:
            product = self._local[parameter] * factor if parameter in self._local else factor
            self._local[parameter] = np.clip(product, _LEAST_FACTOR, _MOST_FACTOR)

    @property
    def regional(self) -> dict[str, np.ndarray]:
        """By transition, its rate or probability as (replicate, step)."""
        return self._by_transition(self._regional)

    @property
    def local(self) -> dict[str, np.ndarray]:
        """For the transitions that have one, the factor at each patch."""
        return self._by_transition(self._local)

    @property
    def headroom(self) -> dict[str, float]:
        return self._by_transition(self._headroom)

    def _by_transition(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {
            transition: values[name] for transition, name in self._names.items() if name in values
        }

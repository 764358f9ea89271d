"""Responses: how the pressure on a patch, rate × connectivity, becomes a probability."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Response:
    """A curve that rises from 0 at a pressure of 0, and never passes 1.

    Attributes:
        value: the probability at a pressure.
        inverse: the least pressure that gives a probability; infinity if none does.
        slope: the derivative of `value`.
    """

    value: Curve
    inverse: Curve
    slope: Curve

    @cached_property
    def initial_slope(self) -> float:
        """The probability for each unit of a small pressure. If 0, a rare species cannot spread."""
        return float(self.slope(np.zeros(())))

    @cached_property
    def clips(self) -> bool:
        """Whether some finite pressure makes the change certain."""
        with np.errstate(divide="ignore"):
            return bool(np.isfinite(self.inverse(np.ones(()))))

    @cached_property
    def accelerates(self) -> bool:
        """Whether many sources together do more than each does alone: an Allee effect."""
        pressures = np.geomspace(1e-3, 1e3, 61)
        return bool((self.value(pressures) > 1.001 * self.initial_slope * pressures).any())


RESPONSES = {
    "linear": Response(
        value=lambda pressure: np.minimum(1, pressure),
        inverse=lambda chance: chance,
        slope=lambda pressure: 1.0 * (pressure < 1),
    ),
    "saturating": Response(
        value=lambda pressure: -np.expm1(-pressure),
        inverse=lambda chance: -np.log1p(-chance),
        slope=lambda pressure: np.exp(-pressure),
    ),
    "sigmoid": Response(
        value=lambda pressure: pressure**2 / (1 + pressure**2),
        inverse=lambda chance: np.sqrt(chance / (1 - chance)),
        slope=lambda pressure: 2 * pressure / (1 + pressure**2) ** 2,
    ),
}

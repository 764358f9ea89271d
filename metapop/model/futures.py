"""What a fit or a posterior hands to a study: where the future starts, and under which law."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from landscapes import Landscape
from metapop.model.conditions import Conditions
from metapop.model.definition import Model


@dataclass(frozen=True, eq=False)
class Futures:
    """Equally likely draws, in an order in which any first few are a fair sample.

    Attributes:
        year: that of the last survey, which is step 0.
        parameters: by name, a value a draw. The others are as in the model.
        states: (draws, patches) of uint8: the true states in that year.
        noise: for each draw, its entries of noise.
        cautions: sentences to repeat as warnings.
        patch_effects: by rate or probability, the logarithm of each patch's lasting factor, as
            (draws, patches).
        conditions: those of the fitted steps, if the model has yearly covariates or a trend.
    """

    year: int
    parameters: Mapping[str, np.ndarray]
    states: np.ndarray
    noise: Sequence[Sequence[Mapping[str, Any]]]
    cautions: Sequence[str] = ()
    patch_effects: Mapping[str, np.ndarray] = field(default_factory=dict)
    conditions: Conditions | None = None

    def __len__(self) -> int:
        return len(self.states)

    def first(self, count: int) -> "Futures":
        return replace(
            self,
            parameters={name: np.asarray(row)[:count] for name, row in self.parameters.items()},
            states=self.states[:count],
            noise=self.noise[:count],
            patch_effects={name: logs[:count] for name, logs in self.patch_effects.items()},
        )

    def to_dict(self) -> dict[str, Any]:
        """All but the states, as plain data."""
        return {
            "year": int(self.year),
            "parameters": {name: np.asarray(one).tolist() for name, one in self.parameters.items()},
            "noise": [list(map(dict, entries)) for entries in self.noise],
            "cautions": list(self.cautions),
        }


@runtime_checkable
class Fitted(Protocol):
    """A fit or a posterior."""

    @property
    def model(self) -> Model: ...

    @property
    def landscape(self) -> Landscape: ...

    def futures(self) -> Futures: ...

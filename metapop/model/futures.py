"""What a fit or a posterior hands to a study: where the future starts, and under which law."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Futures:
    """Equally likely draws, in an order in which any first few are a fair sample.

    Attributes:
        year: that of the last survey, which is step 0.
        parameters: by name, a value a draw. The others are as in the model.
        states: (draws, patches) of uint8: the true states in that year.
        noise: for each draw, its entries of noise.
        cautions: sentences to repeat as warnings.
    """

    year: int
    parameters: Mapping[str, np.ndarray]
    states: np.ndarray
    noise: Sequence[Sequence[Mapping[str, Any]]]
    cautions: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.states)

"""A row in a model's table of parameters: what a number is, and where it acts."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Kind(NamedTuple):
    """What parameters of one kind share. A `logarithmic` one is compared and moved by ratios."""

    logarithmic: bool
    least: float
    most: float


KINDS = {
    "rate": Kind(True, 0, math.inf),
    "probability": Kind(True, 0, 1),
    "width": Kind(True, 0, math.inf),
    "shape": Kind(True, 0, math.inf),
    "long_range": Kind(True, 0, 1),
    "exponent": Kind(False, 0, 10),
    "coefficient": Kind(False, -math.inf, math.inf),
}
# The roles that say how strong a transition is, and those that belong to its kernel.
STRENGTHS, OF_KERNEL = ("rate", "probability"), ("width", "shape")


@dataclass(frozen=True)
class Parameter:
    """One of the numbers that `Model.replace` can change.

    Attributes:
        role: the field that it sets in a transition or in its kernel, or "coefficient".
        transitions: the names of those that it acts in. A built-in model leaves a transition out
            while its strength is 0, and the name is here all the same.
        exponent: for a probability, the parameter by which it falls with area, if there is one.
            While that is above 0, the probability is the one at an area of 1, and may pass 1.
    """

    role: str
    transitions: tuple[str, ...]
    exponent: str | None = None

    @property
    def kind(self) -> str:
        """Its key in `KINDS`."""
        return self.role if self.role in KINDS else "exponent"

    @property
    def logarithmic(self) -> bool:
        return KINDS[self.kind].logarithmic

"""How a change moves a parameter, in a plain model and in every draw of a posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metapop.model.definition import Model
from metapop.model.parameters import KINDS, OF_KERNEL
from metapop.support.errors import MetapopError, check_keys, number, warn

# A new value, or {"factor": ...}.
Change = float | Mapping[str, float]
# By parameter, one number for all replicates, or an array as (replicate, 1, 1).
Values = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Draws:
    """What some replicates take from a fit. There is a draw for each of them, or one for all.

    Attributes:
        estimates: the parameters of the fitted model.
        changes: what an alternative changes in that model.
        parameters, noise, patch_effects, states: as in `Futures`.
    """

    estimates: Mapping[str, float] = field(default_factory=dict)
    changes: Mapping[str, Any] = field(default_factory=dict)
    parameters: Mapping[str, np.ndarray] = field(default_factory=dict)
    noise: Sequence[Sequence[Mapping[str, Any]]] = ((),)
    patch_effects: Mapping[str, np.ndarray] = field(default_factory=dict)
    states: np.ndarray | None = None
    # Whether they go without a plan, as they must if there are several.
    direct: bool = False

    def starting_values(self, model: Model) -> Values:
        """The drawn parameters under an alternative, whose `model` has the changed estimates."""
        estimates = model.parameters
        return {
            name: self.moved(model, name, self._drawn(name), self.changes.get(name, estimate))
            for name, estimate in estimates.items()
            if name in self.parameters
        }

    def moved(self, model: Model, name: str, present: Any, change: Change) -> Any:
        """A parameter's value after a change, before any limit.

        A factor multiplies the `present` value. A number is where the estimate lands, and every
        draw moves alike, by a ratio or by a difference. One value for all draws would break their
        ties to the other parameters, as that of a rate to its area exponent.
        """
        if isinstance(change, Mapping):
            return present * change["factor"]
        if name not in self.parameters:
            return change
        drawn, estimate = self._drawn(name), self.estimates[name]
        if not model.table[name].logarithmic:
            return drawn + (change - estimate)
        return drawn * (change / estimate) if estimate else change  # no ratio leads away from 0

    def _drawn(self, name: str) -> np.ndarray:
        return np.reshape(self.parameters[name], (-1, 1, 1))


NO_DRAWS = Draws()


def within_limits(model: Model, name: str, values: Values) -> Any:
    """One of `values`, cut off at what is possible, such as a probability of 1."""
    row = model.table[name]
    _, least, most = KINDS[row.kind]
    if row.role == "probability" and model.update == "continuous":
        most = np.inf
    if row.exponent is None:
        return np.clip(values[name], least, most)
    return np.clip(values[name], least, np.where(values[row.exponent] > 0, np.inf, most))


def checked_change(model: Model, name: str, given: object) -> Change:
    check_keys("parameter", [name], model.table)
    row = model.table[name]
    if not isinstance(given, Mapping):
        return number(name, given, least=KINDS[row.kind].least)
    if list(given) != ["factor"]:
        raise MetapopError(f"{name} takes a number, or a table such as {{factor = 0.5}}.")
    positive = row.role in OF_KERNEL
    return {"factor": number(f"The factor of {name}", given["factor"], positive=positive)}


def changed_model(model: Model, changes: Mapping[str, Any]) -> Model:
    """`model.replace`, where a parameter may also be given as {"factor": ...}."""
    factors = {
        name: checked_change(model, name, change)
        for name, change in changes.items()
        if isinstance(change, Mapping)
    }
    values = model.parameters | dict(changes)
    for name, factor in factors.items():
        values[name] = NO_DRAWS.moved(model, name, model.parameters[name], factor)
    for name in factors:
        values[name] = float(within_limits(model, name, values))
    return model.replace(**{name: values[name] for name in changes}) if changes else model


def warn_of_idle_factors(values: Values, changes: Mapping[str, Any]) -> None:
    for name, change in changes.items():
        if isinstance(change, Mapping) and not np.any(values[name]):
            warn(f"{name} is 0, so a factor on it changes nothing. Give it a number.")

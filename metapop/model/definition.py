"""A model is data: named states, and the transitions between them."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar

from landscapes import Landscape
from landscapes.kernels import kernel_from_dict
from metapop.model.covariates import Covariate, checked_covariates
from metapop.model.parameters import OF_KERNEL, STRENGTHS, Parameter
from metapop.model.transitions import (
    Decay,
    Pair,
    Spread,
    Transition,
    check_fields,
    decay_probability,
    numbers_of,
    set_fields,
    transition_from_dict,
)
from metapop.support.errors import MetapopError, check_keys, number, options_checked, unknown

# The code of a patch that is not habitat at that step.
ABSENT = 255
MOST_STATES = 100
UPDATES = ("ordered", "competing", "continuous")
# By kind, the functions that build the built-in models. `standard.py` enters them.
STANDARD_MODELS: dict[str, Callable[..., "Model"]] = {}


@options_checked
@dataclass(frozen=True, repr=False)
class Model:
    """States and transitions.

    `update` says how the transitions out of one state go together:

    - "ordered": they are tried in the order given, and the first that succeeds moves the patch.
    - "competing": they exclude each other, and each happens with its own probability. Where those
      add up to more than 1, they are scaled to add up to 1. Their order does not matter.
    - "continuous": one change happens at a time. What was a probability is a rate, and a step is
      one unit of time.

    `initial` holds the default starting shares, equal unless given. `quality` names a column of
    the map that multiplies the areas wherever the model uses them. Each of `covariates` is a table
    of parameter, column and coefficient, and perhaps of centre and scale, or of a level.
    """

    states: Sequence[str]
    transitions: Sequence[Transition]
    _: KW_ONLY
    initial: Mapping[str, float] | None = None
    quality: str | None = None
    covariates: Sequence[Covariate] = ()
    update: str = "ordered"
    # `calibrate` leaves its estimates here. They are no part of the model, and no copy keeps them.
    calibration: ClassVar[Any] = None

    def __post_init__(self) -> None:
        states = tuple(self.states) if isinstance(self.states, Iterable) else ()
        transitions = tuple(self.transitions) if isinstance(self.transitions, Iterable) else ()
        named = not isinstance(self.states, str) and all(isinstance(s, str) and s for s in states)
        if not (named and 2 <= len(states) == len(set(states)) <= MOST_STATES):
            raise MetapopError(
                f"states must be 2 to {MOST_STATES} different names, not {self.states!r}."
            )
        if not transitions or not all(isinstance(one, Transition) for one in transitions):
            raise MetapopError("transitions must be a list of at least one Spread, Decay or Pair.")
        if not isinstance(self.quality, str | None):
            raise MetapopError(f"quality must name a column of the map, not {self.quality!r}.")
        check_keys("update", [self.update], UPDATES)
        set_fields(self, states=states, transitions=transitions)
        names = [transition.name for transition in transitions]
        for transition in transitions:
            if names.count(transition.name) > 1:
                raise MetapopError(
                    f"Two transitions are called {transition.name!r}. Give one another `name`."
                )
            for state in sum(transition.ends, ()):
                self.code(state)
            if isinstance(transition, Pair) and self.update != "continuous":
                raise MetapopError(
                    f"The pair {transition.name} moves two patches at once, which needs "
                    'update="continuous". Give the model that.'
                )
            if isinstance(transition, Decay):
                name, exponent = f"{transition.name}_probability", transition.area_exponent
                decay_probability(name, transition.probability, exponent, self.update)
        if self.initial is not None:
            set_fields(self, initial=dict(zip(states, self.shares(self.initial), strict=True)))
        set_fields(self, covariates=checked_covariates(self.covariates))
        for covariate in self.covariates:
            check_keys("rate or probability for a covariate", [covariate.parameter], self.strengths)

    @property
    def kind(self) -> str:
        return "custom"

    @property
    def spreads(self) -> list[Spread]:
        return [spread for spread in self.transitions if isinstance(spread, Spread)]

    @property
    def interactions(self) -> list[Spread | Pair]:
        """The transitions that have a kernel."""
        return [way for way in self.transitions if not isinstance(way, Decay)]

    @property
    def species(self) -> list[str]:
        """The states that can die out: those that spread, and those that pairs act on or make.

        For pairs the first state stands for an empty patch, unless one of them copies it.
        """
        found, first = {spread.driver for spread in self.spreads}, self.states[0]
        for pair in (way for way in self.transitions if isinstance(way, Pair)):
            is_copied = first in pair.source and pair.target == (first, first)
            found |= {state for state in pair.source + pair.target if state != first or is_copied}
        return [state for state in self.states if state in found]

    @cached_property
    def competes(self) -> bool:
        """Whether any transitions compete. With one way out of each state, none do."""
        sources = {transition.source for transition in self.transitions}
        return self.update == "competing" and len(sources) < len(self.transitions)

    def ways_out(self, state: str) -> list[Transition]:
        return [transition for transition in self.transitions if transition.source == state]

    @property
    def widest_kernel(self) -> float:
        return max((way.kernel.width for way in self.interactions), default=0.0)

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers that `replace` can change, by name."""
        return {
            f"{transition.name}_{key}": value
            for transition in self.transitions
            for key, value in numbers_of(transition)
        } | self.coefficients

    @property
    def coefficients(self) -> dict[str, float]:
        """Those of the `parameters` that belong to covariates."""
        return {covariate.name: covariate.coefficient for covariate in self.covariates}

    @cached_property
    def table(self) -> dict[str, Parameter]:
        """For each of the `parameters`, what it is and where it acts."""
        rows = dict(self._places)
        for covariate in self.covariates:
            rows[covariate.name] = Parameter("coefficient", rows[covariate.parameter].transitions)
        return rows

    @property
    def strengths(self) -> list[str]:
        """Those of the `parameters` that are rates or probabilities."""
        return [name for name, row in self._places.items() if row.role in STRENGTHS]

    def strength_of(self, transition: Transition) -> str:
        """The parameter that is a transition's rate or probability."""
        return next(
            name
            for name, row in self._places.items()
            if row.role in STRENGTHS and transition.name in row.transitions
        )

    def imports(self, species: str) -> bool:
        """Whether a species reaches empty patches with no source on the landscape."""
        return any(
            isinstance(way, Decay) and (way.source, way.target) == (self.states[0], species)
            for way in self.transitions
            if way.strength > 0
        )

    def require_steps(self, what: str) -> None:
        """Refuse continuous time. `what` needs the law of a whole step, as "fit" does."""
        if self.update == "continuous":
            raise MetapopError(
                f"{what} needs a model that changes in whole steps, and this one has "
                'update="continuous". Use update="ordered" or "competing".'
            )

    def acted_on(self, parameter: str) -> list[Transition]:
        """The transitions in which a parameter acts, if the model has them."""
        names = self.table[parameter].transitions
        return [transition for transition in self.transitions if transition.name in names]

    @cached_property
    def _places(self) -> Mapping[str, Parameter]:
        """The `table` without the covariates."""
        return {
            f"{transition.name}_{role}": Parameter(
                role,
                (transition.name,),
                f"{transition.name}_area_exponent" if role == "probability" else None,
            )
            for transition in self.transitions
            for role, _ in numbers_of(transition)
        }

    @property
    def columns(self) -> list[str]:
        """The columns of the map that the model reads."""
        names = [self.quality, *(covariate.column for covariate in self.covariates)]
        return [name for name in dict.fromkeys(names) if name is not None]

    def replace(self, **changes: Any) -> "Model":
        """A copy with other values of some `parameters`, other `covariates` or another `update`."""
        covariates, update = self._changed_covariates(changes), changes.pop("update", self.update)
        check_keys("parameter", changes, self.parameters)
        transitions = []
        for transition in self.transitions:
            fields = {
                row.role: changes[name]
                for name, row in self._places.items()
                if name in changes and transition.name in row.transitions
            }
            of_kernel = {role: fields.pop(role) for role in OF_KERNEL if role in fields}
            if of_kernel and not isinstance(transition, Decay):
                fields["kernel"] = kernel_from_dict(transition.kernel.to_dict() | of_kernel)
            transitions.append(dataclasses.replace(transition, **fields))
        return dataclasses.replace(
            self, transitions=transitions, covariates=covariates, update=update
        )

    def _changed_covariates(self, changes: dict[str, Any]) -> list[Covariate]:
        """Take what concerns the covariates out of `changes`, and apply it."""
        return [
            dataclasses.replace(
                covariate, coefficient=changes.pop(covariate.name, covariate.coefficient)
            )
            for covariate in checked_covariates(changes.pop("covariates", self.covariates))
        ]

    def code(self, state: str) -> int:
        """The number that stands for a state in arrays."""
        if state not in self.states:
            raise MetapopError(unknown("state", state, self.states))
        return self.states.index(state)

    def shares(self, given: Mapping[str, float]) -> list[float]:
        """A share for each state. The first state takes what is left, unless it is named."""
        if not isinstance(given, Mapping):
            raise MetapopError(f"Shares must be a table of states and numbers, not {given!r}.")
        check_keys("state", given, self.states)
        shares = [number(f"The share of {s}", given.get(s, 0), most=1) for s in self.states]
        if self.states[0] not in given:
            shares[0] = max(0.0, 1 - sum(shares))
        if abs(sum(shares) - 1) > 1e-6:
            raise MetapopError(f"The shares add up to {sum(shares):g}. Make them add up to 1.")
        return shares

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as in the [model] table of a scenario file."""
        transitions = []
        for transition in self.transitions:
            data = {"kind": type(transition).__name__.lower(), **vars(transition)}
            if not isinstance(transition, Decay):
                data["kernel"] = transition.kernel.to_dict()
            if isinstance(transition, Pair):
                data |= {"source": list(transition.source), "target": list(transition.target)}
            data = without_idle(data)
            transitions.append(data)
        result = {"kind": "custom", "states": list(self.states), "transitions": transitions}
        optional: dict[str, Any] = {"initial": self.initial, "quality": self.quality}
        optional["covariates"] = [one.to_dict() for one in self.covariates] or None
        optional |= without_idle({"update": self.update})
        return result | {key: value for key, value in optional.items() if value is not None}

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Model":
        """The model that `to_dict` or a scenario file describes."""
        options = dict(data)
        kind = options.pop("kind", "custom" if "transitions" in options else "host_parasitoid")
        check_keys("kind of model", [kind], [*STANDARD_MODELS, "custom"])
        if kind != "custom":
            return STANDARD_MODELS[kind](**options)
        check_fields("a custom model", Model, options)
        if not all(isinstance(options[key], list | tuple) for key in ("states", "transitions")):
            raise MetapopError("A custom model's states and transitions must be lists.")
        options["transitions"] = [transition_from_dict(one) for one in options["transitions"]]
        return Model(**options)

    def __repr__(self) -> str:
        lines = "".join(f"    {transition},\n" for transition in self.transitions)
        rest = f", covariates={self.to_dict()['covariates']}" if self.covariates else ""
        rest += f", update={self.update!r}" if self.update != "ordered" else ""
        return f"Model({list(self.states)}, [\n{lines}]{rest})"


def without_idle(options: dict[str, Any]) -> dict[str, Any]:
    """Options that came after 0.2.0 are written only if used, so that its stored calls match."""
    idle = [("immigration_exponent", 0), ("outside", 0), ("relative", False), ("update", "ordered")]
    return dict(option for option in options.items() if option not in idle)


def require_model_and_landscape(function: str, model: object, land: object, rest: str = "") -> None:
    """Refuse swapped or wrong arguments. `rest` is the remainder of the right call."""
    if not isinstance(model, Model) or not isinstance(land, Landscape):
        kinds = " and ".join(type(one).__name__ for one in (model, land))
        fitted = isinstance(getattr(model, "model", None), Model) and isinstance(land, Landscape)
        raise MetapopError(
            f"{function} takes a model and then a landscape, not {kinds}. "
            f"Call it as {function}({'result.' * fitted}model, land{rest and ', '}{rest})."
        )

"""The built-in models."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from landscapes.kernels import Kernel, kernel_from_dict
from metapop.model.covariates import Covariates, checked_covariates
from metapop.model.definition import STANDARD_MODELS, UPDATES, Model, without_idle
from metapop.model.parameters import KINDS, OF_KERNEL, Parameter
from metapop.model.transitions import Decay, Spread, Transition, decay_probability
from metapop.support.errors import MetapopError, check_keys, number, spell_checked

_SPREADS, _ARRIVALS = ("host", "parasitoid", "joint"), ("colonisation", "rescue")
# For each built-in model, where its numbers act. `tail` sets the accuracy, and is no parameter.
_PLACES = {
    "host_parasitoid": {
        "host_rate": Parameter("rate", ("host",)),
        "parasitoid_rate": Parameter("rate", ("parasitoid",)),
        "host_width": Parameter("width", ("host",)),
        "parasitoid_width": Parameter("width", ("parasitoid", "joint")),
        "death": Parameter("probability", ("death",)),
        "long_range": Parameter("long_range", ("host",)),
        "host_death": Parameter("probability", ("host_death",), "host_death_exponent"),
        "host_death_exponent": Parameter("area_exponent", ("host_death",)),
        "joint_rate": Parameter("rate", ("joint",)),
        "parasitoid_loss": Parameter("probability", ("parasitoid_loss",)),
        "emigration_exponent": Parameter("area_exponent", _SPREADS),
        "shape": Parameter("shape", _SPREADS),
    },
    "incidence_function": {
        "rate": Parameter("rate", _ARRIVALS),
        "width": Parameter("width", _ARRIVALS),
        "emigration_exponent": Parameter("area_exponent", _ARRIVALS),
        "extinction": Parameter("probability", ("extinction",), "extinction_exponent"),
        "extinction_exponent": Parameter("area_exponent", ("extinction",)),
        "long_range": Parameter("long_range", _ARRIVALS),
        "immigration_exponent": Parameter("immigration_exponent", _ARRIVALS),
        "outside": Parameter("probability", ("outside",)),
        "shape": Parameter("shape", _ARRIVALS),
    },
}


@dataclass(frozen=True, repr=False, kw_only=True)
class StandardModel(Model):
    """A model that remembers the call that made it, and takes its parameters' names from it."""

    builder: str
    arguments: Mapping[str, Any]

    @property
    def kind(self) -> str:
        return self.builder

    @property
    def parameters(self) -> dict[str, float]:
        return {name: self.arguments[name] for name in self._places} | self.coefficients

    @cached_property
    def _places(self) -> Mapping[str, Parameter]:
        places = _PLACES[self.builder]
        return {name: row for name, row in places.items() if self.arguments[name] is not None}

    def replace(self, **changes: Any) -> Model:
        changes["covariates"] = self._changed_covariates(changes)
        if self.covariates:  # the builder would not suggest their names
            check_keys("parameter", changes, [*self.arguments, *self.coefficients])
        return STANDARD_MODELS[self.builder](**{**self.arguments, **changes})

    def to_dict(self) -> dict[str, Any]:
        given = {key: value for key, value in self.arguments.items() if value is not None}
        return {"kind": self.builder, **without_idle(given)}

    def __repr__(self) -> str:
        defaults = STANDARD_MODELS[self.builder]().arguments  # type: ignore[attr-defined]
        shown = (
            f"{key}={value!r}"
            for index, (key, value) in enumerate(self.arguments.items())
            if index < 5 or value != defaults.get(key)
        )
        return f"{self.builder}({', '.join(shown)})"


@spell_checked
def host_parasitoid(
    *,
    host_rate: float = 0.63,
    parasitoid_rate: float = 2.5,
    host_width: float = 3.0,
    parasitoid_width: float = 1.5,
    death: float = 0.9,
    long_range: float = 0.0,
    host_death: float = 0.0,
    host_death_exponent: float = 0.0,
    joint_rate: float = 0.0,
    parasitoid_loss: float = 0.0,
    emigration_exponent: float = 1.0,
    response: str = "linear",
    kernel: str = "exponential",
    shape: float | None = None,
    tail: float = 1e-4,
    quality: str | None = None,
    covariates: Covariates | None = None,
    update: str = "ordered",
) -> Model:
    """The cycle empty → host → parasitoid → empty of Peltomäki, Rost & Alava (2009).

    The states have the codes 0, 1 and 2, and start at 0.5 hosts and 0.1 parasitoids. The defaults
    are the paper's patterned lattice case. Widths are in the landscape's unit of length.

    Args:
        host_rate, host_width: empty → host, with probability response(rate × connectivity).
        parasitoid_rate, parasitoid_width: host → parasitoid, likewise.
        death: the probability δ of parasitoid → empty.
        long_range: the share ε of the hosts that disperses evenly over the map.
        host_death, host_death_exponent: host → empty if the parasitoid does not arrive, with
            probability min(1, host_death / A^host_death_exponent).
        joint_rate: empty → parasitoid in one step, if the host alone does not arrive. It goes by
            the connectivity to parasitised patches only, so they can persist without free hosts.
        parasitoid_loss: the probability of parasitoid → host, if the patch does not die out.
        emigration_exponent: b, by which a source of area A weighs A^b.
        response: "linear", as in the paper, "saturating" or "sigmoid"; see `Spread`.
        kernel: "exponential", "gaussian", "fat_tailed" or "disc".
        shape: that of the fat-tailed kernel.
        tail: the share of a kernel's mass that is cut off.
        quality, covariates: columns of the map that the model reads; see `Model`.
        update: "ordered", as in the paper, "competing" or "continuous"; see `Model`.
    """
    given = _checked("host_parasitoid", locals())

    def spread(name: str, source: str, target: str, long_range: float = 0.0) -> Spread:
        return Spread(
            source,
            target,
            name=name,
            rate=given[f"{name}_rate"],
            kernel=_kernel(given, given[f"{target}_width"]),
            area_exponent=emigration_exponent,
            long_range=long_range,
            response=response,
        )

    transitions: list[Transition] = [
        spread("host", "empty", "host", long_range),
        spread("parasitoid", "host", "parasitoid"),
        Decay("parasitoid", "empty", name="death", probability=death),
    ]
    if host_death:
        options: dict[str, Any] = {"probability": host_death, "area_exponent": host_death_exponent}
        transitions.append(Decay("host", "empty", name="host_death", **options))
    if joint_rate:
        transitions.append(spread("joint", "empty", "parasitoid"))
    if parasitoid_loss:
        options = {"name": "parasitoid_loss", "probability": parasitoid_loss}
        transitions.append(Decay("parasitoid", "host", **options))
    return StandardModel(
        ("empty", "host", "parasitoid"),
        transitions,
        initial={"host": 0.5, "parasitoid": 0.1},
        quality=quality,
        covariates=given["covariates"],
        update=update,
        builder="host_parasitoid",
        arguments=given,
    )


@spell_checked
def incidence_function(
    *,
    rate: float = 5000.0,
    width: float = 1000.0,
    emigration_exponent: float = 0.5,
    extinction: float = 1.5,
    extinction_exponent: float = 0.2,
    long_range: float = 0.0,
    immigration_exponent: float = 0.0,
    outside: float = 0.0,
    rescue: bool = False,
    response: str = "saturating",
    kernel: str = "exponential",
    shape: float | None = None,
    tail: float = 1e-4,
    quality: str | None = None,
    covariates: Covariates | None = None,
    update: str = "ordered",
) -> Model:
    """Hanski's incidence function model of one species, with states "empty" and "occupied".

    Args:
        rate: colonisation is C = response(rate × I), by default 1 − exp(−rate × I).
        width: of the kernel, in metres on a map. Exponential dispersal has twice that mean.
        emigration_exponent: b, by which a source of area A weighs A^b in the connectivity I.
        extinction, extinction_exponent: E = min(1, extinction / A^extinction_exponent).
        long_range: the share ε of the colonists that disperses evenly over the map.
        immigration_exponent: ζ, by which a patch of area A draws A^ζ times as many colonists.
        outside: the chance that an empty patch is colonised from beyond the map in a step. A fit
            estimates this and ζ only if they are named in `free`.
        rescue: extinction becomes (1 − C) E. It needs ordered updates.
        response, kernel, shape, tail, quality, covariates, update: as in `host_parasitoid`.
    """
    given = _checked("incidence_function", locals())
    if not isinstance(rescue, bool):
        raise MetapopError(f"rescue must be true or false, not {rescue!r}.")
    if rescue and update != "ordered":
        raise MetapopError(
            f'The rescue effect is tried before extinction, so it needs update="ordered", not '
            f"{update!r}. Leave out `rescue` or `update`."
        )
    arrivals = {"empty": "colonisation"} | ({"occupied": "rescue"} if rescue else {})
    transitions: list[Transition] = [
        Spread(
            source,
            "occupied",
            name=name,
            rate=rate,
            kernel=_kernel(given, width),
            area_exponent=emigration_exponent,
            long_range=long_range,
            immigration_exponent=immigration_exponent,
            response=response,
        )
        for source, name in arrivals.items()
    ]
    options: dict[str, Any] = {"probability": extinction, "area_exponent": extinction_exponent}
    transitions.append(Decay("occupied", "empty", name="extinction", **options))
    if outside:
        transitions.append(Decay("empty", "occupied", name="outside", probability=outside))
    return StandardModel(
        ("empty", "occupied"),
        transitions,
        quality=quality,
        covariates=given["covariates"],
        update=update,
        builder="incidence_function",
        arguments=given,
    )


STANDARD_MODELS.update(host_parasitoid=host_parasitoid, incidence_function=incidence_function)


def _checked(builder: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments with their numbers as floats, checked under the names that the user typed."""
    given = dict(arguments)
    check_keys("update", [given["update"]], UPDATES)
    for name, row in _PLACES[builder].items():
        if row.role == "probability":
            exponent = 0.0
            if row.exponent is not None:
                exponent = number(row.exponent, given[row.exponent], most=KINDS["exponent"].most)
            given[name] = decay_probability(name, given[name], exponent, given["update"])
        elif given[name] is not None or row.role != "shape":
            most = KINDS[row.kind].most
            given[name] = number(name, given[name], most=most, positive=row.role in OF_KERNEL)
    given["tail"] = number("tail", given["tail"], positive=True)
    covariates = checked_covariates(given["covariates"])
    given["covariates"] = [covariate.to_dict() for covariate in covariates] or None
    if not isinstance(given["kernel"], str):
        raise MetapopError(
            'kernel must be "exponential", "gaussian", "fat_tailed" or "disc". '
            "For a kernel of your own, build a Model from Spread and Decay."
        )
    return given


def _kernel(given: Mapping[str, Any], width: float) -> Kernel:
    shape = {} if given["shape"] is None else {"shape": given["shape"]}
    options = {"kind": given["kernel"], "width": width, "tail": given["tail"]}
    return kernel_from_dict(options | shape)

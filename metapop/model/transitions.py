"""The three kinds of transition: a spread, a decay and a pair."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from landscapes.kernels import STANDARD_KERNELS, Kernel, as_kernel, kernel_from_dict
from metapop.model.parameters import OF_KERNEL
from metapop.model.responses import RESPONSES
from metapop.support.errors import MetapopError, check_keys, number, options_checked, unknown

# The states of the patches that take part in a transition, before it and after it.
Ends = tuple[tuple[str, ...], tuple[str, ...]]


@options_checked
@dataclass(frozen=True)
class Spread:
    """`source` becomes `target` with probability response(rate × I).

    I is the connectivity to the patches in the state `driver`, which is `target` by default.
    The responses are "linear", min(1, x); "saturating", 1 − exp(−x); and "sigmoid", x²/(1 + x²).
    With an `immigration_exponent` ζ, x is also multiplied by A^ζ of the patch that changes.
    `relative` divides I by what it would be if all patches were sources, which makes it the
    driver's share of the neighbourhood. Habitat that events take away still counts in the divisor.
    With ordered updates, a spread from a state to itself shields the patch from the transitions
    listed after it.
    """

    source: str
    target: str
    _: KW_ONLY
    rate: float
    kernel: Kernel
    driver: str = ""
    area_exponent: float = 1.0
    long_range: float = 0.0
    immigration_exponent: float = 0.0
    relative: bool = False
    response: str = "linear"
    name: str = ""

    def __post_init__(self) -> None:
        name = self.name or f"{self.source}_to_{self.target}"
        if not isinstance(self.response, str) or self.response not in RESPONSES:
            raise MetapopError(unknown("response", self.response, RESPONSES))
        if not isinstance(self.relative, bool):
            raise MetapopError(f"relative must be true or false, not {self.relative!r}.")
        set_fields(
            self,
            name=name,
            driver=self.driver or self.target,
            kernel=as_kernel(self.kernel),
            rate=number(f"{name}_rate", self.rate),
            area_exponent=number(f"{name}_area_exponent", self.area_exponent, most=10),
            immigration_exponent=number(
                f"{name}_immigration_exponent", self.immigration_exponent, most=10
            ),
            long_range=number(f"{name}_long_range", self.long_range, most=1),
        )

    @property
    def strength(self) -> float:
        return self.rate

    @property
    def ends(self) -> Ends:
        return (self.source, self.driver), (self.target, self.driver)


@options_checked
@dataclass(frozen=True)
class Decay:
    """`source` becomes `target` with probability min(1, probability / A^area_exponent).

    In continuous time that is a rate, which nothing clips, and `probability` may pass 1.
    """

    source: str
    target: str
    _: KW_ONLY
    probability: float
    area_exponent: float = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        name = self.name or f"{self.source}_to_{self.target}"
        exponent = number(f"{name}_area_exponent", self.area_exponent, most=10)
        probability = number(f"{name}_probability", self.probability)  # the model knows its limit
        set_fields(self, name=name, area_exponent=exponent, probability=probability)

    @property
    def strength(self) -> float:
        return self.probability

    @property
    def ends(self) -> Ends:
        return (self.source,), (self.target,)


@options_checked
@dataclass(frozen=True)
class Pair:
    """Two patches in the states `source` go together to the states `target`, in continuous time.

    Each ordered pair of patches i, j does so at `rate` × k(d_ij), whatever their areas. `relative`
    divides that by Σ_j k(d_ij), so that i picks one of its neighbours at `rate`. Covariates, noise
    and local changes act through i. Exchange is `Pair(("a", "b"), ("b", "a"), …)`. On directed
    links the weight is that from j to i, so a walker that follows the arrows comes second.
    """

    # Two names each. They are typed loosely, since most code sees only transitions with one.
    source: Any
    target: Any
    _: KW_ONLY
    rate: float
    kernel: Kernel
    relative: bool = False
    name: str = ""
    # Its connectivity is that of a spread with these options.
    area_exponent: ClassVar[float] = 0.0
    immigration_exponent: ClassVar[float] = 0.0
    long_range: ClassVar[float] = 0.0
    response: ClassVar[str] = "linear"

    def __post_init__(self) -> None:
        for end in (self.source, self.target):
            if not isinstance(end, list | tuple) or [isinstance(s, str) for s in end] != [True] * 2:
                raise MetapopError(
                    f'A pair goes from two states to two, such as ["a", "b"]. {end!r} is not that.'
                )
        set_fields(self, source=tuple(self.source), target=tuple(self.target))
        name = self.name or "_".join([*self.source, "to", *self.target])
        if self.source == self.target:
            raise MetapopError(f"The pair {name} changes nothing. Give it another target.")
        if not isinstance(self.relative, bool):
            raise MetapopError(f"relative must be true or false, not {self.relative!r}.")
        set_fields(
            self, name=name, kernel=as_kernel(self.kernel), rate=number(f"{name}_rate", self.rate)
        )

    @property
    def strength(self) -> float:
        return self.rate

    @property
    def ends(self) -> Ends:
        return self.source, self.target


Transition = Spread | Decay | Pair
_TRANSITIONS: dict[str, Any] = {"spread": Spread, "decay": Decay, "pair": Pair}


def decay_probability(name: str, value: object, area_exponent: float, update: str) -> float:
    """A decay's probability. It may pass 1 if it is the value at area 1, or if it is a rate."""
    return number(name, value, most=math.inf if area_exponent or update == "continuous" else 1)


def numbers_of(transition: Transition) -> Iterator[tuple[str, float]]:
    yield from ((key, value) for key, value in vars(transition).items() if type(value) is float)
    if not isinstance(transition, Decay) and transition.kernel.kind in STANDARD_KERNELS:
        kernel = transition.kernel.to_dict()
        yield from ((key, kernel[key]) for key in OF_KERNEL if key in kernel)


def transition_from_dict(data: object) -> Transition:
    if not isinstance(data, Mapping):
        raise MetapopError(f"A transition must be a table of its options, not {data!r}.")
    options = dict(data)
    usual = "pair" if isinstance(options.get("source"), list | tuple) else "spread"
    kind = options.pop("kind", "decay" if "probability" in options else usual)
    check_keys("kind of transition", [kind], _TRANSITIONS)
    build = _TRANSITIONS[kind]
    check_fields(f"a {kind}", build, options)
    if isinstance(options.get("kernel"), Mapping):
        options["kernel"] = kernel_from_dict(options["kernel"])
    return build(**options)


def check_fields(what: str, record: Any, options: Mapping[str, Any]) -> None:
    fields = dataclasses.fields(record)
    check_keys(f"option of {what}", options, [field.name for field in fields])
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in options:
            raise MetapopError(f"{what.capitalize()} needs `{field.name}`. Add it.")


def set_fields(record: object, **values: object) -> None:
    for key, value in values.items():
        object.__setattr__(record, key, value)

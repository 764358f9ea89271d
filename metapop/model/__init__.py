"""A model as data, and the law of a step."""

from metapop.model.definition import (
    ABSENT,
    RESPONSES,
    Decay,
    Model,
    Spread,
    Transition,
    require_model_and_landscape,
)
from metapop.model.standard import host_parasitoid, incidence_function

__all__ = [
    "ABSENT",
    "RESPONSES",
    "Decay",
    "Model",
    "Spread",
    "Transition",
    "host_parasitoid",
    "incidence_function",
    "require_model_and_landscape",
]

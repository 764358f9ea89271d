"""A model as data, and what it means on a landscape."""

from metapop.model.bound import BoundModel
from metapop.model.definition import ABSENT, Model, require_model_and_landscape
from metapop.model.responses import RESPONSES
from metapop.model.standard import host_parasitoid, incidence_function
from metapop.model.transitions import Decay, Pair, Spread, Transition

__all__ = [
    "ABSENT",
    "RESPONSES",
    "BoundModel",
    "Decay",
    "Model",
    "Pair",
    "Spread",
    "Transition",
    "host_parasitoid",
    "incidence_function",
    "require_model_and_landscape",
]

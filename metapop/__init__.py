"""Spatial host–parasitoid and patch-occupancy dynamics on any weighted patch graph."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names are imported on first use, so that `metapop --help` does not wait for NumPy or Numba.
_HOMES = {
    "MetapopError": "errors",
    "MetapopWarning": "errors",
    "Model": "model",
    "Spread": "model",
    "Decay": "model",
    "host_parasitoid": "standard_models",
    "incidence_function": "standard_models",
    "transition_probabilities": "law",
    "simulate": "simulation",
    "Run": "run",
    "load": "run",
    "analyze_patterns": "patterns",
    "analyze_dynamics": "dynamics",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'metapop' has no attribute {name!r}")
    return getattr(import_module(f"metapop.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)

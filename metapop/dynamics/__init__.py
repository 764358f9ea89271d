"""The mean field, its measured corrections, oscillations and synchrony."""

from metapop.dynamics.analysis import analyze_dynamics
from metapop.dynamics.any_field import ModelField
from metapop.dynamics.regions import region_densities
from metapop.dynamics.result import Dynamics
from metapop.dynamics.well_mixed import MeanField, mean_field

__all__ = [
    "Dynamics",
    "MeanField",
    "ModelField",
    "analyze_dynamics",
    "mean_field",
    "region_densities",
]

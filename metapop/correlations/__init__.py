"""How often two states lie a given distance apart, against chance, on any landscape."""

from metapop.correlations.analysis import analyze_correlations
from metapop.correlations.result import Correlations

__all__ = ["Correlations", "analyze_correlations"]

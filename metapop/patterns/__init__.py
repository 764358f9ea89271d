"""Prevalence domains, their vortices and walls, and how these move, on any landscape."""

from metapop.patterns.analysis import analyze_patterns
from metapop.patterns.result import Patterns
from metapop.patterns.snapshot import Snapshot

__all__ = ["Patterns", "Snapshot", "analyze_patterns"]
